"""Published rules and models: versions that never change, and the log of which one is in force."""

from fraudcore.publishing.followed import Followed
from fraudcore.publishing.store import MODEL, MOST_BYTES, PUBLISHED, RULES, SHADOW, Change, VersionStore
from fraudcore.publishing.versions import NoSuchVersion, Stale, Versions

__all__ = [
    "MODEL",
    "MOST_BYTES",
    "PUBLISHED",
    "RULES",
    "SHADOW",
    "Change",
    "Followed",
    "NoSuchVersion",
    "Stale",
    "VersionStore",
    "Versions",
]
