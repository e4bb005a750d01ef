"""The card dimension: a card's last usual amounts, packed so that reading a hundred costs little."""

import struct
from array import array
from hashlib import blake2b
from operator import mul

from fraudcore.history.totals import Totals
from fraudcore.payments import Payment

AMOUNT_BYTES = 16
"""A record in a card's amounts: 8 bytes that identify the payment, then a double."""


def amount_record(payment: Payment) -> bytes:
    return _tag(payment.key) + struct.pack("d", payment.amount)


def totals_without(payment: Payment, records: bytes) -> Totals:
    amounts = array("d", without_amount(records, payment.key))[1::2].tolist()
    return sum(amounts), sum(map(mul, amounts, amounts)), len(amounts)


def with_amount(amounts: bytes, record: bytes, kept: int) -> bytes:
    """A card's last `kept` amounts, with one more unless its payment is among them."""
    return amounts if amounts.find(record[:8]) >= 0 else (amounts + record)[-kept * AMOUNT_BYTES :]


def without_amount(records: bytes, payment: str) -> bytes:
    at = records.find(_tag(payment))
    return records if at < 0 else records[:at] + records[at + AMOUNT_BYTES :]


def _tag(payment: str) -> bytes:
    return blake2b(payment.encode(), digest_size=8).digest()
