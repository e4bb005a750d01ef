"""For a large batch, the recent store takes one part while history is read, or the part before is written.

With a backlog, the servers also start on a batch ahead of its turn, while this process deals with its neighbours.

    here:       | parse 2 | score and write 1 | parse 3 | score and write 2 |
    history:              | read 2            |         | read 3            |
    recent:                                   | begin 2 |

Nothing here changes a result.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol, TypeVar

from fraudcore.payments import Payment

_WORTH_A_THREAD = 1000


class Front(Protocol):
    @property
    def payments(self) -> Sequence[Payment]:
        """The front of the batch that this covers: usually all of it."""


F = TypeVar("F", bound=Front)
H = TypeVar("H")


def in_runs(
    payments: Sequence[Payment],
    lookup: Callable[[Sequence[Payment]], H],
    take_front: Callable[[Sequence[Payment]], F] | None,
    score: Callable[[Sequence[Payment], H, F | None], None],
    *,
    remote: bool,
    pause: bool = False,
) -> Iterator[Sequence[Payment]]:
    """Calls `score` on one front of the batch after another, and gives each when the next has been asked for.

    With `pause`, an empty run comes first, when the first front has been asked for.
    """
    aside = remote and len(payments) >= _WORTH_A_THREAD
    with ThreadPoolExecutor(1, "recent") as thread:

        def begin(rest: Sequence[Payment]) -> Callable[[], F | None]:
            if not (take_front and rest):
                return lambda: None
            return thread.submit(take_front, rest).result if aside else partial(take_front, rest)

        rest, coming = payments, begin(payments)
        if pause:
            yield ()
        history = lookup(payments)
        while rest:
            front = coming()
            run = front.payments if front else rest
            score(run, history, front)
            rest = rest[len(run) :]
            coming = begin(rest)
            yield run


def begun(lookup: Callable[[Sequence[Payment]], H], payments: Sequence[Payment]) -> Callable[[Sequence[Payment]], H]:
    """`lookup`, whose first call gives what it has been reading for `payments` since now."""
    thread = ThreadPoolExecutor(1, "history")
    reading = [thread.submit(lookup, payments)]
    thread.shutdown(wait=False)
    return lambda rest: reading.pop().result() if reading else lookup(rest)


class Parts:
    """A batch that is scored as its parts are taken. If `take` raises `Unavailable`, it can be called again."""

    def __init__(
        self, runs: Callable[[Sequence[Payment]], Iterator[Sequence[Payment]]], payments: Sequence[Payment]
    ) -> None:
        self._start = runs
        self._runs: Iterator[Sequence[Payment]] | None = None
        self.rest = payments

    def take(self) -> list[Payment]:
        """The front of `rest`, scored, which may be none of it. `rest` must not be empty."""
        # A generator that has raised is spent, so it is put back only on success.
        runs, self._runs = self._runs or self._start(self.rest), None
        part = list(next(runs))
        self._runs, self.rest = runs, self.rest[len(part) :]
        return part
