"""What to tell someone whose file lacks a column: its headers, and a command to try."""

import re
import shlex
from collections.abc import Sequence

from fraudcore.files.names import field_names, fold, own_name
from fraudcore.files.settings import FileSettings

# Only for the suggestion, which the user reads before running it. Nothing is ever mapped by these.
_LIKELY = {
    "id": r"(transaction|trans|txn?|payment|order)(id|num|no|number)$|^reference$",
    "srcAccount": r"customer|client|user|payer|sender|kunde|account|^from|orig$|ccnum|cardn(um|o)|konto",
    "dstAccount": r"merchant|payee|recipient|beneficiary|receiver|terminal|dest$|empf",
    "amount": r"amount|amt|betrag|montant|importe|valor|gross|total|price",
    "time": r"time(?!zone)|created|zeit(?!zone)|heure|hora",
    "date": r"dat[ae]|datum|^tag$|fecha",
    "fraud": r"fraud|chargeback|cbk|betrug|^label$|^class$",
}
_ALWAYS_SHOWN = ("srcAccount", "amount", "time", "fraud")
_OURS = _LIKELY.keys() - {"date"}
_MOST_SHOWN = 60
_LIKE_A_VALUE = re.compile(r"^[\W\d_]*\d[\W\d_]*$|(?:\d\D?){7}|.{60}|[=:]\s*\d{3}", re.DOTALL)


def no_columns(lacking: Sequence[str], headers: Sequence[str], file: str, settings: FileSettings) -> str:
    """
    >>> print(no_columns(["srcAccount"], ["Customer", "Amount"], "a.csv", FileSettings()))
    no column for srcAccount among 'Customer', 'Amount'. Name the columns, and leave out those that the file lacks:
      fraudbeam replay a.csv --column srcAccount=Customer --column time=HEADER --column fraud=HEADER
    """
    # With no header this line is a record, and may hold secrets.
    safe = [] if any(map(_LIKE_A_VALUE.search, headers)) else [header for header in headers if header]
    more = f" and {len(safe) - _MOST_SHOWN} more" if len(safe) > _MOST_SHOWN else ""
    shown = f" among {', '.join(map(repr, safe[:_MOST_SHOWN]))}{more}" if safe else "; the file needs a header line"
    present = field_names(headers, settings.columns)
    columns = {own_name(field): name for field, name in settings.columns if own_name(field) in present}
    for field in (field for field in _LIKELY if field not in present):
        free = (header for header in safe if header not in columns.values() and own_name(header) not in _OURS)
        likely = next((header for header in free if re.search(_LIKELY[field], fold(header))), None)
        if likely or field in _ALWAYS_SHOWN:
            columns[field] = likely if likely and likely.isprintable() else "HEADER"
    if columns.get("time") == "HEADER" and "date" in columns:
        columns["time"] = columns.pop("date")
    words = [word for field, name in columns.items() for word in ("--column", f"{field}={name}")]
    command = f"fraudbeam {settings.command} {shlex.join(['-' if file == 'standard input' else file, *words])}"
    advice = "Name the columns, and leave out those that the file lacks"
    return f"no column for {', '.join(lacking)}{shown}. {advice}:\n  {command}"
