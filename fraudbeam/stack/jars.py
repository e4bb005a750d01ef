"""Java libraries, resolved by Maven once and then kept in the user's cache."""

import fcntl
import hashlib
import logging
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fraudbeam.stack.process import tail
from fraudcore.errors import FraudbeamError

_log = logging.getLogger(__name__)
_POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>fraudbeam</groupId><artifactId>stack</artifactId><version>1</version>
<dependencies>{}</dependencies></project>"""
_COORDINATE_PARTS = ("groupId", "artifactId", "version", "type", "classifier")
_NO_DEPENDENCIES = "<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>"


def cache_folder() -> Path:
    if chosen := os.environ.get("FRAUDBEAM_CACHE"):
        return Path(chosen).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fraudbeam")


def jars(name: str, *coordinates: str, under: str = "") -> Path:
    """The folder that holds these artifacts, each `group:artifact:version`, and all that they need.

    One that goes on with `:type:classifier` is a whole distribution: it comes alone, and is unpacked.
    """
    folder = cache_folder() / under / f"{name}-{hashlib.sha256(' '.join(coordinates).encode()).hexdigest()[:12]}"
    if not folder.exists():
        # One lock for every server, because Maven's own repository is not safe for two writers.
        with locked(cache_folder()):
            if not folder.exists():
                _resolve(name, coordinates, folder)
    return folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other thread or process holds `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _resolve(name: str, coordinates: tuple[str, ...], folder: Path) -> None:
    maven = shutil.which("mvn")
    if maven is None:
        raise FraudbeamError(
            f"{name} is fetched with Maven the first time, and `mvn` is not on the PATH; "
            "install it (apt-get install maven, or brew install maven)"
        )
    _log.info("fetching %s with Maven, into %s", name, folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix="partial-") as work:
        Path(work, "pom.xml").write_text(_POM.format("".join(map(_dependency, coordinates))))
        command = [maven, "-B", "-q", "dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=lib"]
        done = subprocess.run(command, cwd=work, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if done.returncode:
            raise FraudbeamError(f"Maven could not fetch {name}:\n{tail(done.stdout + done.stderr)}")
        fetched = Path(work, "lib")
        for archive in fetched.glob("*.tar.gz"):
            subprocess.run(["tar", "-xzf", archive.name], cwd=fetched, check=True)
            archive.unlink()
        fetched.rename(folder)  # in one step, so that an interrupted fetch is never taken for a whole one


def _dependency(coordinate: str) -> str:
    parts = dict(zip(_COORDINATE_PARTS, coordinate.split(":"), strict=False))
    elements = "".join(f"<{tag}>{value}</{tag}>" for tag, value in parts.items())
    return f"<dependency>{elements}{_NO_DEPENDENCIES if 'classifier' in parts else ''}</dependency>"
