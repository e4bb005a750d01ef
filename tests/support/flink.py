"""Both jobs on a real Flink cluster, and what its REST API says about them."""

import urllib.request
from contextlib import contextmanager

import orjson

from tests.support.jobs import eventually


def rest(flink, path, method="GET"):
    with urllib.request.urlopen(urllib.request.Request(flink.ui_url + path, method=method), timeout=60) as reply:
        return orjson.loads(reply.read())


def live_jobs(flink):
    jobs = rest(flink, "/jobs/overview")["jobs"]
    return {job["name"]: job["jid"] for job in jobs if job["state"] not in ("CANCELED", "FAILED", "FINISHED")}


@contextmanager
def jobs_on(flink, deployment, *flags, jobs=("score", "update-history")):
    """Submitted with `--detach`, so the submitters have ended before anything is asserted."""
    deployment.env |= flink.exports()
    try:
        submitters = [deployment.start(job, "--runner-config", "flink", "--detach", *flags) for job in jobs]
        for submitter in submitters:
            assert submitter.wait(400) == 0, submitter.log.read_text()
        yield live_jobs(flink)
    finally:
        for job in live_jobs(flink).values():
            rest(flink, f"/jobs/{job}?mode=cancel", "PATCH")
        eventually(lambda: not live_jobs(flink), "the jobs to be cancelled")
