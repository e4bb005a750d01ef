"""The key behind every `cardHash`. There is no built-in one: card numbers are few enough to try them all."""

import hmac
import logging
import secrets

from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.flags import reveal

_log = logging.getLogger(__name__)
_OWN_KEY = "card.key"
_FINGERPRINT = "card.fingerprint"


def choose_key(setting: str | None, database: Database | None) -> bytes:
    """A database keeps to the key it was first used with, since under another all its cards would look new."""
    given = None if setting is None else reveal(setting).encode(errors="surrogateescape")
    if given == b"":
        raise UsageError("the card key is empty; set FRAUDBEAM_CARD_KEY to a long random secret")
    if database is not None:
        return _key_of(database, given)
    if given is None:
        raise UsageError(
            "no card key; set FRAUDBEAM_CARD_KEY to one secret for all jobs and services "
            "(`fraudbeam stack up` prints one, and `openssl rand -hex 32` makes one)"
        )
    return given


def own_key(database: Database) -> str | None:
    """The key that a database made for itself, if it was given none."""
    return database.get(_OWN_KEY)


def _key_of(database: Database, given: bytes | None) -> bytes:
    own, fingerprint = own_key(database), database.get(_FINGERPRINT)
    if own is None and fingerprint is None:
        if given is None:
            own = database.remember(_OWN_KEY, secrets.token_hex(32))
        else:
            fingerprint = database.remember(_FINGERPRINT, _fingerprint(given))
        # Hashes may be written out before the next commit.
        database.commit()
    if own is not None:
        if given not in (None, own.encode()):
            _log.warning("%s has a card key of its own, which is used instead of FRAUDBEAM_CARD_KEY", database.name)
        return own.encode()
    if given is None or _fingerprint(given) != fingerprint:
        which = "a card key that is not set now" if given is None else "another card key"
        raise UsageError(f"{database.name} was made with {which}; set FRAUDBEAM_CARD_KEY to that key")
    return given


def _fingerprint(key: bytes) -> str:
    # No card holds a NUL, so this is no card's hash.
    return hmac.digest(key, b"\0fingerprint", "sha256").hex()
