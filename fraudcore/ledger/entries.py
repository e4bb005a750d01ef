"""What a delivery is to the ledger: a new payment, a repeat, an outcome, or another payment under a used id."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fraudcore.ledger.keys import digest
from fraudcore.payments import Payment, key_text, payment_key
from fraudcore.records import Fields

_REJECTED = {"status": "rejected"}


def sort_out(
    payments: Sequence[Payment], read: Callable[[list[str]], Mapping[str, Fields]]
) -> tuple[dict[str, Payment], dict[str, Fields]]:
    """By key: the payments to add, and the stored records that are now rejected. `read` gives stored records.

    The first payment with an id has that id's key. One that differs from it has its `own_key`.
    """
    held = dict(read([payment.key for payment in payments]))
    firsts = dict(held)
    keys = [own_key(p) if _differs(p, firsts.setdefault(p.key, p.fields)) else p.key for p in payments]
    if others := [key for key in keys if key not in firsts]:
        held.update(read(others))
    new: dict[str, Payment] = {}
    rejected: dict[str, Fields] = {}
    for key, payment in zip(keys, payments, strict=True):
        if key in held:
            if not payment.accepted and held[key].get("status") != "rejected":
                rejected[key] = held[key] | _REJECTED
        elif (first := new.setdefault(key, payment)).accepted and not payment.accepted:
            new[key] = replace(first, accepted=False, fields=first.fields | _REJECTED)
    return new, rejected


def own_key(payment: Payment) -> str:
    """Tells apart the payments that share an id. It is no `payment_key`, since those start with a digit."""
    amount = float(payment.fields["amount"]) + 0.0
    foreign = payment.fields.get("currency") if payment.amount != amount else None
    return f"!{digest(repr((amount, foreign, payment.dst, payment.card)))}{payment.key}"


def key_of(fields: Fields) -> str:
    """The `payment_key` of a stored record."""
    return payment_key(fields["srcAccount"], id_of(fields))


def id_of(fields: Fields) -> str:
    return key_text(fields["id"], "id")


def declined(payment: Payment) -> bool:
    return payment.flagged and payment.fields.get("decision") == "decline"


def _differs(payment: Payment, first: Fields) -> bool:
    if first is payment.fields:
        return False
    if first["amount"] != payment.fields["amount"] or (first.get("dstAccount") or "") != payment.dst:
        return True
    # What only one of them names makes no other payment, unless the scorer says so.
    pairs = [(first.get(name), payment.fields.get(name)) for name in ("cardHash", "currency")]
    return any(one != other and (payment.conflict or (one and other)) for one, other in pairs)
