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

    seen = set()

    def two_new_workers():
        new = {int(mark.stem) for mark in tmp_path.glob("*.pid")} - seen
        return new if len(new) >= 2 else None

    flags = ["--runner=PortableRunner", "--streaming", "--parallelism=2", "--sdk_worker_parallelism=2"]
    places = [f"--job_endpoint={flink.address}", f"--environment_config={flink.workers_address}"]
    pipeline = beam.Pipeline(options=PipelineOptions([*flags, *places, "--environment_type=EXTERNAL"]))
    pipeline | beam.Create(range(40)) | beam.Map(mark_and_wait)
    result = pipeline.run()
    try:
        seen |= eventually(two_new_workers)
        assert seen <= set(flink.worker_pids())
        assert_only_on_loopback(flink)  # now, while the task manager serves its workers

        os.kill(min(seen), signal.SIGKILL)
        seen |= eventually(two_new_workers)

        flink.processes["task-manager"].kill()
        eventually(lambda: not flink.worker_pids())
        flink.start()
        seen |= eventually(two_new_workers)
    finally:
        (tmp_path / "finish").touch()

    assert result.wait_until_finish() == "DONE"
    eventually(lambda: not seen & set(flink.worker_pids()))
