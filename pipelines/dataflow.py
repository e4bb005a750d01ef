"""What a job needs on Dataflow: a project, a region, a bucket, and our package on the workers."""

import atexit
import re
import shutil
import tempfile
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions, SetupOptions, WorkerOptions

from fraudcore import flags
from fraudcore.errors import MissingExtra, UsageError
from fraudcore.kafka.regions import region_name
from pipelines.settings import JobSettings, RecordJob

S = TypeVar("S", bound=JobSettings)

_GOOGLE_REGION = re.compile(r"[a-z]+-[a-z]+[0-9]+")
_EXTRA = ("google-cloud-dataflow-client", "google-cloud-storage", "build", "setuptools")
_SETUP = """from setuptools import find_packages, setup

setup(
    name="fraudbeam",
    version={!r},
    install_requires={!r},
    packages=find_packages(),
    package_data={{"": ["**/*"]}},
)
"""


def share_region(settings: S, options: PipelineOptions) -> S:
    """`record` has a `--region` of its own, which keeps the flag from Beam.

    Where Dataflow lacks a region and that one is Google's, Dataflow gets it too. The environment may still hold the
    name for mirroring, which the flag would otherwise override.
    """
    cloud = options.view_as(GoogleCloudOptions)
    if not isinstance(settings, RecordJob) or cloud.region or not _GOOGLE_REGION.fullmatch(settings.region or ""):
        return settings
    cloud.region = settings.region
    return replace(settings, region=region_name(str(flags.lookup("--region")[1] or settings.region)))


def prepare(options: PipelineOptions) -> None:
    """Check `options`, and add the package to them. Calls nobody.

    Beam would look for credentials first, ask gcloud for a region, and create a bucket of its own choosing.
    """
    _require_place(options.view_as(GoogleCloudOptions))
    try:
        for name in _EXTRA:
            metadata.version(name)
    except metadata.PackageNotFoundError:
        raise MissingExtra.named("dataflow", "Dataflow") from None
    setup = options.view_as(SetupOptions)
    if setup.setup_file:
        if not Path(setup.setup_file).is_file():
            raise UsageError(f"--setup_file {setup.setup_file}: there is no such file")
        setup.setup_file = str(Path(setup.setup_file).resolve())  # Beam can't build from a relative path
    elif not options.view_as(WorkerOptions).sdk_container_image:
        setup.setup_file = str(_setup_file())


def _require_place(cloud: GoogleCloudOptions) -> None:
    needed = {
        "a project (--project ID)": cloud.project,
        "a region (--region NAME)": cloud.region,
        "a bucket (--temp_location gs://BUCKET/FOLDER)": cloud.temp_location or cloud.staging_location,
    }
    if missing := [what for what, given in needed.items() if not given]:
        raise UsageError(f"Dataflow needs {' and '.join(missing)}")
    for flag in ("temp_location", "staging_location"):
        if (location := getattr(cloud, flag)) and not re.fullmatch(r"gs://[a-z0-9][a-z0-9._-]+/.*", location):
            raise UsageError(f'--{flag} "{location}": use a folder in a bucket, as in gs://BUCKET/FOLDER')


def _setup_file() -> Path:
    root = Path(__file__).resolve().parents[1]
    if (root / "runner_configs").is_dir() and (root / "setup.py").is_file():
        return root / "setup.py"
    return _source_from_installed()


def _source_from_installed() -> Path:
    """A wheel has no setup.py, so write one beside a copy of what the wheel installed."""
    installed = metadata.distribution("fraudbeam")
    folder = Path(tempfile.mkdtemp(prefix="fraudbeam-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for package in (installed.read_text("top_level.txt") or "").split():
        source = str(installed.locate_file(package))
        shutil.copytree(source, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    requirements = [line for line in installed.requires or [] if "extra ==" not in line]
    (folder / "setup.py").write_text(_SETUP.format(installed.version, requirements))
    return folder / "setup.py"
