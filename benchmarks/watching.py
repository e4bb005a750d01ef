"""What watching a model's inputs and a shadow model add to scoring with a model, in CPU time.

Each contender has an engine of its own, and they take turns batch by batch, so all meet the same machine.
Only `Engine.score` is timed: with reading and writing, the shares would be smaller.
"""

import argparse
import gc
import random
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchmarks.rounds import verdict
from fraudcore.engine import Engine, EngineSettings
from fraudcore.model import ModelSettings, summary_warnings
from fraudcore.model.file import write_model
from fraudcore.records import Fields, Records
from fraudcore.settings import DAY_MILLIS
from fraudcore.training.run import train
from fraudcore.training.settings import Choices

_START, _DAYS, _DELAY = 1_767_225_600, 60, 3 * DAY_MILLIS
_PLAIN, _OWN = Choices(), Choices(features=("channel", "points"), keys=("device",))
_BASE, _WATCHED, _SHADOW = "a model with no profile", "watched", "watched, and a retrained shadow"
_MORE_FIELDS, _OTHER_KEYS = "watched, and a shadow with another field", "watched, and a shadow with another key"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.watching", description=__doc__, allow_abbrev=False)
    parser.add_argument("--payments", type=int, default=100_000, help="how many each contender scores (100,000)")
    parser.add_argument("--batch-size", type=int, default=500, help="payments in a batch (500)")
    args = parser.parse_args()
    rows = list(_made_up(args.payments))
    for title, choices in ("Built-in features", _PLAIN), ("With two fields and a key", _OWN):
        with tempfile.TemporaryDirectory() as folder:
            seconds = _timed(_contenders(Path(folder), rows[:20_000], choices), rows, args.batch_size)
        print(f"\n| {title} | CPU µs a payment |\n|---|---|")
        for name, spent in seconds.items():
            print(f"| {name} | {spent / len(rows) * 1e6:.1f} |")
        verdict("watching, in % of scoring", 100 * (seconds[_WATCHED] / seconds[_BASE] - 1), at_most=5)
        for name in (_SHADOW, _MORE_FIELDS, _OTHER_KEYS):
            verdict(f"{name.partition('and ')[2]}, in %", 100 * (seconds[name] / seconds[_WATCHED] - 1), at_most=30)


def _made_up(payments: int) -> Iterator[Fields]:
    """One payment in fifty is a fraud: a large one, or one from a thief's device."""
    rng, accounts = random.Random(1), max(payments // 40, 1)
    for number in range(payments):
        account, luck = rng.randrange(accounts), rng.random()
        yield {
            "id": number,
            "time": _START + number * _DAYS * 86_400 // payments,
            "srcAccount": f"a{account}",
            "dstAccount": f"shop-{rng.randrange(500)}",
            "amount": round((10 + account % 90) * rng.lognormvariate(0, 0.4) * (6 if luck < 0.01 else 1), 2),
            "device": f"thief-{rng.randrange(10)}" if luck > 0.99 else f"device-{account}",
            "email": f"{account}@example.com",
            "channel": rng.choice(["web", "app", "shop"]),
            "points": rng.randrange(100),
            "items": rng.randrange(1, 5),
            "fraud": not 0.01 <= luck <= 0.99,
        }


def _contenders(folder: Path, rows: Sequence[Fields], choices: Choices) -> dict[str, ModelSettings]:
    def saved(name: str, choices: Choices, skipped: int = 0) -> str:
        model = train([_records(rows[skipped:])], EngineSettings(), _DELAY, None, choices)[0]
        write_model(model, folder / name)
        write_model(replace(model, profile=None), folder / f"{name}-bare")
        return str(folder / name)

    live = ModelSettings(saved("live", choices), label_delay=_DELAY)
    return {
        _BASE: replace(live, path=f"{live.path}-bare"),
        _WATCHED: live,
        _SHADOW: replace(live, shadow=saved("again", choices, len(rows) // 10)),
        _MORE_FIELDS: replace(live, shadow=saved("field", replace(choices, features=(*choices.features, "items")))),
        _OTHER_KEYS: replace(live, shadow=saved("key", replace(choices, keys=(*choices.keys, "email")))),
    }


def _timed(contenders: Mapping[str, ModelSettings], rows: Sequence[Fields], size: int) -> dict[str, float]:
    seconds, rng = dict.fromkeys(contenders, 0.0), random.Random(2)
    with ExitStack() as held:
        engines = {
            name: held.enter_context(Engine.embedded(EngineSettings(model=it))) for name, it in contenders.items()
        }
        gc.disable()  # or each would pay for the others' objects
        held.callback(gc.enable)
        for start in range(0, len(rows), size):
            for name in rng.sample(list(engines), len(engines)):
                payments = engines[name].parse(_records(rows[start : start + size])).ok
                began = time.process_time()
                engines[name].score(payments)
                seconds[name] += time.process_time() - began
                assert all(("shadowProbability" in it.fields) == bool(contenders[name].shadow) for it in payments)
        for warning in summary_warnings(engines[_WATCHED].predictor):
            print(f"Warning: {warning}")
    return seconds


def _records(rows: Sequence[Fields]) -> Records:
    return Records.numbered("made up", map(dict, rows), 0)


if __name__ == "__main__":
    main()
