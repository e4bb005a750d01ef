"""The frauds of an account or of a shared thing, each with the time at which it became known."""

from bisect import bisect_left
from collections.abc import Iterable

import orjson

VERDICTS_READ = 128
_VERDICTS_KEPT = 4 * VERDICTS_READ  # the rest serve payments that come late

Verdict = tuple[int, str, bool, int, bool]
"""When a label became known, its payment's name, whether it says fraud, the payment's time, and whether the payment
was unusual for its account. A list of them is sorted, and holds only payments that were ever called a fraud."""


def relabelled(
    verdicts: list[Verdict], name: str, time: int, unusual: bool, labels: Iterable[tuple[int, bool]]
) -> list[Verdict]:
    """Add labels of one payment, and keep those that changed what was believed of it."""
    others = [verdict for verdict in verdicts if verdict[1] != name]
    held = [(verdict[0], verdict[2]) for verdict in verdicts if verdict[1] == name]
    believed = False
    # Of two labels with the same time, fraud sorts last and so holds.
    for known, fraud in dict(sorted([*held, *labels])).items():
        if fraud != believed:
            others.append((known, name, fraud, time, unusual))
            believed = fraud
    return sorted(others)


def known_by(verdicts: list[Verdict], time: int) -> int:
    """How many of them were known at that time."""
    return bisect_left(verdicts, (time + 1,))


def surplus(verdicts: list[Verdict], time: int) -> int:
    """How many of the first can go. Those that are not yet due all stay."""
    return max(known_by(verdicts, time) - _VERDICTS_KEPT, 0) if len(verdicts) > _VERDICTS_KEPT else 0


def frauds_among(verdicts: list[Verdict], end: int) -> list[Verdict]:
    """Each payment's latest verdict before `end`, where that says fraud."""
    latest = {verdict[1]: verdict for verdict in verdicts[max(end - VERDICTS_READ, 0) : end]}
    return [verdict for verdict in latest.values() if verdict[2]]


def pack_verdicts(verdicts: list[Verdict]) -> bytes:
    rows = [(known - paid, name, int(fraud), paid, int(unusual)) for known, name, fraud, paid, unusual in verdicts]
    return orjson.dumps(rows) if rows else b""


def unpack_verdicts(packed: bytes) -> list[Verdict]:
    rows = orjson.loads(packed) if packed else ()
    return [(paid + wait, name, fraud == 1, paid, unusual == 1) for wait, name, fraud, paid, unusual in rows]
