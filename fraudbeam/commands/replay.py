"""Score files of payments, each payment against all earlier ones. Needs no server."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import orjson

from fraudbeam.labelled_beside import LabelFiles, read_beside, with_label_delay, with_labels
from fraudbeam.login import login_name
from fraudbeam.output import Output
from fraudbeam.published import follows_store
from fraudbeam.summary import Summary
from fraudcore import flags
from fraudcore.backtest.protocol import WEEK
from fraudcore.disputes.importing import Import
from fraudcore.engine import Engine, EngineSettings
from fraudcore.entry import SOME_REFUSED
from fraudcore.errors import UsageError
from fraudcore.files import FILES_HELP, FileSettings, total_size
from fraudcore.intake.read_ahead import FileIntake
from fraudcore.intake.sorting import SortSettings
from fraudcore.ledger.store import LedgerSettings
from fraudcore.messages import encode_dead_letter
from fraudcore.model import summary_warnings
from fraudcore.payments import Payment
from fraudcore.records import Parsed, Records
from fraudcore.times import now


@dataclass(frozen=True)
class ReplaySettings:
    """The replay."""

    # A larger batch outgrows the processor's cache, and a smaller one pays more often for Beam and the stores.
    batch_size: int = flags.setting(500, "--batch-size", "records in a batch; results are the same", flags.positive)
    no_ledger: bool = flags.setting(False, "--no-ledger", "with --db, don't keep the scored payments", flags.boolean)
    one_process: bool = flags.setting(False, "--one-process", "leave the second core alone", flags.boolean)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=FILES_HELP)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write here: JSON Lines, or by name .csv, .tsv or .parquet"
    )
    parser.add_argument("--db", metavar="FILE", help="keep history in this SQLite file, between runs")
    parser.add_argument("--dead-letters", metavar="FILE", help="write refused records here, with place and cause")
    flags.add_flags(parser, ReplaySettings, SortSettings, EngineSettings, FileSettings, LabelFiles, LedgerSettings)


Write = Callable[[Parsed[Payment]], None]
ScoreAll = Callable[[Iterable[Parsed[Payment]], Engine, Write], None]


class Replayed(NamedTuple):
    summary: Summary
    seconds: float
    warnings: list[str]
    """Beyond the summary's own."""
    unmatched_labels: bool


def run(args: argparse.Namespace) -> int:
    summary, seconds, warnings, unmatched_labels = replay_files(args, _on_beam)
    print(summary.text(seconds, args.dead_letters, warnings), file=sys.stderr)
    return SOME_REFUSED if summary.refused or unmatched_labels else 0


def replay_files(
    args: argparse.Namespace, scorer: Callable[[], ScoreAll], on_read: Callable[[Records], object] | None = None
) -> Replayed:
    """All but the printing. `scorer` is called once reading has begun. With `on_read`, it reads in this process."""
    settings, reading = flags.load(ReplaySettings, args), flags.load(FileSettings, args)
    scoring, labels = flags.load(EngineSettings, args), flags.load(LabelFiles, args).paths
    scoring = with_label_delay(scoring, args.db, WEEK if labels else None)
    reading = replace(reading, only_payments=True, base_currency=scoring.currency.base)
    size = total_size(args.files)
    inputs = [
        *args.files,
        *labels,
        scoring.currency.rates,
        scoring.model.path,
        scoring.model.shadow,
        scoring.rules.file,
    ]
    inputs += [flags.Config(args).path, *(path for _, path in scoring.lists.files)]
    _refuse_overwriting(inputs, {"--db": args.db, "--output": args.output, "--dead-letters": args.dead_letters})
    if args.dead_letters == "-":
        raise UsageError("--dead-letters needs a file: standard output carries the scored payments")
    summary, ledger = Summary(), flags.load(LedgerSettings, args) if args.db and not settings.no_ledger else False
    with ExitStack() as held:
        engine = held.enter_context(Engine.embedded(scoring, args.db, ledger=ledger))
        output = held.enter_context(closing(Output(args.output)))
        letters = held.enter_context(open(args.dead_letters, "wb")) if args.dead_letters else None
        progress = _progress_bar(held, size) if sys.stderr.isatty() and not output.is_terminal else None
        files = FileIntake(args.files, reading, settings.batch_size, engine.intake, flags.load(SortSettings, args).sort)
        warnings: list[str] = []
        beside, read = read_beside(args, warnings, engine.content_filter), files.records(progress)
        if beside or on_read or settings.one_process or not files.gains_from_a_process:
            read = with_labels(beside, read, engine.intake.mapper, warnings) if beside else read
            batches = held.enter_context(closing(_parsed(read, engine, on_read)))
        else:
            batches = held.enter_context(closing(files.aside(progress)))
        score_all, started = scorer(), time.monotonic()
        score_all(batches, engine, lambda result: _write(result, output, letters, summary))
        output.finish()
        if beside and engine.ledger:
            job = Import(beside.disputes, login_name(), now(), beside.labels)
            for step in job.steps():
                job.keep(engine.ledger, step, engine.label)
        # Only now, so that a run that fails leaves the database as it was, and can be repeated.
        engine.commit()
        warnings += engine.rules.warnings() + summary_warnings(engine.predictor)
    if follows_store(scoring) and not args.db:
        warnings.append("Without --db nothing is published, so that meant the built-in rules, or no model.")
    return Replayed(summary, time.monotonic() - started, warnings, bool(beside and beside.disputes.unmatched))


def _on_beam() -> ScoreAll:
    # Beam takes a second to import, in which the second process gets going.
    from pipelines.replay import replay

    return replay


def _parsed(
    batches: Iterable[Records], engine: Engine, on_read: Callable[[Records], object] | None
) -> Generator[Parsed[Payment], None, None]:
    for records in batches:
        if on_read:
            on_read(records)
        yield engine.parse(records)


def _write(result: Parsed[Payment], output: Output, letters: BinaryIO | None, summary: Summary) -> None:
    lines, dumps, newline = bytearray(), orjson.dumps, orjson.OPT_APPEND_NEWLINE
    for payment in result.ok:
        lines += dumps(payment.fields, None, newline)
    output.write(lines)
    if letters and result.refused:
        letters.writelines(encode_dead_letter(letter) + b"\n" for letter in result.refused)
        letters.flush()
    summary.add(result)


def _refuse_overwriting(inputs: list[str | None], outputs: dict[str, str | None]) -> None:
    taken = {os.path.realpath(path): "an input" for path in inputs if path and path != "-"}
    for flag, path in outputs.items():
        if path and path != "-" and (os.path.isfile(path) or not os.path.exists(path)):
            if os.path.realpath(path) in taken:
                raise UsageError(f"{flag} {path} is also {taken[os.path.realpath(path)]}; name another file")
            taken[os.path.realpath(path)] = flag


def _progress_bar(held: ExitStack, size: int | None) -> Callable[[int], object]:
    from tqdm import tqdm

    return held.enter_context(tqdm(total=size, unit="B", unit_scale=True, leave=False, desc="replay")).update
