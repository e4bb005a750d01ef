"""What became of each measured payment under one set of settings, in columns."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fraudcore.backtest.metrics import Flags, Floats, Whole
from fraudcore.backtest.protocol import Period, known_defrauded
from fraudcore.labels import verdict
from fraudcore.payments import Payment
from fraudcore.settings import DAY_MILLIS

_COLUMNS = 8


@dataclass(frozen=True)
class Outcomes:
    days: Whole
    accounts: Whole
    money: Floats
    """Zero for a refund or a rejected payment, which lose nothing."""
    fraud: Flags
    honest: Flags
    """A payment with no label is neither."""
    flagged: Flags
    scores: dict[str, Floats]
    alerted: dict[str, tuple[Flags, int]]
    """For each rule that raised any: the payments that carry its alerts, and how many different alerts those are."""
    dropped: int
    """By the protocol."""


class Recorder:
    """A payment that is repeated counts once, as it was first scored."""

    def __init__(self, period: Period, with_model: bool) -> None:
        self._period = period
        self._with_model = with_model
        self._keys: set[str] = set()
        self._accounts: dict[str, int] = {}
        self._frauds: list[tuple[int, int]] = []
        self._table = array("d")
        self._alerts: dict[str, list[tuple[int, str]]] = {}

    def add(self, payments: Sequence[Payment]) -> None:
        for payment in payments:
            fields = payment.fields
            fraud = verdict(fields.get("fraud"))
            measured = payment.time >= self._period.start and payment.key not in self._keys
            if not (fraud or measured):
                continue
            day, account = payment.time // DAY_MILLIS, self._accounts.setdefault(payment.src, len(self._accounts))
            if fraud:
                self._frauds.append((day, account))
            if measured:
                for alert in fields["alerts"]:
                    self._alerts.setdefault(alert["rule"], []).append((len(self._keys), alert["id"]))
                self._keys.add(payment.key)
                money = payment.amount if payment.spent else 0.0
                results = payment.flagged, payment.score, fields["fraudProbability"] if self._with_model else 0.0
                self._table.extend((day, account, money, fraud is True, fraud is False, *results))

    def outcomes(self) -> Outcomes:
        table = np.frombuffer(self._table).reshape(-1, _COLUMNS)
        days, accounts = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)
        kept = np.ones(len(table), dtype=bool)
        if self._period.handbook_delay is not None:
            kept = ~known_defrauded(days, accounts, self._frauds, self._period.start, self._period.handbook_delay)
        money, fraud, honest, flagged, score, probability = table[kept, 2:].T
        scores = {"fraudProbability": probability, "score": score} if self._with_model else {"score": score}
        alerted = {}
        for rule, alerts in self._alerts.items():
            carrying = np.zeros(len(table), dtype=bool)
            carrying[[row for row, _ in alerts]] = True
            alerted[rule] = carrying[kept], len({name for row, name in alerts if kept[row]})
        dropped = len(table) - len(money)
        return Outcomes(days[kept], accounts[kept], money, fraud > 0, honest > 0, flagged > 0, scores, alerted, dropped)
