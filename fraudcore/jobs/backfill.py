"""Loading the past: a replay on a scratch database, whose results go to Cassandra and Redis."""

import heapq
import re
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from itertools import compress

from fraudcore.databases.cassandra import Cassandra
from fraudcore.engine import Engine, EngineSettings
from fraudcore.engine.feeding import Feeder
from fraudcore.engine.scorers import require_base
from fraudcore.flags import reveal
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.history.learning import usual
from fraudcore.history.sqlite import SqliteHistory
from fraudcore.intake.checks import Checks
from fraudcore.intake.records import Intake
from fraudcore.jobs.backfill_writer import BackfillWriter
from fraudcore.labels import Label, known_at, parse_label, verdict
from fraudcore.ledger.cassandra.erased import CassandraErased
from fraudcore.model import open_predictor
from fraudcore.model.needs import MODEL_NOTE, SHADOW_NOTE
from fraudcore.payments import Payment, key_text
from fraudcore.recent.sqlite import SqliteRecent
from fraudcore.records import DeadLetter, Records
from fraudcore.rules import open_rules
from fraudcore.secrets.content_filter import ContentFilter
from fraudcore.secrets.identities import FIELD_HASHES
from fraudcore.settings import Servers

_AT_ONCE = 10_000
_HASHED_ACCOUNT = re.compile(r"card-\d{4}-")


@dataclass
class Loaded:
    payments: int = 0
    learned: int = 0
    """Into history, by this run."""
    labels: int = 0
    waiting: int = 0
    """Withheld payments whose honest label was not yet due when the last payment was made."""
    refused: int = 0
    first_refused: DeadLetter | None = None
    checks: Checks = field(default_factory=Checks)


class Backfill:
    """Takes records in order of time. Each store counts a payment once, so a run can be repeated or resumed.

    An account that Cassandra knows goes on from its history there. If that history already holds payments of this
    run, the account starts from nothing again, as it did when they were first loaded.
    """

    def __init__(self, settings: EngineSettings, servers: Servers) -> None:
        self.loaded = Loaded()
        self._settings, url = settings, servers.redis.url
        self._payments: list[Payment] = []
        self._due: list[tuple[int, str, str]] = []
        self._met: set[str] = set()
        self._continued: set[str] = set()
        self._redone: set[str] = set()
        with ExitStack() as held:
            self._writer = held.enter_context(closing(BackfillWriter()))
            self._engine = engine = held.enter_context(Engine.embedded(settings))
            threshold, self._recent = settings.score.threshold, _open_recent(settings, url, engine)
            if self._recent:
                held.enter_context(closing(self._recent))
            address = servers.cassandra
            if address.username:  # a password's file may be a pipe, which can be read only once
                address = replace(address, password=reveal(address.password))
            cassandra = held.enter_context(closing(Cassandra(address)))
            self._history, self._erased = CassandraHistory(cassandra, servers.history), CassandraErased(cassandra)
            require_base(self._history, settings.currency.base, f"keyspace {servers.cassandra.keyspace}")
            self._writer.connect(address, servers.history, threshold)
            self.close = held.pop_all().close

    def add(self, records: Records) -> None:
        """A record with `fraud` and no `amount` is a label."""
        is_label = [type(value) is dict and "fraud" in value and "amount" not in value for value in records.values]
        parsed = self._engine.parse(_those(records, [not each for each in is_label]))
        self._refuse(parsed.refused)
        self._payments += parsed.ok
        # Small first batches give Cassandra work early. With a past, `_seed` needs to see much of an account at once.
        enough = min(self.loaded.payments, _AT_ONCE) if self._writer.found_empty() else _AT_ONCE
        if len(self._payments) >= enough or any(is_label):
            self._load()
        if any(is_label):
            found = Intake(parse_label, self._engine.content_filter)(_those(records, is_label))
            self._refuse(found.refused)
            labels = self._erased.labels(found.ok)
            self._engine.label(labels)
            if self._recent:
                self._recent.memory.label(labels)
            self._writer.write([], labels)
            self.loaded.labels += len(labels)

    def finish(self) -> Loaded:
        self._load()
        if self._redone and self._recent and self._engine.predictor and (replayed := self._engine.memory):
            # Redis took those payments for repeats, and their first load may have had no model.
            assert isinstance(replayed.store, SqliteRecent)
            list(self._recent.memory.absorb(replayed.store))
        self.loaded.learned = self._writer.learned()
        self.loaded.waiting = len(self._due)
        return self.loaded

    def _load(self) -> None:
        payments, self._payments = self._payments, []
        if self._settings.filter.card_key is None and any(map(_holds_a_hash, payments)):
            ContentFilter.keyed(self._settings.filter)  # raises, since the jobs could not make the same hashes
        if not (payments := list(self._erased.payments(payments))):
            return
        if not self._writer.found_empty():
            self._seed([payment for payment in payments if payment.spent])
        self._engine.score(payments)
        self.loaded.checks.add(payments)
        self.loaded.payments += len(payments)
        if self._recent:
            self._recent.observe(payments)
        redone = [payment.key for payment in payments if payment.src in self._redone]
        known = self._history.known(redone) if redone else ()
        self._writer.write([payment for payment in payments if payment.key not in known], self._labels_due(payments))

    def _seed(self, payments: Sequence[Payment]) -> None:
        new = [payment for payment in payments if payment.src not in self._met]
        self._met.update(payment.src for payment in new)
        stored = self._history.lookup(list({payment.src: payment for payment in new}.values())).accounts
        new = [payment for payment in new if stored[payment.src][2]]
        known = self._history.known(payment.key for payment in new)
        self._redone.update(payment.src for payment in new if payment.key in known)
        self._continued.update(payment.src for payment in new if payment.src not in self._redone)
        if continued := [payment for payment in payments if payment.src in self._continued]:
            assert isinstance(self._engine.history, SqliteHistory)
            self._engine.history.seed(self._history.lookup(continued))

    def _labels_due(self, payments: Sequence[Payment]) -> list[Label]:
        """Those that have cleared a withheld payment in the replay by now."""
        delay, threshold = self._settings.model.label_delay, self._settings.score.threshold
        for payment in payments if delay is not None else ():
            if payment.spent and not usual(payment, threshold) and verdict(payment.fields.get("fraud")) is False:
                id_text = key_text(payment.fields["id"], "id")
                heapq.heappush(self._due, (known_at(payment, delay or 0), payment.src, id_text))
        labels = []
        while self._due and self._due[0][0] <= payments[-1].time:
            known, src, id_text = heapq.heappop(self._due)
            labels.append(Label(src, id_text, False, known))
        return labels

    def _refuse(self, letters: Sequence[DeadLetter]) -> None:
        self.loaded.refused += len(letters)
        self.loaded.first_refused = self.loaded.first_refused or next(iter(letters), None)


def _open_recent(settings: EngineSettings, redis_url: str | None, engine: Engine) -> Feeder | None:
    """With a label delay, each row's `fraud` value goes to Redis as a label."""
    if model := engine.predictor:
        open_predictor(settings.model, redis_url=redis_url)  # refuses a model with no Redis
    elif settings.rules.off or not redis_url:
        return None
    threshold, zone = settings.score.threshold, settings.mapping.timezone
    watcher = open_rules(
        settings.rules, redis_url=redis_url, threshold=threshold, lists=engine.lists, timezone=zone, remember=True
    )
    recent = Feeder(watcher)
    recent.ping()
    recent.memory.label_delay = settings.model.label_delay
    if model and engine.memory:
        for note in (MODEL_NOTE, SHADOW_NOTE):
            if needs := engine.memory.store.note(note):
                recent.memory.store.set_note(note, needs, engine.memory.plan.accounts.life)
    return recent


def _those(records: Records, chosen: list[bool]) -> Records:
    if all(chosen):
        return records
    values, positions = list(compress(records.values, chosen)), list(compress(records.positions, chosen))
    times, files = list(compress(records.times, chosen)), records.files and list(compress(records.files, chosen))
    return replace(records, values=values, positions=positions, times=times, files=files)


def _holds_a_hash(payment: Payment) -> bool:
    hashed_account = _HASHED_ACCOUNT.match(payment.src) or _HASHED_ACCOUNT.match(payment.dst)
    return bool(hashed_account or FIELD_HASHES in payment.fields or (payment.card and "card" in payment.fields))
