"""Named lists of values, which rules match against. The list `blocked` declines with no rule."""

from fraudcore.lists.entries import BLOCKED, Entry, ListStore, list_name
from fraudcore.lists.in_force import Lists
from fraudcore.lists.keeper import ListKeeper
from fraudcore.lists.settings import ListSettings

__all__ = ["BLOCKED", "Entry", "ListKeeper", "ListSettings", "ListStore", "Lists", "list_name"]
