"""Submissions to a mock of Dataflow. Each runs through tests/support/offline.py, and must never run without it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions, SetupOptions
from apache_beam.portability.api import beam_runner_api_pb2

from fraudcore.errors import MissingExtra, UsageError
from pipelines.dataflow import prepare, share_region
from pipelines.settings import RecordJob
from tests.support.google_mock import GoogleMock
from tests.support.installs import CHECKOUT, copy_of_checkout, install, run

PLACE = ["--project=some-project", "--region=europe-west1", "--temp_location=gs://some-bucket/tmp"]
SERVERS = ["--kafka=kafka.invalid:9092", "--cassandra=cassandra.invalid:9042", "--redis=redis://redis.invalid"]
# Loads each function in the staged graph as a worker does, and says where our code came from.
LOAD_AS_WORKER = """
import sys
from apache_beam.internal import pickler
from apache_beam.portability.api import beam_runner_api_pb2 as api

graph = api.Pipeline.FromString(open(sys.argv[1], "rb").read())
for step in graph.components.transforms.values():
    if step.spec.urn == "beam:transform:pardo:v1":
        function = api.ParDoPayload.FromString(step.spec.payload).do_fn
        if function.payload:
            pickler.loads(function.payload)
print(sys.modules["transforms"].__file__)
"""


@pytest.fixture
def google():
    with GoogleMock() as mock:
        yield mock


def submit(google, *arguments, python=sys.executable, source=None):
    command = [python, "-P", CHECKOUT / "tests/support/offline.py", *arguments, *SERVERS, "--runner-config=dataflow"]
    environment = {"STORAGE_EMULATOR_HOST": google.url, "PYTHONPATH": str(source or ""), "FRAUDBEAM_CARD_KEY": "k" * 32}
    flags = ["--detach", f"--dataflow_endpoint={google.url}"]
    return subprocess.run([*command, *flags], env=os.environ | environment, capture_output=True, text=True, timeout=300)


def staged(google, name) -> bytes:
    (content,) = [content for address, content in google.objects.items() if address.endswith(f"/{name}")]
    return content


def assert_a_clean_worker_can_run_it(google, folder: Path):
    folder.mkdir()
    for name in ("workflow.tar.gz", "pipeline.pb"):
        (folder / name).write_bytes(staged(google, name))
    programs = install(folder / "workflow.tar.gz", folder)
    assert run(programs / "python", "-c", LOAD_AS_WORKER, "pipeline.pb", cwd=folder).startswith(str(folder))
    assert "CREATE TABLE" in run(programs / "python", "-m", "fraudbeam", "schema", "print", cwd=folder)


def test_a_checkout_submits_a_streaming_job_that_a_clean_worker_can_run(google, tmp_path):
    done = submit(google, "score", *PLACE, source=copy_of_checkout(tmp_path / "checkout"))

    assert done.returncode == 0, done.stderr
    job = google.jobs["/v1b3/projects/some-project/locations/europe-west1/jobs"]
    assert job["type"] in ("JOB_TYPE_STREAMING", 2)
    assert job["environment"]["sdkPipelineOptions"]["options"]["setup_file"] == str(tmp_path / "checkout/setup.py")
    assert "workflow.tar.gz" in [package["name"] for package in job["environment"]["workerPools"][0]["packages"]]
    assert all(address.startswith("gs://some-bucket/tmp/") for address in google.objects)
    graph = beam_runner_api_pb2.Pipeline.FromString(staged(google, "pipeline.pb"))
    assert "beam:requirement:pardo:splittable_dofn:v1" in graph.requirements
    assert_a_clean_worker_can_run_it(google, tmp_path / "worker")


def test_an_installed_wheel_ships_itself(google, tmp_path):
    programs = install(copy_of_checkout(tmp_path / "checkout"), tmp_path, extra="dataflow")

    done = submit(google, "update-history", *PLACE, python=programs / "python")

    assert done.returncode == 0, done.stderr
    assert_a_clean_worker_can_run_it(google, tmp_path / "worker")


def test_record_gives_its_region_to_dataflow(google):
    done = submit(google, "record", *PLACE, "--sdk_container_image=fraudbeam-worker", source=CHECKOUT)

    assert done.returncode == 0, done.stderr
    assert list(google.jobs) == ["/v1b3/projects/some-project/locations/europe-west1/jobs"]


@pytest.mark.parametrize(
    ("flag", "variable", "config", "runs_in", "mirrors_as"),
    [
        pytest.param("us-east1", "", [], "us-east1", "us-east1", id="one name for both"),
        pytest.param("us-east1", "us", [], "us-east1", "us", id="the mirror's in the environment"),
        pytest.param("us", "", ["--region=us-east1"], "us-east1", "us", id="Dataflow's in the runner config"),
        pytest.param("us", "", [], None, "us", id="not one of Google's"),
    ],
)
def test_both_meanings_of_region(monkeypatch, flag, variable, config, runs_in, mirrors_as):
    monkeypatch.setenv("FRAUDBEAM_REGION", variable)
    options = PipelineOptions(config)
    job = share_region(RecordJob(region=flag), options)
    assert (options.view_as(GoogleCloudOptions).region, job.region) == (runs_in, mirrors_as)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(sys, "path", [])  # where installed distributions are looked for
    with pytest.raises(MissingExtra, match='needs the "dataflow" extra'):
        prepare(PipelineOptions(PLACE))


def test_what_is_missing_is_named_before_anyone_is_called(google):
    done = submit(google, "score")

    assert (done.returncode, google.requests) == (2, [])
    assert all(flag in done.stderr for flag in ("--project", "--region", "--temp_location"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        pytest.param(PLACE[1:], r"needs a project \(--project ID\)$", id="project"),
        pytest.param(PLACE[::2], r"needs a region \(--region NAME\)$", id="region"),
        pytest.param(PLACE[:2], r"needs a bucket \(--temp_location", id="bucket"),
        pytest.param([*PLACE, "--temp_location=/tmp"], "use a folder in a bucket", id="a local folder"),
        pytest.param([*PLACE, "--staging_location=gs://bucket"], "use a folder in a bucket", id="a bare bucket"),
        pytest.param([*PLACE, "--setup_file=absent/setup.py"], "no such file", id="setup file"),
    ],
)
def test_wrong_options(flags, message):
    with pytest.raises(UsageError, match=message):
        prepare(PipelineOptions(flags))


def test_an_image_of_ones_own_is_taken_to_hold_the_package():
    options = PipelineOptions([*PLACE, "--sdk_container_image=fraudbeam-worker"])
    prepare(options)
    assert options.view_as(SetupOptions).setup_file is None
