"""Files of rates: JSON Lines, CSV with the same names, or the European Central Bank's CSV. Any may be compressed."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from fraudcore.currency.rates import Rate, currency_code, parse_rate
from fraudcore.errors import BadRecord, UsageError
from fraudcore.flags import settings_text
from fraudcore.limits import MAX_AMOUNT
from fraudcore.payments import number_in
from fraudcore.records import decode_json
from fraudcore.times import parse_time

_DAY_NUMBER = re.compile(r"[3-5][0-9]{4}(?:[.,][0-9]+)?")  # as epoch seconds, a morning in 1970


def read_rates(path: str, base: str) -> list[Rate]:
    """One bad line fails the whole file: skipping it would silently convert at an older rate."""
    lines, base = _text(path).splitlines(), currency_code(base) or base
    first = next((line.strip() for line in lines if line.strip()), "{")
    delimiter = max(",;\t", key=first.count)
    header: list[str] = []
    rates: list[Rate] = []
    for number, line in enumerate(lines, 1):
        if not line.strip(" ,;\t"):
            continue
        try:
            if first.startswith("{"):
                rates.append(parse_rate(decode_json(line.encode()), base))
                continue
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
            if not header:
                header = _header(cells, base)
            elif any(cells[len(header) :]):
                raise BadRecord("the line has more values than the header has names")
            elif header[0] == "Date":
                rates.extend(_ecb_day(dict(zip(header, cells, strict=False)), base))
            else:
                row = dict(zip(header, cells, strict=False))
                if _DAY_NUMBER.fullmatch(row.get("time", "")):
                    raise BadRecord("time is a spreadsheet's count of days; format that column as 2026-03-02")
                rates.append(parse_rate(row, base))
        except (BadRecord, csv.Error) as error:
            raise UsageError(f"{path} line {number}: {error}") from None
    return rates


def _text(path: str) -> str:
    try:
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        elif data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(names) != 1:
                raise UsageError(f"{path}: the archive holds {len(names)} files; unpack it and name the one with rates")
            data = archive.read(names[0])
        return settings_text(data)
    except (OSError, EOFError, RuntimeError, UnicodeError, zipfile.BadZipFile, zlib.error) as error:
        raise UsageError(f"{path}: the rates can't be read: {getattr(error, 'strerror', None) or error}") from None


def _header(cells: list[str], base: str) -> list[str]:
    names = ["time" if cell.lower() == "date" else cell.lower() for cell in cells]
    if {"currency", "rate", "time"} <= set(names):
        return names
    # The ECB ends each line with a comma.
    codes = [cell.upper() for cell in (cells[1:] if cells[-1] else cells[1:-1])]
    if names[0] != "time" or not codes or not all(len(code) == 3 and currency_code(code) for code in codes):
        raise BadRecord("expected JSON Lines, a CSV header with currency, rate and time, or the ECB's (Date,USD,…)")
    if base != "EUR" and base not in codes:
        raise BadRecord(f"these rates are against EUR, and have no column for {base}, the base currency")
    return ["Date", *codes]


def _ecb_day(row: dict[str, str], base: str) -> Iterator[Rate]:
    time = _ecb_date(row.pop("Date"))
    per_euro = {"EUR": 1.0} | {code: number_in(row, code) for code, text in row.items() if text not in ("", "N/A")}
    for code, rate in per_euro.items():
        if rate < 1 / MAX_AMOUNT:
            raise BadRecord(f"the rate of {code} must be above 0")
    if (base_per_euro := per_euro.pop(base, None)) is not None:
        for code, rate in per_euro.items():
            yield Rate(code, rate / base_per_euro, time)


def _ecb_date(text: str) -> int:
    """The historical file writes 2026-03-02, and the daily one 02 March 2026."""
    try:
        time = parse_time(text) or parse_time(datetime.strptime(text, "%d %B %Y").isoformat())
    except ValueError:
        time = None
    if time is None:
        raise BadRecord("the date must be like 2026-03-02 or 02 March 2026")
    return time
