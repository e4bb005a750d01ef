"""Steady traffic with fields of several kinds, a model of it, and ways to spoil it."""

import random
from functools import cache

from fraudcore.engine import EngineSettings
from fraudcore.rules import RuleSettings
from fraudcore.times import format_time
from fraudcore.training.run import train
from fraudcore.training.settings import Choices
from tests.support.model import DELAY, at, records

CHOICES = Choices(features=("channel", "points", "coupon"), keys=("device",))


def steady(count, seed, first=0):
    """A hundred payments a day. One in fifty is a fraud, which only its points show."""
    rng, rows = random.Random(seed), []
    for number in range(first, first + count):
        account, fraud = rng.randrange(150), rng.random() < 0.02
        row = {
            "id": number,
            "time": format_time(at(number / 100)),
            "srcAccount": f"account-{account}",
            "dstAccount": f"shop-{rng.randrange(200)}",
            "amount": round((20 + account) * rng.lognormvariate(0, 0.4), 2),
            "device": f"phone-{account}",
            "channel": rng.choice(["web", "app", "till"]),
            "points": rng.randrange(120, 200) if fraud else rng.randrange(1, 100),
            "coupon": rng.randrange(5, 50) if rng.random() < 0.1 else None,
            "fraud": int(fraud),
        }
        rows.append(row)
    return rows


@cache
def watched_model(choices=CHOICES, seed=0):
    return train([records(steady(3000, seed))], EngineSettings(rules=RuleSettings("none")), DELAY, None, choices)[0]


def renamed(name):
    return lambda row: {f"new_{key}" if key == name else key: value for key, value in row.items()}


def in_cents(row):
    return row | {"amount": round(row["amount"] * 100)}
