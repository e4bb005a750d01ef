"""Values as the cells of a CSV file that a spreadsheet may open."""

import re

import orjson

_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]+)?")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_cell(value: object) -> str:
    """For `csv.writer`. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    >>> [csv_cell(value) for value in ("=1+1", " @a", -7.5, "-7.5", None, True, ["a"])]
    ["'=1+1", "' @a", '-7.5', '-7.5', '', 'true', '["a"]']
    """
    if not isinstance(value, str):
        return "" if value is None else orjson.dumps(value, default=str).decode()
    risky = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value
