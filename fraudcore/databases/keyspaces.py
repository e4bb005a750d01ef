"""The name of the second keyspace, which goes with the main one."""

import hashlib

_LONGEST_NAME = 48


def journal_keyspace(keyspace: str) -> str:
    """Where lightweight transactions run. They need a quorum, which a lone node has only of a single copy.

    >>> journal_keyspace("fraudpoc"), len(journal_keyspace("k" * 48))
    ('fraudpoc_journal', 48)
    """
    if len(name := f"{keyspace}_journal") <= _LONGEST_NAME:
        return name
    return f"{keyspace[:32]}{hashlib.sha256(keyspace.encode()).hexdigest()[:8]}_journal"
