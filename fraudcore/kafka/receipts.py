"""What a member has read of a partition and not committed, and which of it must be read again."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(eq=False)
class Receipt:
    """Stands for the records of some polls, until they have been dealt with."""

    has_offsets: bool = False
    sealed_at: float | None = None
    acknowledged: bool = False
    overtaken_at: float | None = None
    """When a receipt that was sealed after it was acknowledged."""


@dataclass(eq=False)
class _Span:
    start: int
    end: int
    receipt: Receipt | None
    """None for offsets with nothing to deal with, such as a transaction's marker."""

    @property
    def done(self) -> bool:
        return self.receipt is None or self.receipt.acknowledged


class Spans:
    """One partition's reads, in order. A commit reaches up to the first that is not done.

    0        100      200      300
    |--done--|--lost--|--done--|       commit 100, read 100 to 199 again, and go on from 300
    """

    def __init__(self) -> None:
        self._spans: list[_Span] = []
        self._again: _Span | None = None
        self.read_to: int | None = None
        self.uncommitted: int | None = None

    @property
    def stop_at(self) -> int | None:
        """While a span is read again, its end. Later records have been given out already."""
        return self._again.end if self._again else None

    def note(self, start: int, end: int, receipt: Receipt | None) -> int | None:
        """The reader has come to `end`. Gives the offset to go on from, if that is another."""
        if receipt:
            receipt.has_offsets = True
        if again := self._again:
            end = min(end, again.end)
            if receipt or end > again.start:
                self._spans.insert(self._spans.index(again), _Span(start, end, receipt))
                again.start = end
            if end < again.end:
                return None
            self._spans.remove(again)
            self._again = None
            return self.read_to
        last = self._spans[-1] if self._spans else None
        if last and last.receipt is receipt and start >= last.end:
            last.end = end
        elif receipt or end != self.read_to:
            self._spans.append(_Span(start, end, receipt))
        self.read_to = end
        return None

    def settle(self) -> None:
        while self._spans and self._spans[0].done and self._spans[0] is not self._again:
            self.uncommitted = self._spans.pop(0).end

    def waiting(self) -> list[Receipt]:
        return [span.receipt for span in self._spans if span.receipt and not span.done]

    def rewind(self, is_lost: Callable[[Receipt], bool]) -> int | None:
        """The offset to go back to, if a span's receipt is lost."""
        if self._again is None:
            for span in self._spans:
                if span.receipt and not span.done and is_lost(span.receipt):
                    self._again = span
                    return span.start
        return None

    def restart(self, offset: int) -> int:
        """The log has changed. Gives the offset to read on from: `offset`, or an earlier one that is not done."""
        start = min([offset, *(span.start for span in self._spans if not span.done or span is self._again)])
        self._spans, self._again, self.read_to, self.uncommitted = [], None, None, None
        return start
