"""Pipes transactions through `fraudbeam authorize`, and shows its memory as the lines go by.

python benchmarks/authorize.py [LINES]
"""

import argparse
import random
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import IO

import orjson
import psutil

from fraudcore.times import format_time

_SAMPLES = 10
_ALLOWED_GROWTH = 1.05
_START = 1_772_445_600_000
_CENTURY = 100 * 365 * 86_400_000


def write_lines(pipe: IO[bytes], count: int) -> None:
    """Out of order by up to ten minutes, with ever new merchants, some doubles and a few wrong clocks."""
    chance = random.Random(1)
    with suppress(BrokenPipeError):
        pipe.write(b'{"account":{"active-card":true,"available-limit":1000000000}}\n')
        for number in range(1, count):
            moment = _START + number * 45_000 - chance.randrange(600_000) + _CENTURY * (number % 50_000 == 7)
            fields = {
                "merchant": f"shop {number // 4}",
                "amount": chance.choice([9.99, 20]),
                "time": format_time(moment),
            }
            pipe.write(orjson.dumps({"transaction": fields}, option=orjson.OPT_APPEND_NEWLINE))
        pipe.flush()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="?", type=int, default=1_000_000)
    count = max(parser.parse_args().lines, _SAMPLES)
    verdicts: Counter[bytes] = Counter()
    memory = []
    command = [sys.executable, "-m", "fraudbeam", "authorize"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        process, started = psutil.Process(child.pid), time.monotonic()
        threading.Thread(target=write_lines, args=(child.stdin, count), daemon=True).start()
        for number in range(1, count + 1):
            verdicts[child.stdout.readline().partition(b'"violations":')[2].rstrip(b"}\n") or b"error"] += 1
            if number % (count // _SAMPLES) == 0:
                memory.append(process.memory_info().rss / 2**20)
                print(f"{number:>12,} lines {memory[-1]:7.1f} MiB", flush=True)
        seconds, cpu = time.monotonic() - started, sum(process.cpu_times()[:2])
    for verdict, times in verdicts.most_common():
        print(f"{times:>12,} {verdict.decode()}")
    flat = max(memory) <= memory[0] * _ALLOWED_GROWTH
    print(f"{count / seconds:,.0f} lines a second ({count / cpu:,.0f} of CPU); memory {'is flat' if flat else 'GROWS'}")
    return 0 if flat and child.returncode == 0 else 1


if __name__ == "__main__":
    sys.exit(main())
