"""Score payments from Kafka, until stopped. Flags that are not listed here go to Beam."""

import argparse

from fraudcore import flags
from pipelines.lean import import_beam_for
from pipelines.settings import ScoreJob


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, ScoreJob)


def run(args: argparse.Namespace) -> int:
    settings = flags.load(ScoreJob, args)
    import_beam_for(settings.run, args.beam_flags)
    from pipelines.score import JOB

    return JOB.run(settings, args.beam_flags)
