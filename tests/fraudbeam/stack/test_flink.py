import os
import signal
import time
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from tests.support.jobs import eventually
from tests.support.listening import assert_only_on_loopback

pytestmark = pytest.mark.servers


def test_a_job_outlives_its_workers_and_its_task_manager(flink, tmp_path):
    def mark_and_wait(_, folder=str(tmp_path)):
        Path(folder, f"{os.getpid()}.pid").touch()
        while not Path(folder, "finish").exists():
            time.sleep(0.1)

    def busy():
        """The workers that have the work now. Beam may give both slots to one."""
        return {int(mark.stem) for mark in tmp_path.glob("*.pid")} & set(flink.worker_pids())

    flags = ["--runner=PortableRunner", "--streaming", "--parallelism=2", "--sdk_worker_parallelism=2"]
    places = [f"--job_endpoint={flink.address}", f"--environment_config={flink.workers_address}"]
    pipeline = beam.Pipeline(options=PipelineOptions([*flags, *places, "--environment_type=EXTERNAL"]))
    pipeline | beam.Create(range(40)) | beam.Map(mark_and_wait)
    result = pipeline.run()
    try:
        victim = eventually(busy, "a worker").pop()
        first = set(eventually(lambda: len(pids := flink.worker_pids()) >= 2 and pids, "a process for each worker"))
        assert_only_on_loopback(flink)  # now, while the task manager serves its workers

        os.kill(victim, signal.SIGKILL)
        eventually(lambda: busy() - first, "a worker in place of the killed one")

        flink.processes["task-manager"].kill()
        eventually(lambda: not flink.worker_pids(), "the workers to end with their task manager")
        flink.start()
        last = eventually(busy, "a worker on the new task manager")
    finally:
        (tmp_path / "finish").touch()

    assert result.wait_until_finish() == "DONE"
    eventually(lambda: not last & set(flink.worker_pids()), "the workers to end with their job")
