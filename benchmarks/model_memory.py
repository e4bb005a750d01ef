"""The model's Redis bytes a payment, by `INFO memory`, beside those of a release."""

import argparse
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import orjson
import redis

from benchmarks import workloads
from benchmarks.rounds import verdict
from fraudbeam.stack import RedisServer

# It runs in either checkout, so it uses the names that both have.
_LOAD = """
import sys, itertools, orjson
from fraudcore.model.extractor import Extractor, kept_days
from fraudcore.payments import parse_payment
from fraudcore.stores.features_redis import RedisFeatures

week = 7 * 86_400_000
extractor = Extractor(RedisFeatures(sys.argv[1], kept_days(week)), week)
while payments := [parse_payment(orjson.loads(line), 0) for line in itertools.islice(sys.stdin, 2000)]:
    for payment in payments:
        # As with real scores, half are 0 and the others have every digit.
        payment.score, payment.fields["reasons"] = payment.fields["id"] % 2 / (payment.amount + 2.1), []
    extractor.rows(payments)
"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.model_memory", description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of the release to compare with")
    parser.add_argument("--handbook", type=Path, help="the handbook's payments, as a gzipped CSV file")
    parser.add_argument("--payments", type=int, default=200_000, help="of each workload (200,000)")
    args = parser.parse_args()
    chosen = [workloads.ibans(), *([workloads.handbook(args.handbook)] if args.handbook else [])]
    with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder)) as server:
        for workload in chosen:
            payments = enumerate(islice(workload.payments(), args.payments))
            lines = b"\n".join(orjson.dumps({"id": number, **fields}) for number, fields in payments)
            old, new = (_bytes(server.url, checkout, lines) / args.payments for checkout in (args.release, Path()))
            verdict(f"{workload.name}: {new:.0f} bytes a payment / the release's {old:.0f}", new / old, at_most=0.25)


def _bytes(url: str, checkout: Path, lines: bytes) -> int:
    with redis.Redis.from_url(url) as client:
        client.flushall()
        before = client.info("memory")["used_memory"]
        subprocess.run([sys.executable, "-c", _LOAD, url], input=lines, cwd=checkout, check=True)
        return int(client.info("memory")["used_memory"] - before)


if __name__ == "__main__":
    main()
