"""What `train`, `backtest` and `backfill` share: long files in, by time, and one small file out."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

from tqdm import tqdm

from fraudbeam.labelled_beside import with_labels
from fraudcore import flags
from fraudcore.currency import CurrencySettings
from fraudcore.disputes.beside import Beside
from fraudcore.entry import collect_rarely
from fraudcore.errors import UsageError
from fraudcore.files import FileSettings, read_records, total_size
from fraudcore.intake.mapping import Mapper, MappingSettings
from fraudcore.intake.sorting import by_time
from fraudcore.records import Records

_BATCH_SIZE = 1000


def read_file(
    args: argparse.Namespace, task: str, warnings: list[str] | None = None, beside: Beside | None = None
) -> Iterator[Records]:
    """The records of `args.files` or `args.file`, mapped and in order of time, with a progress bar on a terminal.

    What the reader had to assume is in `warnings` when the first batch comes, or else is logged.
    """
    collect_rarely()
    paths, base = getattr(args, "files", None) or [args.file], flags.load(CurrencySettings, args).base
    command = "train -o model.json" if task == "train" else task
    reading = replace(flags.load(FileSettings, args), command=command, base_currency=base)
    reading = replace(reading, only_payments=task != "backfill")
    mapper = Mapper(flags.load(MappingSettings, args), base)
    size, count = total_size(paths), 0

    with tqdm(total=size, unit="B", unit_scale=True, leave=False, desc="read", disable=not sys.stderr.isatty()) as bar:

        def read() -> Iterator[Records]:
            nonlocal count
            for path in paths:
                for records in read_records(path, reading, _BATCH_SIZE, bar.update, warnings):
                    count += len(records.values)
                    yield records
            bar.unit, bar.desc = " records", task
            bar.reset(count)

        batches = by_time(read(), mapper, _BATCH_SIZE, needs_order=task != "backfill")
        for records in (
            with_labels(beside, batches, mapper, [] if warnings is None else warnings) if beside else batches
        ):
            yield records
            bar.update(len(records.values))


def check_output(path: str, inputs: list[str | None], flag: str = "--output") -> None:
    """Before the long work, not after it."""
    target = os.path.realpath(path)
    if any(name and os.path.realpath(name) == target for name in inputs):
        raise UsageError(f"{flag} {path} is also an input; name another file")
    if path == "-" or (os.path.exists(target) and not os.path.isfile(target)):
        raise UsageError(f"{flag} {path}: name an ordinary file")
    if not os.access(os.path.dirname(target), os.W_OK):
        raise UsageError(f"{flag} {path}: its folder does not exist or can't be written to")


def argument(parse: Callable[[str], int]) -> Callable[[str], int]:
    """For argparse, which would hide the advice in a ValueError."""

    def parse_argument(text: str) -> int:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f'"{text}": {error}') from None

    return parse_argument
