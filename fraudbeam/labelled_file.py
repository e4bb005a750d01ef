"""What `train` and `backtest` share: one long file in, one small file out."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

from fraudcore import flags
from fraudcore.entry import collect_rarely
from fraudcore.errors import UsageError
from fraudcore.files import FileSettings, read_records
from fraudcore.records import Records


def read_file(args: argparse.Namespace, task: str) -> Iterator[Records]:
    """The records of `args.file`, with a progress bar on a terminal."""
    collect_rarely()
    size = None if args.file == "-" else os.stat(args.file).st_size or None
    with tqdm(total=size, unit="B", unit_scale=True, leave=False, desc=task, disable=not sys.stderr.isatty()) as bar:
        yield from read_records(args.file, flags.load(FileSettings, args), progress=bar.update)


def check_output(path: str, inputs: list[str | None]) -> None:
    """Before the long work, not after it."""
    target = os.path.realpath(path)
    if any(name and os.path.realpath(name) == target for name in inputs):
        raise UsageError(f"--output {path} is also an input; name another file")
    if path == "-" or (os.path.exists(target) and not os.path.isfile(target)):
        raise UsageError(f"--output {path}: name an ordinary file")
    if not os.access(os.path.dirname(target), os.W_OK):
        raise UsageError(f"--output {path}: its folder does not exist or can't be written to")


def argument(parse: Callable[[str], int]) -> Callable[[str], int]:
    """For argparse, which would hide the advice in a ValueError."""

    def parse_argument(text: str) -> int:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f'"{text}": {error}') from None

    return parse_argument
