"""Reading dead letters back, and the record that each one resubmits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import orjson

from fraudcore.errors import BadRecord
from fraudcore.files.moments import time_text
from fraudcore.payments import PRECISION
from fraudcore.records import DeadLetter, Fields, Value
from fraudcore.times import format_time, parse_time

_PLACES = (("topic", "partition", "offset"), ("file", "line"))


@dataclass
class Tally:
    """What became of the letters. `report` is told of each that can't be resubmitted."""

    report: Callable[[str], None]
    resubmitted: int = 0
    passed_over: int = 0
    unusable: int = 0

    def give_up(self, letter: DeadLetter, why: object) -> None:
        self.unusable += 1
        self.report(f"{letter} (not resubmitted: {why})")


def read_letter(value: Value, place: Fields) -> DeadLetter:
    """What is not a dead letter is read as one about `place`, with no record."""
    try:
        fields = orjson.loads(value) if isinstance(value, bytes) else None
    except orjson.JSONDecodeError:
        fields = None
    if type(fields) is dict and type(fields.get("cause")) is str and type(fields.get("received")) is int:
        record = fields["record"] if type(fields.get("record")) is dict else None
        for names in _PLACES:
            if fields.keys() >= set(names) and type(fields[names[0]]) is str:
                origin = {name: fields[name] for name in names}
                return DeadLetter(origin, fields["cause"], fields["received"], fields.get("field"), record)
    return DeadLetter(place, "this is not a dead letter", 0)


def has_cause(letter: DeadLetter, text: str) -> bool:
    return text.casefold() in letter.cause.casefold()


def record_of(letter: DeadLetter, time_field: str = "time") -> Fields:
    """A record that had no time of its own gets the one that stood in for it then, and not today's."""
    if letter.record is None:
        raise BadRecord("its content was not kept; mend and resend the original")
    record = dict(letter.record)
    # A time in parts is still to be joined by the mapping.
    in_parts = time_text(record, time_field) not in (None, str(record.get(time_field)).strip())
    if parse_time(record.get(time_field)) is None and not in_parts and parse_time(letter.time) is not None:
        if "file" in letter.place:
            record[PRECISION] = "none"
        if record.get(time_field) not in (None, ""):
            record["unreadableTime"] = record[time_field]
        record[time_field] = format_time(letter.time)
    return record


def records_in_file(lines: Iterable[bytes], name: str, cause: str, tally: Tally) -> Iterator[tuple[DeadLetter, Fields]]:
    """The letters of a `replay --dead-letters` file that have `cause`, each with its record."""
    for number, line in enumerate(lines, 1):
        if line.isspace():
            continue
        letter = read_letter(line, {"file": name, "line": number})
        if not has_cause(letter, cause):
            tally.passed_over += 1
            continue
        try:
            record = record_of(letter)
        except BadRecord as error:
            tally.give_up(letter, error)
        else:
            tally.resubmitted += 1
            yield letter, record
