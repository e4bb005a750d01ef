"""What a learned model adds, on the demo's sample."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from fraudbeam.reports.tables import SCORE_NAMES, Table
from fraudbeam.reports.terminal import aligned
from fraudcore.backtest.protocol import Period
from fraudcore.backtest.run import backtest
from fraudcore.engine import EngineSettings
from fraudcore.model import ModelSettings
from fraudcore.model.file import write_model
from fraudcore.records import Fields, Records
from fraudcore.rules import RuleSettings
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import now, parse_time
from fraudcore.training.run import train

_LABEL_DELAY = DAY_MILLIS
_TRAINING_SHARE = 0.6


def show_gain(payments: list[Fields]) -> str:
    """Train on the earlier payments, which are in order of time, and compare both scores on the later ones."""
    cut = int(len(payments) * _TRAINING_SHARE)
    until = parse_time(payments[cut]["time"]) or 0
    no_rules = RuleSettings("none")
    model, _ = train(_records(payments[:cut]), EngineSettings(rules=no_rules), _LABEL_DELAY, until)
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        write_model(model, path)
        settings = EngineSettings(rules=no_rules, model=ModelSettings(str(path), label_delay=_LABEL_DELAY))
        report = backtest(_records(payments), [settings], Period(until + _LABEL_DELAY))
    rows = [_row(score) for score in reversed(report["variants"][0]["scores"])]
    table = Table(["", "Frauds caught", "False alarms", "Average precision"], rows)
    return "\n".join(
        [
            f"A model trained on the first {cut:,} payments, with labels a day late, and tested on"
            f" {report['payments']:,} later ones, of which {report['frauds']:,} are frauds:",
            *(f"  {line}" for line in aligned(table)),
        ]
    )


def _row(score: Fields) -> list[str]:
    catch = next(row for row in score["byThreshold"] if row["inForce"])
    counts = catch["caught"], catch["flagged"] - catch["caught"]
    return [SCORE_NAMES[score["field"]], *map("{:,}".format, counts), f"{score['averagePrecision']:.2f}"]


def _records(payments: list[Fields]) -> Iterator[Records]:
    yield Records.numbered("sample", map(dict, payments), now())
