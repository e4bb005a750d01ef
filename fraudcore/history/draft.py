"""Rows of history as a writer has read them, and as it is changing them."""

import time
from collections.abc import Sequence

from fraudcore.history.entries import Entry
from fraudcore.history.exact import ExactTotals
from fraudcore.history.rows import ACCOUNT, History, Learnable
from fraudcore.history.summary import Summary


class Draft:
    def __init__(
        self, rows: History, summaries: dict[str, Summary], exact: ExactTotals, written: dict[str, int]
    ) -> None:
        self._rows = rows
        self._summaries = summaries
        self._exact = exact
        self._written = written
        self.now = time.time_ns() // 1000

    def add(self, payment: Learnable) -> None:
        if (payment.src, ACCOUNT) in self._exact:
            self._exact.add(self._rows, payment, by_label=False)
        else:
            self._rows.add(payment)

    def move(self, payment: Learnable, inside: bool) -> bool:
        if inside:
            self._exact.add(self._rows, payment, by_label=True)
        return inside or self._exact.take_back(self._rows, payment)

    def entry(self, payments: Sequence[Learnable], marks: Sequence[tuple[str, str, str]], learned: int) -> Entry:
        """With the rows that these payments have changed."""
        rows, summaries, exact = History.needed_by(payments), self._summaries, self._exact
        for table, source in zip(rows.tables(), self._rows.tables(), strict=True):
            table.update({key: source[key] for key in table})
        for kind, table in rows.by_kind():
            for (src, target), totals in table.items():
                summaries[src].put(kind + target, totals)
        # Above every timestamp that the account's rows have, whatever this machine's clock says.
        stamps = {src: max(self.now, self._written[src] + 1) for src in rows.accounts}
        entry = Entry(stamps, rows, list(marks), learned=learned)
        for src, totals in rows.accounts.items():
            summaries[src].has_exact = bool(exact.get((src, ACCOUNT)))
            entry.summaries[src] = summaries[src].encode(totals)
        changed = {(p.src, name) for p in payments if (p.src, ACCOUNT) in exact for name, _, _ in rows.rows_of(p)}
        for key in sorted(changed & exact.keys()):
            kept = exact[key]
            entry.exact.append((*key, kept.encode().decode() if kept else None))
        return entry
