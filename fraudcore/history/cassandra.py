"""History in Cassandra."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import require_format
from fraudcore.history.cache import HistoryCache
from fraudcore.history.journal import Journal
from fraudcore.history.registers import Registers
from fraudcore.history.rows import History, Learnable, Withheld
from fraudcore.history.tables import HistoryTables
from fraudcore.labels import Label
from fraudcore.settings import HistorySettings

_WITHHOLD = "UPDATE {ks}.WithheldPayments USING TTL ? SET content = ? WHERE payment = ?"
_LABEL = "UPDATE {ks}.WithheldPayments USING TTL ? AND TIMESTAMP ? SET fraud = ? WHERE payment = ?"
_WITHHELD = "SELECT content, fraud FROM {ks}.WithheldPayments WHERE payment IN ?"


class CassandraHistory:
    """A `HistoryStore` that any number of processes can write at once."""

    def __init__(self, cassandra: Cassandra, settings: HistorySettings) -> None:
        require_format(cassandra, "history", 1)
        self._cassandra = cassandra
        self._settings = settings
        self._tables = HistoryTables(cassandra, settings.keys_per_request)
        self._registers = Registers(cassandra, settings.keys_per_request)
        # The journal reads the tables itself, so totals are never built on a cached row.
        self._fill = HistoryCache(self._tables.fill, settings.cache).fill if settings.cache else self._tables.fill

    def lookup(self, payments: Sequence[Learnable]) -> History:
        history = History.needed_by(payments)
        self._fill(history)
        return history

    def account(self, name: str) -> History:
        return self._tables.account(name)

    def learn(self, payments: Sequence[Learnable]) -> int:
        return self._journal.add(payments) if payments else 0

    def withhold(self, payments: Sequence[Learnable]) -> int:
        seconds = self._settings.keep_withheld // 1000
        contents = {payment.key: orjson.dumps(tuple(Withheld.of(payment))) for payment in payments}
        rows = ((key, (seconds, content, key)) for key, content in contents.items())
        self._cassandra.execute_all(self._cassandra.batches(_WITHHOLD, rows))
        return self._release(contents)

    def label(self, labels: Sequence[Label]) -> int:
        seconds = self._settings.keep_withheld // 1000
        # At the same timestamp Cassandra keeps the greater value, so "fraud" wins a tie.
        rows = ((label.key, (seconds, label.time * 1000, label.fraud, label.key)) for label in labels)
        self._cassandra.execute_all(self._cassandra.batches(_LABEL, rows))
        return self._release({label.key for label in labels if not label.fraud})

    def remember(self, name: str, value: str) -> str:
        return self._registers.set_once(name, value.encode()).decode()

    def _release(self, keys: Iterable[str]) -> int:
        # A payment and its label each write first and read after, so at least one of them sees both.
        found = self._cassandra.execute_all(self._cassandra.select_in(_WITHHELD, keys, self._settings.keys_per_request))
        cleared = [content for rows in found for content, fraud in rows if content and fraud is False]
        return self.learn([Withheld(*orjson.loads(content)) for content in cleared])

    @cached_property
    def _journal(self) -> Journal:
        return Journal(self._cassandra, self._tables, self._registers, self._settings)
