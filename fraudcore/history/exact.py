"""Taking an amount back out of totals, without losing the other amounts to rounding.

Beside the square of a huge amount, a float has no digits left for the squares of the usual ones. So from the moment
that a label adds to a row, the row's sums are also kept as fractions.
"""

from fractions import Fraction
from math import ulp
from typing import NamedTuple

import orjson

from fraudcore.history.rows import History, Learnable, Pair
from fraudcore.history.totals import NOTHING, Totals

_ROUNDING = 1e-9


class Exact(NamedTuple):
    of: Totals
    """The row as it was when these were right. If another writer has changed it since, they are not used."""
    total: Fraction
    squares: Fraction

    def encode(self) -> bytes:
        return orjson.dumps([self.of, str(self.total), str(self.squares)])

    @classmethod
    def decode(cls, content: bytes) -> "Exact":
        of, total, squares = orjson.loads(content)
        return cls(tuple(of), Fraction(total), Fraction(squares))


class ExactTotals(dict[Pair, Exact | None]):
    """By account and row name. None marks one to delete. Each method changes `history` too."""

    def add(self, history: History, payment: Learnable, *, by_label: bool) -> None:
        amount = Fraction(payment.amount)
        rows = history.rows_of(payment)
        before = [table.get(key, NOTHING) for _, table, key in rows]
        history.add(payment)
        for (name, table, key), totals in zip(rows, before, strict=True):
            if by_label or self.get((payment.src, name)):
                _, total, squares = self._behind((payment.src, name), totals)
                self[payment.src, name] = Exact(table[key], total + amount, squares + amount**2)

    def take_back(self, history: History, payment: Learnable) -> bool:
        """False if the rows can't be holding this payment, as when someone has deleted them."""
        amount = Fraction(payment.amount)
        rows = history.rows_of(payment)
        held = [table.get(key, NOTHING) for _, table, key in rows]
        if any(not count or total < payment.amount * (1 - _ROUNDING) for total, _, count in held):
            return False
        for name, table, key in rows:
            kept = self._behind((payment.src, name), table[key])
            count, total, squares = table[key][2] - 1, kept.total - amount, kept.squares - amount**2
            if kept is not self.get((payment.src, name)) and count and squares < ulp(table[key][1]) * count:
                # The amount came in before its rows' sums were kept, and only rounding is left of the other squares.
                squares = total**2 / count
            table[key] = (max(float(total), 0.0), max(float(squares), 0.0), count) if count else NOTHING
            self[payment.src, name] = Exact(table[key], total, squares) if count else None
        return True

    def _behind(self, key: Pair, totals: Totals) -> Exact:
        kept = self.get(key)
        return kept if kept and kept.of == totals else Exact(totals, Fraction(totals[0]), Fraction(totals[1]))
