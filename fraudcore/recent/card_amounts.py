"""The card dimension: a card's last usual amounts, packed so that reading a hundred costs little."""

import struct
from hashlib import blake2b
from operator import mul

from fraudcore.history.totals import Totals
from fraudcore.payments import Payment
from fraudcore.recent.store import AMOUNT_BYTES


def amount_record(payment: Payment) -> bytes:
    return _tag(payment) + struct.pack("d", payment.amount)


def totals_without(payment: Payment, records: bytes) -> Totals:
    if (at := records.find(_tag(payment))) >= 0:
        records = records[:at] + records[at + AMOUNT_BYTES :]
    amounts = memoryview(records).cast("d")[1::2].tolist()
    return sum(amounts), sum(map(mul, amounts, amounts)), len(amounts)


def _tag(payment: Payment) -> bytes:
    return blake2b(payment.key.encode(), digest_size=8).digest()
