"""The first step for every record: secrets are removed, and card numbers give way to a keyed hash."""

import hmac
import logging
import re
import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

from fraudcore.accounts import parse_account
from fraudcore.databases.sqlite import Database
from fraudcore.errors import BadRecord
from fraudcore.flags import boolean, setting
from fraudcore.limits import MAX_KEY_LENGTH
from fraudcore.payments import key_text
from fraudcore.records import Fields
from fraudcore.secrets.card_key import choose_key, fingerprint, key_id, previous_key
from fraudcore.secrets.card_numbers import MASK, SHORTEST_IN_CARD_FIELD, digits_of, is_card_number, replace_card_numbers
from fraudcore.secrets.field_names import SCORING_OUTPUTS, SECRET_FIELDS, Role, role_of, spelling
from fraudcore.secrets.identities import FIELD_HASHES, FORMER_HASHES, identity, is_placeholder, is_rounded, undecorated
from fraudcore.secrets.scrubber import Masked, Scrubber

_log = logging.getLogger(__name__)
_MASKED = re.compile(r"\d{4}|.*(?:\*|[xX•]{4}).*", re.DOTALL)
_MASKED_BIN = re.compile(r"([0-9]{4}) ?-?([0-9]{2})[0-9 -]{0,3}[*xX•.#]{2}")
_HASHED = re.compile(r"(?:card-[0-9]{4}-)?[0-9a-f]{32}")
_ACCOUNTS = ("srcAccount", "dstAccount")
_NUMBER_FIELDS = ("number", "pan", "cardnumber")
_CACHED = 1 << 16


def _names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(",") if spelling(name))
    for needed in ("id", "amount", "time", "currency", "status", "score", "cardHash", "fraud"):
        if role_of(needed, frozenset(map(spelling, names))) is Role.SECRET:
            raise ValueError(f"that would remove {needed}, which fraudbeam needs")
    return names


@dataclass(frozen=True)
class FilterSettings:
    """Secrets."""

    card_key: str | None = setting(None, "--card-key", "the key for cardHash, or file:PATH", secret=True)
    secret_fields: tuple[str, ...] = setting(
        (), "--secret-fields", "more fields to remove, besides PIN, CVV and the like, as name,…", _names
    )
    previous_card_key: str | None = setting(
        None, "--previous-card-key", "while the key is being changed, the old one, or file:PATH", secret=True
    )
    card_bin: bool = setting(False, "--card-bin", "add cardBin, a card number's first six digits", boolean)


def drop_scoring_outputs(fields: Fields) -> None:
    """For a payment about to be scored, so that no earlier verdict or conversion passes for ours."""
    if not SCORING_OUTPUTS.isdisjoint(fields):
        for name in SCORING_OUTPUTS:
            fields.pop(name, None)


class ContentFilter:
    """Cleans a record in place; a second pass changes nothing. With no key, numbers are masked and not hashed.

    >>> fields = {"card": "4111 1111 1111 1111", "details": {"CVV": "846", "note": "kept"}}
    >>> ContentFilter(FilterSettings(), None)(fields)
    >>> fields
    {'card': '1111', 'details': {'note': 'kept'}}
    """

    def __init__(self, settings: FilterSettings, key: bytes | None, filtered_before: bool = False) -> None:
        """Only a record that was `filtered_before` keeps the `formerHashes` that it comes with.

        A payer who could set them would take over another card's windows.
        """
        self._settings = settings
        self._key = key
        self._filtered_before = filtered_before
        self.fingerprint = None if key is None else fingerprint(key)
        self.key_id = self.fingerprint and key_id(self.fingerprint)
        previous = previous_key(settings.previous_card_key, key)
        self.former = ContentFilter(replace(settings, previous_card_key=None), previous) if previous else None
        """The same filter under the previous key, while one is set."""
        self._told_of_accounts = False
        self._card = lru_cache(_CACHED)(self._read_card)
        self._other_name = lru_cache(_CACHED)(self._without_card_numbers)
        secrets = frozenset(map(spelling, (*SECRET_FIELDS, *settings.secret_fields)))
        self._scrub = Scrubber(secrets, self.account_name).scrub
        does = self.key_id, self.former and self.former.key_id, sorted(secrets), settings.card_bin
        self.id = zlib.crc32(repr(does).encode())
        """The same for filters that do the same."""

    @classmethod
    def keyed(cls, settings: FilterSettings, database: Database | None = None) -> Self:
        """With the given key, or the database's own."""
        return cls(settings, choose_key(settings.card_key, database, settings.previous_card_key))

    @classmethod
    def keyed_if_set(cls, settings: FilterSettings) -> Self:
        """For records that have been through a filter before, and so carry their hashes."""
        return cls(settings, choose_key(settings.card_key, None) if settings.card_key else None, True)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._settings, self._key, self._filtered_before)

    def __call__(self, fields: Fields) -> None:
        # Set aside, since the scrubber remembers the names that it meets, and these are all different.
        came = fields.pop(FORMER_HASHES, None)
        former = _hashes_in(came) if came and self._filtered_before else {}
        if "card" in fields or "cardHash" in fields:
            self._hash_card(fields, former)
        if (masked := self._scrub(fields)) and self._key is not None:
            self._keep_identities(fields, masked, former)
        if former:
            fields[FORMER_HASHES] = former

    def card_hash(self, text: str) -> str:
        """The `cardHash` of a card number in any spelling, or of a token."""
        if self._key is None:
            raise BadRecord(
                "a card number stands for an account or a hash, and there is no key; set FRAUDBEAM_CARD_KEY"
            )
        text = undecorated(text)
        card = digits_of(text) or text
        return hmac.digest(self._key, card.encode(errors="replace"), "sha256")[:16].hex()

    def card_hashes(self, text: str) -> list[str]:
        """Its `cardHash` under each key that is set, today's first."""
        return [each.card_hash(text) for each in (self, self.former) if each and each.key_id]

    def account_name(self, text: str) -> str:
        """The name that an account is stored under. It differs from `text` only if that holds a card number."""
        return text if parse_account(text).country else self._other_name(text)

    def stored_account(self, text: str) -> str:
        """For a query: the name in the stores of an account in any spelling."""
        return parse_account(self.account_name(text)).name

    def _without_card_numbers(self, text: str) -> str:
        digits = digits_of(undecorated(text))
        return self._alias(digits) if digits and is_card_number(digits) else replace_card_numbers(text, self._alias)

    def _alias(self, digits: str) -> str:
        return f"card-{digits[-4:]}-{self.card_hash(digits)}"

    def _keep_identities(self, fields: Fields, masked: Masked, former: dict[str, str]) -> None:
        """A device's number may pass for a card's, and two that end alike must stay two for the rules."""
        hashes = {}
        for path, came, shown in masked:
            text = came if type(came) is str else str(int(came))
            if (
                MASK in shown
                and shown != MASK
                and max(len(shown), len(path)) <= MAX_KEY_LENGTH
                and not is_rounded(came)
            ):
                hashes[path] = self._masked_hash(text, shown)
                if self.former:
                    former[hashes[path]] = self.former._masked_hash(text, shown)
            elif self.former and path in _ACCOUNTS and len(text) <= MAX_KEY_LENGTH:
                former[self.stored_account(text)] = self.former.stored_account(text)
                self._tell_of_accounts()
        if hashes:
            earlier = fields.get(FIELD_HASHES)
            fields[FIELD_HASHES] = earlier | hashes if type(earlier) is dict else hashes

    def _tell_of_accounts(self) -> None:
        if not self._told_of_accounts:
            self._told_of_accounts = True
            _log.warning(
                "some accounts are card numbers, and have a new name under the new card key: their blocks and "
                "windows go on, but their history starts afresh unless you backfill it under the new key"
            )

    def _masked_hash(self, came: str, shown: str) -> str:
        if digits_of(undecorated(came)):
            return self.card_hash(came)
        # From the numbers and what is shown, since a security code must not be kept even in a hash.
        numbers: list[str] = []

        def note(digits: str) -> str:
            numbers.append(digits)
            return MASK

        replace_card_numbers(came, note)
        return self.card_hash(" ".join((shown, *numbers)))

    def _hash_card(self, fields: Fields, former: dict[str, str]) -> None:
        holder, name = fields, "card"
        if type(fields.get("card")) is dict:
            holder = fields["card"]
            name = next((name for name in holder if spelling(str(name)) in _NUMBER_FIELDS), "number")
        made, binding, text = None, False, ""
        if _present(card := holder.get(name)):
            text = str(card) if type(card) is float and not abs(card) < 2**53 else key_text(card, "card")
            shown, made, binding = self._card(text)
            if shown is not None:
                holder[name] = shown
            if self._settings.card_bin and (first := _bin_of(text)):
                fields["cardBin"] = first
        if not binding and _present(fields.get("cardHash")):
            given = key_text(fields["cardHash"], "cardHash")
            if identity(given) is not None:
                is_number = replace_card_numbers(given) != given
                made, text = (self.card_hash(given), given) if is_number else (given, "")
        if made is None:
            fields.pop("cardHash", None)
        else:
            fields["cardHash"] = made
            if self.former and text:
                former[made] = self.former.card_hash(text)

    def _read_card(self, text: str) -> tuple[str | None, str | None, bool]:
        """What to show if not `text`, its hash, and whether that overrules an input `cardHash`."""
        if is_rounded(text):
            # It may have lost no more than its check digit.
            return MASK, None, False
        if is_placeholder(text):
            return None, None, False
        digits = digits_of(undecorated(text)) or ""
        shown = digits[-4:] if len(digits) >= SHORTEST_IN_CARD_FIELD else replace_card_numbers(text)
        made = None if self._key is None else self.card_hash(text)
        if shown != text:
            return shown, made, True
        # Beside a mask, the input hash is all that is left of the number. With no key, we have none better.
        return None, made, made is not None and not _MASKED.fullmatch(undecorated(text))


def _bin_of(card: str) -> str | None:
    """
    >>> [_bin_of(card) for card in ("5555 5555 5555 4444", "4111 11** **** 1111", "1111", "tok_555555")]
    ['555555', '411111', None, None]
    """
    text = undecorated(card)
    if masked := _MASKED_BIN.match(text):
        return masked[1] + masked[2]
    # Of a shorter number, the first six and the last four would give away nearly all.
    return digits[:6] if len(digits := digits_of(text) or "") > SHORTEST_IN_CARD_FIELD else None


def _hashes_in(came: object) -> dict[str, str]:
    """They are not scrubbed, so only what can't hide a secret is kept."""
    pairs = came.items() if type(came) is dict else ()
    return {new: old for new, old in pairs if all(type(x) is str and _HASHED.fullmatch(x) for x in (new, old))}


def _present(value: object) -> bool:
    return value is not None and not (type(value) is str and not value.strip())
