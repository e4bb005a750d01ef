"""The lists as scoring sees them: in memory, and never more than a moment behind their store."""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

from fraudcore import times
from fraudcore.errors import BadRecord, FraudbeamError
from fraudcore.lists.entries import BLOCKED, NEVER, Bucket, ListStore, matched_as
from fraudcore.lists.file import read_values
from fraudcore.lists.settings import ListSettings
from fraudcore.payments import Payment
from fraudcore.secrets.card_numbers import SHORTEST_IN_CARD_FIELD, digits_of
from fraudcore.secrets.content_filter import ContentFilter

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.5
_OLDEST_SECONDS = 1.5
_LONGEST_CARD = 19


class Lists:
    """Call `refresh` before each batch. An entry expires by the clock, not by a payment's time, which a payer may set.

    Only lists that are used are held. With `follow`, a thread reads the store ahead, so that scoring seldom waits.
    """

    def __init__(
        self,
        store: ListStore | None,
        content_filter: ContentFilter,
        settings: ListSettings = ListSettings(),
        *,
        follow: bool = False,
        clock: Callable[[], float] = time.monotonic,
        now: Callable[[], int] = times.now,
    ) -> None:
        self._store, self._filter = store, content_filter
        self._clock, self._wall_clock, self._now = clock, now, now()
        self._oldest = _OLDEST_SECONDS if follow else 0.0
        self._read_at = -math.inf
        self._reading = threading.Lock()
        self._stopping = threading.Event()
        self._read: dict[Bucket, tuple[int, Collection[str]]] = {}
        """Each bucket's count of changes, and what it put into `_lists`."""
        self._given: dict[str, set[str]] = {}
        for name, path in settings.files:
            values = dict.fromkeys(read_values(path, content_filter), NEVER)
            self._given.setdefault(name, set()).update(self._with_cards(values))
        self._stored: set[str] = set()
        self._lists: dict[str, dict[str, int]] = {}
        self.load([BLOCKED])
        if follow:
            threading.Thread(target=self._follow, name="lists", daemon=True).start()

    @property
    def names(self) -> Collection[str]:
        """The lists that exist, even if they are empty now."""
        return {BLOCKED, *self._given, *self._stored}

    @property
    def blocking(self) -> bool:
        """False if `blocks` is false for every payment."""
        return bool(self._lists.get(BLOCKED))

    def load(self, names: Iterable[str]) -> None:
        """Hold these lists from now on. `has` does it too, but a long list takes seconds."""
        if new := [name for name in names if name not in self._lists]:
            self._catch_up(new)

    def refresh(self, *, force: bool = False) -> None:
        """Raises `Unavailable` rather than go on with lists that may be out of date."""
        self._now = self._wall_clock()
        if force or self._clock() - self._read_at >= self._oldest:
            self._catch_up()

    def has(self, name: str, text: str) -> bool:
        if name not in self._lists:
            self.load([name])
        if not (values := self._lists[name]):
            return False
        return (values.get(text) or values.get(matched_as(text), 0)) > self._now

    def has_card(self, name: str, payment: Payment) -> bool:
        """By its hash, or by the token that the hash was made from."""
        if payment.card is None:
            return False
        if self.has(name, payment.card):
            return True
        token = str(payment.fields.get("card"))
        with suppress(BadRecord):
            return self.has(name, token) and self._filter.card_hash(token) == payment.card
        return False

    def blocks(self, payment: Payment) -> bool:
        has = self.has
        return has(BLOCKED, payment.src) or has(BLOCKED, payment.dst) or self.has_card(BLOCKED, payment)

    def sizes(self) -> dict[str, int]:
        """How many entries each list has in force."""
        self.load(self.names)
        now = self._wall_clock()
        with self._reading:
            return {
                name: sum(expires > now and type(value) is str for value, expires in self._lists.get(name, {}).items())
                for name in sorted(self.names)
            }

    def close(self) -> None:
        self._stopping.set()

    def _follow(self) -> None:
        while not self._stopping.wait(_POLL_SECONDS):
            try:
                self._catch_up()
            except FraudbeamError as error:
                _log.debug("the lists can't be read: %s", error)  # `refresh` meets it too, and reports it

    def _catch_up(self, new: Iterable[str] = ()) -> None:
        with self._reading:
            began, changes = self._clock(), self._store.changes() if self._store else {}
            # A new list shows only when it is whole.
            lists = {name: dict.fromkeys(self._given.get(name, ()), NEVER) for name in new} | self._lists
            read = self._read.copy()
            for bucket, change in changes.items():
                seen, before = read.get(bucket, (None, ()))
                if self._store and change != seen and (name := bucket[0]) in lists:
                    read[bucket] = change, self._replace(name, lists[name], before, self._store.expiries(bucket))
                    if name in self._lists:
                        self._read[bucket] = read[bucket]
            self._lists, self._read, self._read_at = lists, read, began
            self._stored = {name for name, _ in changes}

    def _replace(
        self, name: str, values: dict[str, int], before: Iterable[str], stored: dict[str, int]
    ) -> tuple[str, ...]:
        """Scoring reads on meanwhile, so a value that stays is never absent."""
        now, given = self._wall_clock(), self._given.get(name, ())
        # One object for a million expiries of NEVER.
        live = self._with_cards({value: NEVER if at == NEVER else at for value, at in stored.items() if at > now})
        values.update({value: at for value, at in live.items() if value not in given} if given else live)
        for value in before:
            if value not in live and value not in given:
                values.pop(value, None)
        return tuple(live)

    def _with_cards(self, values: dict[str, int]) -> dict[str, int]:
        """A long number that no card network issues may be an account or a shop's own card, so it matches both."""
        lengths = range(SHORTEST_IN_CARD_FIELD, _LONGEST_CARD + 1)
        long = [value for value in values if value[0].isdecimal() and len(digits_of(value) or "") in lengths]
        with suppress(BadRecord):  # a job after scoring may have no card key
            return values | {_Hash(self._filter.card_hash(value)): values[value] for value in long}
        return values


class _Hash(str):
    """An entry's second spelling, which is not counted as an entry."""

    __slots__ = ()
