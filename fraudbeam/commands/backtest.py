"""Measure what the settings would have caught in a file whose `fraud` column holds the answers, or in a ledger.

Give --rules or --model twice to compare two side by side. With no labels, it gives the alert volumes.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import orjson

from fraudbeam.labelled_file import argument, check_output
from fraudbeam.labelled_source import add_source_arguments, open_source
from fraudbeam.published import pinned
from fraudcore import flags
from fraudcore.backtest.delay import wait_for_labels
from fraudcore.backtest.feed import date_of, end_of, first_day_after, start_of
from fraudcore.backtest.protocol import WEEK, Period
from fraudcore.engine import EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.errors import UsageError
from fraudcore.files import FileSettings
from fraudcore.model.costs import Costs
from fraudcore.records import Fields


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add = parser.add_argument
    add(
        "--from",
        dest="start",
        metavar="DATE",
        type=argument(start_of),
        help="the first day to measure; earlier ones only build history (a model's last day, plus the label delay)",
    )
    add("--to", dest="end", metavar="DATE", type=argument(end_of), help="the last day to measure (the file's last)")
    add("--protocol", choices=["handbook"], help="measure a week, without the accounts already known to be defrauded")
    add(
        "--rules",
        dest="rule_files",
        action="append",
        metavar="FILE",
        help="a file, published, default or none; repeatable",
    )
    add("--model", dest="models", action="append", metavar="FILE", help="a file, published or none; repeatable")
    add("--json", action="store_true", help="print JSON in place of the table")
    add("-o", "--output", "--html", metavar="FILE", help="write a self-contained HTML report, with plots")
    flags.add_flags(parser, Costs, FileSettings, EngineSettings)


def run(args: argparse.Namespace) -> int:
    from fraudbeam.reports.terminal import text

    report = measure(args)
    print(orjson.dumps(report).decode() if args.json else text(report, args.output))
    return SOME_REFUSED if report["refused"] else 0


def measure(args: argparse.Namespace) -> Fields:
    """All but the printing."""
    from fraudbeam.reports.page import page
    from fraudcore.backtest.run import backtest
    from fraudcore.model.file import read_model

    source = open_source(args, "backtest", flags.load(EngineSettings, args))
    asked = _variants(source.settings, args.rule_files, args.models)
    variants = [pinned(variant, args) for variant in asked]
    if args.output:
        inputs = [name for v in variants for name in (v.rules.file, v.model.path, v.currency.rates)]
        check_output(args.output, [*source.inputs, *inputs, *(path for _, path in source.settings.lists.files)])
    models = [read_model(variant.model.path) for variant in variants if variant.model.path]
    trained_to = max((model.last_time for model in models), default=None)
    given, costs = variants[0].model.label_delay, flags.load(Costs, args)
    for model in models:
        costs = costs.over(model.costs)
    waited = wait_for_labels(source.batches, given, source.unlabelled_honest)
    waited = replace(waited, trained_with=max((model.label_delay for model in models), default=None))
    # With no model and no flag, scoring never sees a label.
    delay = waited.delay if models or given is not None else None
    variants = [replace(variant, model=replace(variant.model, label_delay=delay)) for variant in variants]
    period = _period(args, None if trained_to is None else trained_to + waited.longest, delay)

    found = backtest(waited.batches, variants, period, waited.honest_before, costs, waited.dating())
    report = {"file": source.name, **found, "labelDelay": waited.learned and waited.learned.to_fields()}
    for shown, variant in zip(found["variants"], asked, strict=True):
        shown.update(rules=shown["rules"] and variant.rules.file, model=shown["model"] and variant.model.path)
    report["warnings"][:0] = source.warnings() + waited.warnings()
    if flags.lookup("--base-currency", args)[1]:
        report["currency"] = source.settings.currency.base
    if trained_to is not None and period.start <= trained_to + waited.longest:
        report["warnings"].append(
            f"The model learned from labels of payments up to {date_of(trained_to)}, which were not all known"
            " when this period began, so its figures are too good."
        )
    if args.output:
        Path(args.output).write_text(page(report), encoding="utf-8", errors="replace")
    return report


def _variants(base: EngineSettings, rule_files: list[str] | None, models: list[str] | None) -> list[EngineSettings]:
    """One given once serves every variant."""
    rules = [None if name == "default" else name for name in rule_files] if rule_files else [base.rules.file]
    paths = [None if name == "none" else name for name in models] if models else [base.model.path]
    count = max(len(rules), len(paths))
    if min(len(rules), len(paths)) not in (1, count):
        raise UsageError("give --rules and --model equally often, or one of them at most once")
    return [
        replace(base, rules=replace(base.rules, file=file), model=replace(base.model, path=path))
        for file, path in zip(rules * (count // len(rules)), paths * (count // len(paths)), strict=True)
    ]


def _period(args: argparse.Namespace, labels_known: int | None, delay: int | None) -> Period:
    start, end = args.start, args.end
    if start is None and labels_known is not None:
        # The first whole day on which every label that the model learned from was known.
        start = first_day_after(labels_known)
    if start is not None and end is not None and end < start:
        raise UsageError(f"--to {date_of(end)} is before the first day to measure, {date_of(start)}; see --from")
    if args.protocol is None:
        return Period(start or 0, end)
    if start is None:
        raise UsageError("--protocol handbook needs the first day of its week; pass --from or --model")
    return Period(start, start + WEEK - 1 if end is None else end, WEEK if delay is None else delay)
