"""Following a job through Flink's REST API. Beam's job server calls it running too early, and can't cancel it."""

import time
from typing import Any

import requests

from fraudcore.errors import Unavailable
from fraudcore.network.retry import until_available

_PATIENCE_SECONDS = 20


class FlinkJob:
    """The next job that is submitted under `name`."""

    def __init__(self, url: str, name: str) -> None:
        self._url, self._name = url.rstrip("/"), name
        self._earlier = {job["jid"] for job in self._call("GET", "/jobs/overview")["jobs"]}

    def is_running(self) -> bool:
        """Whether it has completed a checkpoint, which it does only once its workers are up."""
        job = self.id()
        return job is not None and bool(self._call("GET", f"/jobs/{job}/checkpoints")["counts"]["completed"])

    def lacks_slots(self) -> bool:
        """Whether the cluster has no room for it.

        In a cluster's first minutes such a job waits, and is shown as running. Later it fails and restarts, repeatedly.
        """
        ours = self.id()
        if ours is None or self._call("GET", "/overview")["slots-available"]:
            return False
        if any(job["jid"] == ours and job["tasks"]["scheduled"] for job in self._call("GET", "/jobs/overview")["jobs"]):
            return True
        failures = self._call("GET", f"/jobs/{ours}/exceptions?maxExceptions=1")["exceptionHistory"]["entries"]
        return any("NoResourceAvailableException" in failure["stacktrace"] for failure in failures)

    def cancel(self) -> None:
        self._call("PATCH", f"/jobs/{self.id()}?mode=cancel")

    def id(self) -> str | None:
        jobs = self._call("GET", "/jobs/overview")["jobs"]
        ours = [job for job in jobs if job["name"] == self._name and job["state"] != "INITIALIZING"]
        return next((str(job["jid"]) for job in ours if job["jid"] not in self._earlier), None)

    def _call(self, method: str, path: str) -> Any:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        return until_available(lambda: _request(self._url, method, path), lambda: time.monotonic() > deadline)


def describe_cluster(url: str) -> str:
    """Its free slots, and the state of each job that has not ended."""
    slots, jobs = (_request(url.rstrip("/"), "GET", path, 10) for path in ("/overview", "/jobs/overview"))
    live = [job for job in jobs["jobs"] if job["state"] not in ("CANCELED", "FAILED", "FINISHED")]
    states = [f"{job['name']} {job['state'].lower()} ({job['jid']})" for job in sorted(live, key=_start_time)]
    return ", ".join([f"free slots: {slots['slots-available']} of {slots['slots-total']}", *states])


def _start_time(job: Any) -> int:
    return int(job["start-time"])


def _request(url: str, method: str, path: str, timeout: float = 60) -> Any:
    try:
        with requests.Session() as session:
            session.trust_env = not url.startswith("http://127.0.0.1")
            reply = session.request(method, url + path, timeout=timeout)
        reply.raise_for_status()
        return reply.json()
    except requests.RequestException as error:
        cause = getattr(error.response, "status_code", type(error).__name__)
        raise Unavailable(f"Flink's REST API did not answer ({cause}); check --flink-ui") from None
