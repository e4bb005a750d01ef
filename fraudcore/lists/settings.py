"""Lists that come from files."""

import os
from dataclasses import dataclass

from fraudcore.errors import BadRecord
from fraudcore.flags import repeatable
from fraudcore.lists.entries import list_name


def _named_file(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not path:
        raise ValueError("use NAME=FILE, such as blocked=stolen.txt")
    try:
        return list_name(name), os.path.abspath(path)  # workers run in another folder
    except BadRecord as error:
        raise ValueError(str(error)) from None


@dataclass(frozen=True)
class ListSettings:
    """Lists."""

    files: tuple[tuple[str, str], ...] = repeatable(
        "--list", "NAME=FILE, with one value a line; it adds to the stored list for this run", _named_file
    )
