"""Dates and times as people write them, rewritten in ISO 8601."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_NUMERIC = re.compile(
    rf"(\d{{4}}|\d\d?)[-/.年] ?(\d\d?)[-/.月] ?(\d{{4}}|\d\d?)[.日]?(?:(?:T|,?\s+){_CLOCK})?", re.IGNORECASE
)
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?")
_DAY_NUMBER = re.compile(r"[3-5][0-9]{4}(?:[.,][0-9]+)?")  # from 1982 to 2064
_DOTTED = re.compile(r"\d+\. ?\d+\.")
_DAY_ZERO = datetime(1899, 12, 30)
_PLACES = {"dmy": (3, 2, 1), "mdy": (3, 1, 2), "ymd": (1, 2, 3)}  # of the year, the month and the day
_LONGEST = 64


class Date(NamedTuple):
    readings: dict[str, str]
    """Its value under each order of day, month and year that makes sense of it. The key is "" if it needs none."""
    short_year: bool = False


def read_date(text: str, order: str | None = None, no_zone: str = "Z") -> Date:
    """`no_zone` is what to write after a time that names no zone.

    >>> read_date("1/2/2026 3:04 PM").readings
    {'dmy': '2026-02-01T15:04:00Z', 'mdy': '2026-01-02T15:04:00Z'}
    >>> read_date("2 March 2026, 10:00 +0100").readings
    {'': '2026-03-02T10:00:00+01:00'}
    """
    if len(text) > _LONGEST:
        return Date({})
    match = _NUMERIC.fullmatch(text)
    if match is None:
        iso = _in_words(text, no_zone)
        return Date({"": iso} if iso else {})
    if len(match[1]) == 4:
        places = {"": _PLACES["ymd"]}
    else:
        places = {name: _PLACES[name] for name in ([order] if order else ["dmy", "mdy"])}
    readings = {}
    for name, (year, month, day) in places.items():
        with suppress(ValueError):
            readings[name] = _at_clock(_year(match[year]), int(match[month]), int(match[day]), match, no_zone)
    return Date(readings, len(match[1]) < 4 and len(match[3]) < 4)


def usual_order(text: str) -> str | None:
    """No country puts the month first between dots."""
    return "dmy" if _DOTTED.match(text) else None


def read_compact(text: str) -> str | None:
    """20260302100000 would pass for epoch milliseconds, though of a year in which nobody pays."""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second).isoformat() + "Z"
    return None


def read_day_number(text: str) -> str | None:
    """A date as a spreadsheet counts it.

    >>> read_day_number("46083.4166667")
    '2026-03-02T10:00:00Z'
    """
    if not _DAY_NUMBER.fullmatch(text):
        return None
    return (_DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))).isoformat() + "Z"


def _year(text: str) -> int:
    if len(text) == 1:
        raise ValueError("a year has two digits or four")
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 70 else 1900)


def _at_clock(year: int, month: int, day: int, clock: re.Match[str], no_zone: str) -> str:
    hour, minute, second = int(clock["hour"] or 0), int(clock["minute"] or 0), int(clock["second"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    fraction = f".{clock['fraction']}" if clock["fraction"] else ""
    zone = "Z" if clock["utc"] else no_zone
    if clock["sign"]:
        zone = f"{clock['sign']}{clock['zone_hours']:0>2}:{clock['zone_minutes'] or '00'}"
    return datetime(year, month, day, hour, minute, second).isoformat() + fraction + zone


def _in_words(text: str, no_zone: str) -> str | None:
    """A date with its month's English name."""
    if not re.search(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        return None
    from dateutil import parser

    # dateutil reads GMT+1 as POSIX does, an hour behind; people and browsers mean an hour ahead.
    text = re.sub(r"(?:GMT|UTC)(?=[+-]\d)|\([A-Za-z ]+\)$", " ", text)
    try:
        # It fills in whatever is missing, which two different defaults bring to light.
        first, second = (parser.parse(text, default=datetime(2000 + n, n, n), tzinfos=_zone) for n in (1, 3))
        return None if first != second else first.isoformat() + ("" if first.tzinfo else no_zone)
    except (ValueError, ArithmeticError):
        return None


def _zone(name: str | None, offset: int | None) -> int | None:
    if name is not None and offset is None:
        raise ValueError("an abbreviation such as IST or CST stands for several zones")
    return offset
