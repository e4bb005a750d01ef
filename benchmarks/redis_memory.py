"""Redis bytes for an account and its card at 100 payments, today and in a release: python -m benchmarks.redis_memory"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import redis

from benchmarks.rounds import verdict
from fraudbeam.stack import RedisServer

_ACCOUNTS = 200
# It runs in either checkout, so it uses the first release's names.
_FILL = """
import random, sys, uuid
from fraudcore.history import History
from fraudcore.payments import parse_payment
from fraudcore.rules import RuleSettings, open_watcher
from fraudcore.scorer import Scorer
from fraudcore.settings import ScoreSettings

class Learned(History):
    def lookup(self, payments):
        return self

url, accounts, ids = sys.argv[1], int(sys.argv[2]), sys.argv[3]
rng, history = random.Random(1), Learned()
scorer = Scorer(history, ScoreSettings(), watcher=open_watcher(RuleSettings(), redis_url=url))
for turn in range(150):
    payments = [
        parse_payment({
            "id": str(uuid.UUID(int=rng.getrandbits(128))) if ids == "uuid" else 10**7 + turn * accounts + account,
            "time": 1_772_445_600 + 3600 * turn,
            "srcAccount": f"DE89370400{account:012}",
            "dstAccount": f"shop-{(shop := rng.randrange(8)):017}",
            "dstCountry": "DE" if shop else "AT",
            "cardHash": f"{account:032x}",
            "amount": round(rng.lognormvariate(3.5, 0.3), 2),
        }, 0)
        for account in range(accounts)
    ]
    scorer.score(payments)
    for payment in payments:
        history.add(payment)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of the release")
    checkouts = {"today": Path(__file__).parents[1], "release": parser.parse_args().release}
    with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder)) as server:
        for ids in ("number", "uuid"):
            used = {name: _bytes_each(server.url, checkout, ids) for name, checkout in checkouts.items()}
            print(f"each id a {ids}: " + ", ".join(f"{name} {size / 1000:.1f} kB" for name, size in used.items()))
            verdict("today / release", used["today"] / used["release"], at_most=0.25)


def _bytes_each(url: str, checkout: Path, ids: str) -> float:
    subprocess.run([sys.executable, "-c", _FILL, url, str(_ACCOUNTS), ids], cwd=checkout, check=True)
    with redis.Redis.from_url(url) as client:
        full = client.info("memory")["used_memory"]
        client.flushall()
        return float(full - client.info("memory")["used_memory"]) / _ACCOUNTS


if __name__ == "__main__":
    main()
