"""A file of values, one a line, as an editor or a spreadsheet saves it."""

import sys
from pathlib import Path

from fraudcore.errors import BadRecord, UsageError
from fraudcore.flags import settings_text
from fraudcore.lists.entries import stored_value
from fraudcore.secrets.content_filter import ContentFilter


def read_values(path: str, content_filter: ContentFilter) -> list[str]:
    """In the lists' spelling. One wrong line refuses the file, since half a block list looks like a whole one."""
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: the list can't be read: {error.strerror}") from None
    try:
        text = settings_text(data)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path} line {line}: this is not UTF-8; save the list as UTF-8") from None
    values = []
    for number, written in enumerate(text.splitlines(), 1):
        value = written.strip(" \t\ufeff\xa0\x1a")
        if len(value) > 1 and value[0] == value[-1] == '"':
            value = value[1:-1].replace('""', '"')
        try:
            if value:
                values.append(stored_value(value, content_filter))
        except BadRecord as error:
            raise UsageError(f"{path} line {number}: {error}") from None
    return values
