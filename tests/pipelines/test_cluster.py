"""What the submitter says while a job starts, against a stand-in for Flink's REST API."""

from types import SimpleNamespace

import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineState

from pipelines import cluster
from pipelines.settings import RunSettings
from tests.support.mock_server import JsonHandler, MockServer


class Flink(MockServer):
    """Its one job has no checkpoint for `waits` looks. Meanwhile it has tasks to place, or restarts on `failure`."""

    def __init__(self, waits, free_slots, failure):
        super().__init__(Rest)
        self.waits, self.free_slots, self.failure, self.submitted = waits, free_slots, failure, False

    def submit(self):
        self.submitted = True
        return SimpleNamespace(state=PipelineState.RUNNING)


class Rest(JsonHandler):
    def do_GET(self):
        flink = self.server
        if self.path == "/overview":
            self.send_json({"slots-available": flink.free_slots})
        elif self.path == "/jobs/overview":
            state, scheduled = ("RESTARTING", 0) if flink.failure else ("RUNNING", 9)
            job = {"jid": "1", "name": "fraudbeam-score", "state": state, "tasks": {"scheduled": scheduled}}
            self.send_json({"jobs": [job] if flink.submitted else []})
        elif "/exceptions" in self.path:
            self.send_json({"exceptionHistory": {"entries": [{"stacktrace": flink.failure}]}})
        else:
            flink.waits -= 1
            self.send_json({"counts": {"completed": int(flink.waits < 0)}})


@pytest.mark.parametrize(
    ("waits", "free_slots", "failure", "warnings"),
    [
        (25, 0, None, 1),
        (25, 0, "org.apache.flink.runtime.jobmanager.scheduler.NoResourceAvailableException: Could not acquire", 1),
        (25, 0, "java.lang.RuntimeException: a worker failed", 0),
        (2, 0, None, 0),
        (25, 4, None, 0),
    ],
)
def test_a_job_that_waits_for_slots_says_so_once(monkeypatch, caplog, waits, free_slots, failure, warnings):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0)
    with Flink(waits, free_slots, failure) as flink:
        pipeline = SimpleNamespace(options=PipelineOptions(["--runner=PortableRunner"]), run=flink.submit)
        settings = RunSettings(flink_ui=f"http://127.0.0.1:{flink.server_port}", detach=True)
        assert cluster.run_on_cluster(pipeline, "score", settings) == 0
    assert caplog.text.count("fraudbeam-score waits for slots") == warnings
