"""Running a pipeline in this process."""

import logging

import apache_beam as beam

from fraudcore.entry import collect_rarely
from transforms.lifecycle import failures


def run_embedded(pipeline: beam.Pipeline) -> None:
    """Run to the end. An error meant for the user is raised as it was, without Beam's wrapping or its log."""
    collect_rarely()
    failures.clear()
    logging.getLogger("apache_beam.runners.common").addFilter(_unless_reported)
    logging.getLogger("apache_beam.runners.worker.sdk_worker").addFilter(_unless_reported)
    try:
        pipeline.run().wait_until_finish()
    except Exception:
        if failures:
            raise failures.pop() from None
        raise


def _unless_reported(record: logging.LogRecord) -> bool:
    return not failures
