"""Fold scored payments into history, once each, until stopped. Flags that are not listed here go to Beam."""

import argparse

from fraudcore import flags
from pipelines.lean import import_beam_for
from pipelines.settings import UpdateHistoryJob


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, UpdateHistoryJob)


def run(args: argparse.Namespace) -> int:
    settings = flags.load(UpdateHistoryJob, args)
    import_beam_for(settings.run, args.beam_flags)
    from pipelines.update_history import JOB

    return JOB.run(settings, args.beam_flags)
