"""Which letters of a partition are dealt with, in a form that fits a consumer group's commit."""

import orjson

from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.jobs.redrive.letters import has_cause
from fraudcore.records import DeadLetter

_VERSION = 1
_MOST_BYTES = 4000  # a broker keeps 4096 beside an offset


class Progress:
    """One run's way through a partition, for the letters that have `cause`.

    The committed offset stays at the first letter that was passed over. A note beside it says how far each
    cause has been taken, so that later runs know which of the letters after it are done:

        offset   0    1    2    3    4
        cause    CHF  JPY  CHF  JPY  CHF      after a run for CHF: offset 1, note {"CHF": 5}
    """

    def __init__(self, offset: int, note: str, cause: str) -> None:
        self.position = offset
        self._cause = cause
        self._first_waiting: int | None = None
        self._taken = _read_note(note)
        if len(_write_note(self._taken | {cause: 2**63})) > _MOST_BYTES and cause:
            raise UsageError("too many or too long --cause texts are on record; run once without --cause")

    def is_done(self, offset: int, letter: DeadLetter) -> bool:
        return any(offset < end and has_cause(letter, cause) for cause, end in self._taken.items())

    def pass_over(self, offset: int) -> None:
        if self._first_waiting is None:
            self._first_waiting = offset

    def to_commit(self) -> tuple[int, str]:
        """The offset and the note, once all before `position` is resubmitted or passed over."""
        offset = self.position if self._first_waiting is None else self._first_waiting
        taken = self._taken | {self._cause: max(self.position, self._taken.get(self._cause, 0))}
        return offset, _write_note({cause: end for cause, end in taken.items() if end > offset})


def _write_note(taken: dict[str, int]) -> str:
    return orjson.dumps({"version": _VERSION, "causes": taken}).decode() if taken else ""


def _read_note(note: str) -> dict[str, int]:
    if not note.startswith('{"version":'):
        return {}  # none, or another tool's, which has reset the offsets
    fields = orjson.loads(note)
    if fields["version"] > _VERSION:
        raise FraudbeamError("a newer fraudbeam has redriven this topic; upgrade to go on from there")
    return dict(fields["causes"])
