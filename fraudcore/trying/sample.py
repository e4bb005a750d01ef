"""What a try reads from the stores: the newest payments with their labels, and the lists.

|--- the past ---|--- tried ---|
^ `past_from`    ^ `start`     ^ `end`

As many payments again are read before those that are tried. They fill history and the windows, and are not measured.
"""

import pickle
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from fraudcore.ledger.store import Ledger, PaymentQuery, Recorded
from fraudcore.lists.entries import BLOCKED, Bucket, Entry, ListStore
from fraudcore.times import parse_time

Turn = Callable[[], AbstractContextManager[object]]
"""Is held during each short read of a store."""

_PAGE = 200
_MOST_BYTES = 256 << 20


@dataclass
class Sample:
    pages: list[bytes] = field(default_factory=list)
    """Newest first, and pickled, which takes a fraction of the memory."""
    past_from: int = 0
    start: int = 0
    end: int = 0
    whole: bool = False
    """The ledger has nothing older."""
    lists: dict[Bucket, list[Entry]] = field(default_factory=dict)
    later_blocks: int = 0
    """The entries of `blocked` that were left out, as they were made after `start`."""

    def batches(self) -> Iterator[list[Recorded]]:
        """Oldest first, as `Ledger.scan` gives them."""
        for page in reversed(self.pages):
            yield pickle.loads(page)[::-1]


def gather(ledger: Ledger, store: ListStore, names: Collection[str], tried: int, turn: Turn = nullcontext) -> Sample:
    """`names` are the lists that the rules read."""
    sample = _newest(ledger, tried, turn)
    with turn():
        buckets = [bucket for bucket in store.changes() if bucket[0] == BLOCKED or bucket[0] in names]
    for bucket in buckets:
        with turn():
            entries = store.entries(bucket)
        if bucket[0] == BLOCKED:
            # What was blocked after a fraud would seem to have caught it, and leave nothing for a new rule to catch.
            sample.later_blocks += sum(it.stamp // 1000 > sample.start and it.expires > sample.end for it in entries)
            entries = [it for it in entries if it.stamp // 1000 <= sample.start]
        sample.lists[bucket] = entries
    return sample


def _newest(ledger: Ledger, tried: int, turn: Turn) -> Sample:
    sample, cursor, size = Sample(), None, 0
    times: list[int] = []
    while not sample.whole and len(times) < 2 * tried and size < _MOST_BYTES:
        with turn():
            page = ledger.payments(PaymentQuery(limit=min(_PAGE, 2 * tried - len(times)), cursor=cursor))
            sample.pages.append(pickle.dumps(list(map(Recorded, page.items, ledger.labels_on(page.items)))))
            times += [parse_time(fields.get("time")) or 0 for fields in page.items]
        cursor, size, sample.whole = page.next, size + len(sample.pages[-1]), page.next is None
    if times:
        sample.past_from, sample.start, sample.end = times[-1], times[:tried][-1], times[0]
    return sample
