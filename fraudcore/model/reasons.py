"""The features that moved a probability most, as reasons."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fraudcore.model.inputs import Column, Inputs
from fraudcore.model.own_fields import MISSING, reader
from fraudcore.payments import Payment
from fraudcore.records import Fields

_REASONS = 3


class Reasons:
    def __init__(self, inputs: Inputs) -> None:
        self._columns = inputs.columns()
        self._stateful = np.array([column.stateful for column in self._columns])
        self._readers = {column.field: reader(column.field) for column in self._columns if column.field}
        self._categories = {field.name for field in inputs.fields if field.categories is not None}

    def add(
        self, payments: Sequence[Payment], rows: NDArray[np.float64], contributions: NDArray[np.float64], warm: bool
    ) -> None:
        """Unless the state is `warm`, what it holds is no reason: a count of 0 may only mean that it is empty."""
        sizes = np.abs(contributions)
        if not warm:
            sizes[:, self._stateful] = -1
        top = np.argsort(-sizes, axis=1, kind="stable")[:, :_REASONS]
        values, shares = (np.take_along_axis(table, top, 1).round(4).tolist() for table in (rows, contributions))
        columns = self._columns
        for payment, places, numbers, moves in zip(payments, top.tolist(), values, shares, strict=True):
            reasons = payment.fields["reasons"]
            for place, value, share in zip(places, numbers, moves, strict=True):
                name, text, field, _ = column = columns[place]
                reason = {"code": "model-feature", "feature": name, "text": text, "value": value, "contribution": share}
                reasons.append(self._with_field(reason, column, field, payment) if field else reason)
            if not warm:
                reasons.append({"code": "model-warming-up"})

    def _with_field(self, reason: Fields, column: Column, field: str, payment: Payment) -> Fields:
        text = self._readers[field](payment)
        if text is None or reason["value"] < MISSING / 2:
            reason.update(value=None, text=f"{field} is missing" if text is None else f"{field} is not a number")
        elif column.stateful:
            reason["text"] = column.text.replace(f"this {field}", f"this {field} ({text})", 1)
        elif field in self._categories:
            reason["value"] = text
        return reason | {"field": field, "fieldValue": text}
