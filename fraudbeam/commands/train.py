"""Fit a model on labelled payments, from a file or the ledger. Use it with --model."""

import argparse
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fraudbeam.labelled_beside import LabelFiles
from fraudbeam.labelled_file import argument, check_output
from fraudbeam.labelled_source import add_source_arguments, open_source
from fraudbeam.published import with_rules_pinned
from fraudcore import flags
from fraudcore.backtest.delay import Waited, wait_for_labels
from fraudcore.backtest.feed import date_of, end_of, first_day_after
from fraudcore.currency import CurrencySettings
from fraudcore.engine import EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.files import FileSettings
from fraudcore.intake.mapping import MappingSettings
from fraudcore.lists import ListSettings
from fraudcore.model.costs import Costs
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import CassandraSettings, ScoreSettings
from fraudcore.training.settings import Choices
from fraudcore.training.survey import Survey

_SHARED_WITH_BACKTEST = (
    FileSettings,
    MappingSettings,
    ScoreSettings,
    RuleSettings,
    ListSettings,
    CurrencySettings,
    FilterSettings,
)


@dataclass(frozen=True)
class TrainSettings:
    """Training."""

    label_delay: int | None = flags.setting(
        None, "--label-delay", "how long a fraud takes to be reported (by the labels' dates, else 7d)", flags.duration
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("-o", "--output", metavar="MODEL", required=True, help="the model file to write")
    parser.add_argument(
        "--until", metavar="DATE", type=argument(end_of), help="the last day to learn from, in UTC (the file's last)"
    )
    flags.add_flags(parser, TrainSettings, Choices, Costs, *_SHARED_WITH_BACKTEST)


class Trained(NamedTuple):
    summary: list[str]
    warnings: list[str]
    next_step: str
    refused: int


def run(args: argparse.Namespace) -> int:
    def say(lines: list[str]) -> None:
        print(*lines, sep="\n", end="\n" if lines else "", file=sys.stderr)

    trained = fit(args, lambda waited: say(waited.notes()))
    say([*trained.summary, *(f"Warning: {warning}" for warning in trained.warnings), trained.next_step])
    return SOME_REFUSED if trained.refused else 0


def fit(args: argparse.Namespace, on_delay: Callable[[Waited], object]) -> Trained:
    """All but the printing. The label delay is told first, since it may be why there is too little to learn from."""
    from fraudcore.model.file import write_model
    from fraudcore.training.run import train
    from fraudcore.training.summary import leak_warnings, summary

    delay, choices = flags.load(TrainSettings, args).label_delay, flags.load(Choices, args)
    source = open_source(args, "train", flags.load(EngineSettings, args))
    settings = with_rules_pinned(source.settings, args)
    check_output(args.output, [*source.inputs, settings.rules.file, settings.currency.rates])
    survey, costs = Survey(choices), flags.load(Costs, args)
    waited = wait_for_labels(source.batches, delay, source.unlabelled_honest)
    on_delay(waited)
    until, honest_before = waited.until(args.until), waited.honest_before
    model, feed = train(
        waited.batches, settings, waited.delay, until, choices, honest_before, survey, costs, waited.dating(until)
    )
    write_model(model, args.output)
    warnings = [*source.warnings(), *feed.warnings(), *leak_warnings(survey)]
    repeats = f" {feed.checks.repeats:,} repeated payments were dropped." if feed.checks.repeats else ""
    wrote = (
        f"Wrote {args.output}: learned from {model.training['payments']:,} payments up to {date_of(model.last_time)},"
        f" with {model.training['fraudsUsed']:,} frauds.{repeats}"
    )
    next_step = _next_step(args, first_day_after(model.last_time + waited.longest), feed.latest)
    return Trained([wrote, *summary(model, survey)], warnings, next_step, feed.refused)


def _next_step(args: argparse.Namespace, first_to_measure: int, latest: int) -> str:
    if latest < first_to_measure:
        return (
            f"A backtest of it needs payments from {date_of(first_to_measure)} on, and there are none."
            " To keep some back, train with an earlier --until."
        )
    if args.from_ledger:
        source = ["--from-ledger", *flags.given(args, CassandraSettings)]
    else:
        source = [args.file] if args.file else ["--db", args.db]
    source += ["--unlabelled", args.unlabelled] if args.unlabelled else []
    words = ["fraudbeam", "backtest", *source, "--model", args.output]
    words += flags.given(args, LabelFiles, *_SHARED_WITH_BACKTEST)
    return f"Next: `{shlex.join(words)}` measures it on later payments."
