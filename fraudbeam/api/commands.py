"""`replay`, `train` and `backtest` as functions. They run the commands' own code, so they give the same answers.

A keyword is a flag's name: `label_delay="3d"`, `sort=True`, `column={"amount": "Betrag"}`, `from_="2026-03-01"`.
"""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import orjson

from fraudbeam.api.hosted import as_a_library, warn
from fraudbeam.api.tables import Table, as_input, is_path, table_like
from fraudbeam.cli import arguments_for
from fraudcore.engine import Engine
from fraudcore.files.frames import Frame
from fraudcore.payments import Payment
from fraudcore.records import Fields, Parsed, Records

if TYPE_CHECKING:
    from fraudcore.backtest.delay import Waited


def replay(table: Table, **flags: Any) -> Table:
    """The scored payments, in a table of the same kind. A path, or a list of them, gives a list of dicts."""
    from fraudbeam.commands.replay import replay_files

    scored = _Scored()
    with as_a_library():
        args = _arguments("replay", ["-"], flags)
        args.files, args.output = _inputs(table, "<table>"), args.output or os.devnull
        replayed = replay_files(args, lambda: scored.score_all, scored.on_read)
    warn([*replayed.summary.refusals(args.dead_letters), *replayed.summary.warnings(), *replayed.warnings])
    frame = args.files[0]
    return table_like(frame, scored.payments, scored.rows) if isinstance(frame, Frame) else scored.payments


def train(table: Table | None, output: str | os.PathLike[str], **flags: Any) -> str:
    """Writes the model to `output`, and gives the command's summary. For a ledger, give None and `db=`."""
    from fraudbeam.commands.train import fit

    lines: list[str] = []

    def on_delay(waited: "Waited") -> None:
        lines.extend([str(waited.learned)] if waited.learned else [])
        warn(waited.warnings() if waited.learned else [])

    with as_a_library():
        args = _arguments("train", [f"--output={os.fsdecode(output)}"], flags)
        args.file = None if table is None else as_input(table)
        trained = fit(args, on_delay)
    warn(trained.warnings)
    return "\n".join([*lines, *trained.summary])


def backtest(table: Table | None = None, **flags: Any) -> Fields:
    """What `backtest --json` prints. A list for `rules` or `model` compares them."""
    from fraudbeam.commands.backtest import measure

    with as_a_library():
        args = _arguments("backtest", [], flags)
        args.file = None if table is None else as_input(table)
        report: Fields = orjson.loads(orjson.dumps(measure(args)))
    warn(report["warnings"])
    return report


def _arguments(command: str, words: list[str], flags: dict[str, Any]) -> argparse.Namespace:
    labels = flags.pop("labels", None)
    args = arguments_for(command, words, flags)
    if labels is not None:
        setattr(args, "--labels", _inputs(labels, "<labels>"))
    return args


def _inputs(given: Table, name: str) -> list[str]:
    are_paths = isinstance(given, list | tuple) and given and all(map(is_path, given))
    return [as_input(each, name) for each in (given if are_paths else [given])]


class _Scored:
    """A replay's payments, and for each the place of its row, from 0."""

    def __init__(self) -> None:
        self.payments: list[Fields] = []
        self.rows: list[int] = []
        self._lines: list[int] = []

    def on_read(self, records: Records) -> None:
        self._lines = records.positions

    def score_all(
        self, batches: Iterable[Parsed[Payment]], engine: Engine, write: Callable[[Parsed[Payment]], None]
    ) -> None:
        for parsed in batches:
            engine.score(parsed.ok)
            write(parsed)
            # A processor's envelope is one row, and may hold several payments.
            refused = Counter(letter.place["line"] for letter in parsed.refused)
            for line in self._lines:
                if refused[line]:
                    refused[line] -= 1
                else:
                    self.rows.append(line - 1)
            self.payments += orjson.loads(orjson.dumps([payment.fields for payment in parsed.ok]))
