"""State is filed under digests. They are short, and keep accounts' names and users' fields out of the stores."""

from functools import lru_cache
from hashlib import blake2b

PAYMENT_BYTES = 6
"""Payments are only told apart within one account."""
SHARED_BYTES = 8
_ACCOUNT_BYTES = 10
NO_DESTINATION = bytes(SHARED_BYTES)


@lru_cache(2**16)
def account_name(account: str) -> bytes:
    return blake2b(account.encode(), digest_size=_ACCOUNT_BYTES).digest()


def payment_name(key: str) -> bytes:
    return blake2b(key.encode(), digest_size=PAYMENT_BYTES).digest()


@lru_cache(2**16)
def destination_name(destination: str) -> bytes:
    return shared_name("", destination) if destination else NO_DESTINATION


def shared_name(field: str, value: str) -> bytes:
    return blake2b(f"{field}\0{value}".encode(), digest_size=SHARED_BYTES).digest()


def is_account(name: bytes) -> bool:
    return len(name) == _ACCOUNT_BYTES


def account_of(key: str) -> str:
    """The account in a `payment_key`.

    >>> account_of("2:17alice")
    'alice'
    """
    length, _, rest = key.partition(":")
    return rest[int(length) :]


def verdict_name(key: str) -> str:
    """A payment's name among other accounts' payments. It sorts by id as the key does, which settles ties."""
    account = account_of(key)
    return key[: len(key) - len(account)] + account_name(account).hex()


def judged_payment(verdict: str, account: str) -> bytes:
    """The `payment_name` behind one of this account's verdicts.

    >>> judged_payment(verdict_name("2:17alice"), "alice") == payment_name("2:17alice")
    True
    """
    return payment_name(verdict[: -2 * _ACCOUNT_BYTES] + account)


def each_link(links: bytes) -> list[bytes]:
    """A payment's links are the names of what it shares, joined: its destination, then a value of each key."""
    return [links[at : at + SHARED_BYTES] for at in range(0, len(links), SHARED_BYTES)]
