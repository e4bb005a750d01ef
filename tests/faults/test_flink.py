"""Both jobs on a real Flink cluster, while its processes are killed."""

import os
import signal
import time

import psutil
import pytest

from tests.support.cases import check_rule_cases, send_rule_cases
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.flink import jobs_on, live_jobs, rest
from tests.support.traffic import LONG, Traffic

pytestmark = [pytest.mark.servers, pytest.mark.timeout(3600 if LONG else 900)]


def spread_over_two_workers(deployment):
    def members():
        return [deployment.lag(job).members for job in ("score", "update-history")]

    deployment.wait(lambda: members() == [2, 2], "each job to read with two workers")


def reading_workers(deployment, flink):
    port = int(deployment.servers.kafka.servers.rpartition(":")[2])
    connections = psutil.net_connections()
    return sorted({each.pid for each in connections if each.raddr and each.raddr.port == port} & {*flink.worker_pids()})


def test_the_task_manager_and_a_worker_are_killed(deployment, flink):
    with jobs_on(flink, deployment) as jobs:
        assert jobs.keys() == {"fraudbeam-score", "fraudbeam-update-history"}
        with Traffic(deployment) as traffic:
            spread_over_two_workers(deployment)
            for _ in range(3 if LONG else 1):
                traffic.progress()
                time.sleep(traffic.rng.uniform(0, 2))
                flink.processes["task-manager"].kill()
                flink.start()
                traffic.progress()
                os.kill(traffic.rng.choice(reading_workers(deployment, flink)), signal.SIGKILL)
            traffic.progress()
        traffic.check()
        assert live_jobs(flink) == jobs
        assert all(rest(flink, f"/jobs/{job}/checkpoints")["counts"]["restored"] for job in jobs.values())
        send_rule_cases(deployment)
        check_rule_cases(deployment)


def test_ctrl_c_cancels_a_job_that_is_not_detached(deployment, flink):
    deployment.env |= flink.exports()
    submitter = deployment.start("update-history", "--runner-config", "flink")
    deployment.wait(lambda: deployment.lag("update-history").members, "the job to read", 400)
    assert deployment.stop(submitter, signal.SIGINT) == 0
    deployment.wait(lambda: not live_jobs(flink) and not deployment.lag("update-history").members, "the job to end")


def test_steady_load_with_idle_spells(deployment, flink):
    """Ten minutes in the long form. The short form is too brief to judge memory."""
    spells, busy, idle = (5, 45, 75) if LONG else (2, 2, 3)
    sizes, memory = [], []
    with jobs_on(flink, deployment) as jobs:
        with Traffic(deployment) as traffic:
            spread_over_two_workers(deployment)
            workers = reading_workers(deployment, flink)
            for _ in range(spells):
                traffic.flowing.set()
                traffic.progress()
                time.sleep(busy)
                traffic.flowing.clear()
                time.sleep(idle)
                # Every partition has had records, so any that stalled would still show as lag.
                deployment.catch_up(seconds=60)
                latest = [rest(flink, f"/jobs/{job}/checkpoints")["latest"]["completed"] for job in jobs.values()]
                sizes.append(sum(checkpoint["state_size"] for checkpoint in latest))
                processes = [*workers, flink.processes["task-manager"].pid]
                memory.append([psutil.Process(pid).memory_info().rss >> 20 for pid in processes])
        traffic.check()
        assert reading_workers(deployment, flink) == workers, "a job was restarted"
    print(f"checkpoint bytes {sizes}; MiB of each worker and the task manager {memory}")
    assert max(sizes) <= 1.1 * sizes[0]
    if LONG:
        assert all(last <= 1.1 * second for second, last in zip(memory[1], memory[-1], strict=True))
