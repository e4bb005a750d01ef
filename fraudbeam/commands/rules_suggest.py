"""Write a few readable rules, with their counters, from labelled payments."""

import argparse
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fraudbeam.commands.train import _SHARED_WITH_BACKTEST, TrainSettings
from fraudbeam.labelled_file import argument, check_output
from fraudbeam.labelled_source import add_source_arguments, open_source
from fraudbeam.published import with_rules_pinned
from fraudbeam.reports.tables import Table
from fraudbeam.reports.terminal import aligned
from fraudcore import flags
from fraudcore.backtest.feed import date_of, end_of
from fraudcore.engine import EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.training.settings import Choices
from fraudcore.training.survey import Survey

if TYPE_CHECKING:
    from fraudcore.suggesting.run import Tally, Trial

_TRIED_ANYWAY = ("card", "cardHash", "dstCountry")


def _share(text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0
    if not 0 < share <= 0.2:
        raise ValueError("use a share of the honest payments, above 0 and up to 20%, such as 1% or 0.01")
    return share


@dataclass(frozen=True)
class SuggestSettings:
    """Suggesting."""

    most_flagged: float = flags.setting(0.01, "--max-flagged", "the share of honest payments to flag (1%)", _share)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="RULES", required=True, help="the rules file to write")
    text = "the last day to choose on; later days test the rules (the latest quarter of the payments does)"
    add("--until", metavar="DATE", type=argument(end_of), help=text)
    add("--feature", dest="--feature", action="append", metavar="FIELD", help="a field to try too, or counters.NAME")
    add("--key", dest="--key", action="append", metavar="FIELD", help="a field to try counters on, such as a device")
    flags.add_flags(parser, SuggestSettings, TrainSettings, *_SHARED_WITH_BACKTEST)


def run(args: argparse.Namespace) -> int:
    from fraudcore.backtest.delay import wait_for_labels
    from fraudcore.suggesting.run import suggest
    from fraudcore.training.summary import leak_warnings

    delay, choices = flags.load(TrainSettings, args).label_delay, flags.load(Choices, args)
    most = flags.load(SuggestSettings, args).most_flagged
    source = open_source(args, "rules suggest", flags.load(EngineSettings, args))
    settings, survey = with_rules_pinned(source.settings, args), Survey(choices)
    check_output(args.output, [*source.inputs, settings.rules.file, settings.currency.rates])
    waited = wait_for_labels(source.batches, delay, source.unlabelled_honest)
    for note in waited.notes():  # first, since it may be why there is too little to choose on
        print(note, file=sys.stderr)
    made = suggest(waited, settings, args.until, choices, most, survey)
    Path(args.output).write_text(made.text, encoding="utf-8")

    warnings = [*source.warnings(), *made.feed.warnings(), *leak_warnings(survey)]
    lines = [f"Wrote {args.output}, chosen on the payments up to {date_of(made.last)}:"]
    lines += [f"  {name}: {when}" for name, when in made.conditions.items()]
    if (trial := made.trial) is None:
        warnings.append("No later payment has a label, so these rules are untested. Give an earlier --until.")
    else:
        lines += ["", *_tried(trial), ""]
        if trial.flagged.honest > most * trial.every.honest:
            warnings.append("On the later days they flag more than --max-flagged; drop the rules that catch least.")
    if unused := [name for name in survey.unused() if name not in _TRIED_ANYWAY]:
        lines.append(f"Fields not tried: {', '.join(unused)}. Add one with --feature FIELD or --key FIELD.")
    lines += [f"Warning: {warning}" for warning in warnings]
    use = f"--rules {shlex.quote(args.output)}"
    lines.append(f"Next: read them, and pass `{use}`. To count a file's known frauds, add --label-delay.")
    print(*lines, sep="\n", file=sys.stderr)
    return SOME_REFUSED if made.feed.refused else 0


def _tried(trial: "Trial") -> list[str]:
    every = trial.every

    def row(name: str, tally: "Tally") -> list[str]:
        frauds, honest = tally.frauds / (every.frauds or 1), tally.honest / (every.honest or 1)
        return [
            name,
            f"{tally.frauds:,}",
            f"{frauds:.1%}",
            f"{tally.fraud_money:,.0f}",
            f"{tally.honest:,}",
            f"{honest:.2%}",
        ]

    rows = [row(name, tally) for name, tally in (*trial.by_rule.items(), ("together", trial.flagged))]
    return [
        f"Tested on {date_of(trial.start)} to {date_of(trial.end)}, which had no part in the choice:"
        f" {every.frauds:,} frauds and {every.honest:,} honest payments.",
        *aligned(Table(["Rule", "Frauds caught", "Of all", "Their money", "Honest flagged", "Of all"], rows)),
    ]
