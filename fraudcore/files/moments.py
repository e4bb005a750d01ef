"""A record's time, put together from its date, its time of day and its zone."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fraudcore.errors import BadRecord
from fraudcore.files.columns import find
from fraudcore.files.dates import CLOCK, read_date, usual_order
from fraudcore.payments import PRECISION, quoted
from fraudcore.records import Fields
from fraudcore.times import format_time, parse_time, precision_of

TIMES = ("time", "labelTime")

# Hours ahead of UTC. CST and IST are left out: each is the everyday name of several zones.
_ABBREVIATIONS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SAST": 2,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?")
_MIDNIGHT = re.compile(r"[T ]00:00(?::00(?:\.0+)?)?$")
_FIRST_YEAR, _LAST_YEAR = 1970, 9998


def time_text(fields: Fields, name: str) -> str | None:
    """The time as it is written. A missing one, or a time of day alone, is joined to the record's date.

    >>> time_text({"Year": 2019, "Month": 9, "Day": 1, "time": "06:20"}, "time")
    '2019-09-01 06:20'
    """
    value = fields.get(name)
    if value is not None and type(value) is not str:
        return None
    text = (value or "").strip()
    if name == "time" and (not text or (":" in text[:3] and CLOCK.fullmatch(text))) and (date := _date(fields)):
        return f"{_MIDNIGHT.sub('', date)} {text}" if text else date
    return text or None


def zone_name(fields: Fields) -> str | None:
    return _part(fields, "timezone")


def place_times(fields: Fields, zone: tzinfo | None) -> None:
    """Rewrites in UTC each time that is in parts, or that names no zone while its record or `zone` does."""
    named = zone_name(fields)
    for name in TIMES:
        text = time_text(fields, name)
        if text is None or (not named and zone is None and text == fields.get(name) and parse_time(text) is not None):
            continue
        moment = _moment(text)
        if moment is None:
            if text != fields.get(name) and parse_time(text) is not None:
                fields[name] = text
        elif (moment.tzinfo is None or text != fields.get(name) or parse_time(text) is None) and (
            _FIRST_YEAR <= moment.year <= _LAST_YEAR
        ):
            if moment.tzinfo is None:
                moment = moment.replace(tzinfo=_zone(named, zone, moment) if named else zone or UTC)
            fields[name] = format_time(round(moment.timestamp() * 1000))
            if name == "time" and (precision := precision_of(text)):
                fields.setdefault(PRECISION, precision)


def _moment(text: str) -> datetime | None:
    """None for an epoch number, and for a date that can be read in two ways."""
    if text[4:5] == "-" or len(text) == 8 or text[8:9] in ("T", " "):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    readings = read_date(text, no_zone="").readings
    iso = next(iter(readings.values())) if len(set(readings.values())) == 1 else readings.get(usual_order(text) or "")
    with suppress(ValueError):
        return datetime.fromisoformat(iso or "")
    return None


def _zone(name: str, usual: tzinfo | None, moment: datetime) -> tzinfo:
    # In the hour that the clocks go back, --timezone has two names for one time, and those are in the table.
    if usual is not None and name.upper() == usual.tzname(moment):
        return usual
    if (zone := _named_zone(name)) is None:
        word = name if quoted(name).startswith('"') else "WORD"
        advice = f"map it with --value 'timezone:{word}=ZONE', where ZONE is like Asia/Kolkata or +05:30"
        raise BadRecord(f"timezone {quoted(name)} is unknown or stands for several zones; {advice}", "timezone")
    return zone


@lru_cache(maxsize=256)
def _named_zone(name: str) -> tzinfo | None:
    if name.upper() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name.upper()]))
    if offset := _OFFSET.fullmatch(name.upper()):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    return None


def _date(fields: Fields) -> str | None:
    if date := _part(fields, "date"):
        return date
    year, month, day = (_part(fields, name) for name in ("year", "month", "day"))
    if not (year and month and day):
        return None
    return (
        f"{year:0>2}-{month:0>2}-{day:0>2}"
        if month.isdecimal() and len(year) == 4
        else (f"20{year:0>2}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {year}")
    )


def _part(fields: Fields, name: str) -> str | None:
    place = find(fields, name)
    value = place[0][place[1]] if place else None
    return str(value).strip().removesuffix(".0") or None if type(value) in (str, int, float) else None
