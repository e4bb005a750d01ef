"""Installs of fraudbeam outside the checkout, made with no download."""

import os
import shutil
import subprocess
import sys
import venv
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd=None) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_checkout(folder: Path) -> Path:
    """Without what earlier builds left, which could stand in for a file that the packaging forgets."""
    return shutil.copytree(
        CHECKOUT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    )


def install(source: Path | str, folder: Path, extra: str = "") -> Path:
    """Install `source` in a new environment that holds only what it declares, and give its bin folder.

    The dependencies are links to those of the tests' own environment: installing Beam again would take minutes.
    """
    wheels, environment = folder / "wheels", folder / "environment"
    pip = (sys.executable, "-m", "pip", "--quiet")
    run(*pip, "wheel", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "-w", wheels, source)
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    run(*pip, "--python", python, "install", "--no-deps", "--no-index", "--no-compile", *wheels.iterdir())
    site = next(environment.glob("lib/python*/site-packages"))
    installed = metadata.Distribution.at(next(site.glob("fraudbeam-*.dist-info")))
    _link_requirements(installed, extra, site, set())
    return environment / "bin"


@contextmanager
def extra_added(programs: Path, extra: str, folder: Path):
    """For a while, so that tests can share an install that has only what fraudbeam always needs."""
    site = next(programs.parent.glob("lib/python*/site-packages"))
    folder.mkdir()
    _link_requirements(metadata.Distribution.at(next(site.glob("fraudbeam-*.dist-info"))), extra, folder, set())
    (site / "extra.pth").write_text(str(folder))
    try:
        yield
    finally:
        (site / "extra.pth").unlink()


def _link_requirements(distribution: metadata.Distribution, extra: str, site: Path, done: set) -> None:
    for requirement in map(Requirement, distribution.requires or []):
        if requirement.marker and not requirement.marker.evaluate({"extra": extra}):
            continue
        for its_extra in ("", *requirement.extras):
            if (requirement.name, its_extra) not in done:
                done.add((requirement.name, its_extra))
                needed = metadata.distribution(requirement.name)
                _link(needed, site)
                _link_requirements(needed, its_extra, site, done)


def _link(distribution: metadata.Distribution, site: Path) -> None:
    # Many distributions share the `google` folder, so there each brings only its own part.
    parts = {file.parts[: 2 if file.parts[0] == "google" else 1] for file in distribution.files}
    for path in (Path(*part) for part in parts if part[0] not in ("..", "__pycache__")):
        if not (site / path).is_symlink():
            (site / path).parent.mkdir(exist_ok=True)
            (site / path).symlink_to(distribution.locate_file(path))
