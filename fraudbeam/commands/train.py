"""Fit a model on a file of payments whose `fraud` column holds the answers. Use it with --model."""

import argparse
import shlex
import sys
from dataclasses import dataclass

from fraudbeam.labelled_file import argument, check_output, read_file
from fraudcore import flags
from fraudcore.backtest.feed import date_of, end_of, first_day_after
from fraudcore.backtest.protocol import WEEK
from fraudcore.currency import CurrencySettings
from fraudcore.engine import EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.files import FileSettings
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import ScoreSettings

_SHARED_WITH_BACKTEST = (FileSettings, ScoreSettings, RuleSettings, CurrencySettings, FilterSettings)


@dataclass(frozen=True)
class TrainSettings:
    """Training."""

    label_delay: int = flags.setting(
        WEEK, "--label-delay", "how long a fraud takes to be reported (7d)", flags.duration
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="labelled payments in order of time; - is standard input")
    parser.add_argument("-o", "--output", metavar="MODEL", required=True, help="the model file to write")
    parser.add_argument(
        "--until", metavar="DATE", type=argument(end_of), help="the last day to learn from, in UTC (the file's last)"
    )
    flags.add_flags(parser, TrainSettings, *_SHARED_WITH_BACKTEST)


def run(args: argparse.Namespace) -> int:
    from fraudcore.model.file import write_model
    from fraudcore.training.run import train

    settings = flags.load(EngineSettings, args)
    check_output(args.output, [args.file, settings.rules.file, settings.currency.rates])
    model, feed = train(read_file(args, "train"), settings, flags.load(TrainSettings, args).label_delay, args.until)
    write_model(model, args.output)
    for warning in feed.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"Wrote {args.output}: learned from {model.training['payments']:,} payments up to {date_of(model.last_time)},"
        f" with {model.training['fraudsUsed']:,} frauds.\n"
        + _next_step(args, first_day_after(model.last_time + model.label_delay), feed.latest),
        file=sys.stderr,
    )
    return SOME_REFUSED if feed.refused else 0


def _next_step(args: argparse.Namespace, first_to_measure: int, latest: int) -> str:
    if latest < first_to_measure:
        return (
            f"A backtest of it needs payments from {date_of(first_to_measure)} on, and this file has none."
            " To keep some back, train with an earlier --until."
        )
    words = ["fraudbeam", "backtest", args.file, "--model", args.output, *flags.given(args, *_SHARED_WITH_BACKTEST)]
    return f"Next: `{shlex.join(words)}` measures it on later payments."
