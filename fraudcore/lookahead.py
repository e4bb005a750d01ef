"""Reading history for the later parts of a large batch while the earlier ones are scored and written."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from fraudcore.history import History
from fraudcore.payments import Payment

_PART = 500


def with_history(
    payments: Sequence[Payment], fill: Callable[[History], object]
) -> Iterator[tuple[Sequence[Payment], History]]:
    """The batch in parts, in order, each with the rows that it needs. `fill` reads each row once."""
    if len(payments) <= _PART:
        history = History.needed_by(payments)
        fill(history)
        yield payments, history
        return
    history, reads = History(), []
    reader = ThreadPoolExecutor(1, "history")
    try:
        for start in range(0, len(payments), _PART):
            part = payments[start : start + _PART]
            rows = History.needed_by(part).without(history)
            history.update(rows)
            reads.append((part, rows, reader.submit(fill, rows)))
        for part, rows, read in reads:
            read.result()
            history.update(rows)
            yield part, history
    finally:
        reader.shutdown(wait=False, cancel_futures=True)
