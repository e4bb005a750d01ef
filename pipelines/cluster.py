"""Submitting a streaming job to a cluster, and following it."""

import logging
import socket
import time

import apache_beam as beam
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions, PortableOptions
from apache_beam.runners.runner import PipelineState

from fraudcore.errors import FraudbeamError, Unavailable, UsageError
from fraudcore.settings import addresses
from pipelines.flink import FlinkJob
from pipelines.options import is_dataflow
from pipelines.settings import RunSettings
from transforms.lifecycle import stopping

_log = logging.getLogger(__name__)
_DATAFLOW_WORKERS = 8
_SLOW_START_SECONDS = 60
_POLL_SECONDS = 0.5
_POLLS_WITHOUT_SLOTS = 10  # a job that takes the last slots looks short of them for a moment


def slots_in(options: PipelineOptions) -> int:
    """How many readers the runner can keep busy."""
    values = options.get_all_options(retain_unknown_options=True)
    if is_dataflow(options):
        return 4 * int(values.get("max_num_workers") or values.get("num_workers") or _DATAFLOW_WORKERS)
    if not 0 < int(values.get("checkpointing_interval") or 0) <= 60_000:
        raise UsageError("offsets are committed at checkpoints: set --checkpointing_interval to 60000 ms or less")
    return max(int(values.get("parallelism") or 1), 1)


def run_on_cluster(pipeline: beam.Pipeline, name: str, settings: RunSettings) -> int:
    """Unless told to detach, stay until the job ends, and cancel it on SIGTERM or Ctrl-C."""
    cloud, flink = pipeline.options.view_as(GoogleCloudOptions), None
    if not is_dataflow(pipeline.options):
        cloud.job_name = cloud.job_name or f"fraudbeam-{name}"
        _require_job_server(pipeline.options.view_as(PortableOptions).job_endpoint)
        if settings.flink_ui:
            flink = FlinkJob(settings.flink_ui, cloud.job_name)
        else:
            _log.warning("with no --flink-ui, this command can't see whether the job starts, nor cancel it")
    _log.info("submitting %s", cloud.job_name)
    result = pipeline.run()
    announced, impatient_at = False, time.monotonic() + _SLOW_START_SECONDS
    short_of_slots = 0
    while not PipelineState.is_terminal(state := result.state):
        if not announced and state == PipelineState.RUNNING and (flink is None or flink.is_running()):
            _log.info("%s is running on the cluster%s", cloud.job_name, f" as job {flink.id()}" if flink else "")
            announced = True
        short_of_slots = short_of_slots + 1 if not announced and flink and flink.lacks_slots() else 0
        if short_of_slots == _POLLS_WITHOUT_SLOTS:
            _log.warning(
                "%s waits for slots, as Flink has too few free; it starts once you stop a job or add a task manager",
                cloud.job_name,
            )
        if not announced and time.monotonic() > impatient_at:
            _log.warning("%s is not running yet; the cluster's logs say whether it waits or fails", cloud.job_name)
            impatient_at += _SLOW_START_SECONDS
        if announced and settings.detach:
            return 0
        # A job that is still on its way to Flink can't be cancelled yet.
        if stopping.is_set() and (flink is None or flink.id()):
            (flink or result).cancel()
            _log.info("asked for %s to be cancelled", cloud.job_name)
            return 0
        time.sleep(_POLL_SECONDS)
    if state == PipelineState.FAILED:
        raise FraudbeamError(f"{cloud.job_name} failed on the cluster; its job server's and workers' logs say why")
    return 0


def _require_job_server(endpoint: str | None) -> None:
    """Beam would wait for a minute, and then raise an error with no address in it."""
    if endpoint:
        try:
            socket.create_connection(addresses(endpoint, 8099)[0], 10).close()
        except (OSError, ValueError):
            raise Unavailable(
                f"the Beam job server at {endpoint} refused the connection;"
                " start one with `fraudbeam stack up flink` or set FRAUDBEAM_FLINK_JOB_SERVER"
            ) from None
