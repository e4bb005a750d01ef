"""A verdict in about a seventh of its JSON's size, for Redis, where memory is what costs.

    5, a hash of the destination and the card, the amount, the rules' version, the number of dimensions
    for each dimension: its kind and flags; then its count, mean and deviation, unless they are those before it
    all the rest as JSON, deflated against `_PHRASES`, with zeros for the model's figures
    those figures, as a JSON list with two characters in a byte

Each z and the score are worked out again. A verdict for which that would not give the very same is not made small.
Deflating is slow, but without its figures the rest is mostly one of a few texts. Versions 3 and 4 leave them in.
"""

import struct
import zlib
from binascii import a2b_hex, b2a_hex
from collections.abc import Iterator
from functools import lru_cache
from hashlib import blake2b
from operator import itemgetter
from typing import Any

import orjson

from fraudcore.payments import Payment
from fraudcore.records import Fields

VERSION = 5
RARE = ("counters", "blockedBy", "degraded", "modelThreshold", "shadowProbability")
"""The fields of an answer that most lack."""

_HEAD, _TOTALS = struct.Struct("<B8sd6sB"), struct.Struct("<Hdd")
_CODES = ("account", "account-country", "account-pair", "card")
_KINDS = {code: kind for kind, code in enumerate(_CODES)}
_USED, _AS_BEFORE = 4, 8
_WINDOW_BITS = -12
_FIGURES = {"value": 0.0, "contribution": 0.0, "topicContribution": 0.0}
_figures_in = itemgetter(*_FIGURES)
_TO_HEX, _FROM_HEX = bytes.maketrans(b",.-+ ", b"abcdf"), bytes.maketrans(b"abcdf", b",.-+ ")
# Part of the format: with any other, stored verdicts can't be read. Text that is not here only costs bytes.
_PHRASES = (
    b"""destination-fraud-share","text":"those frauds' share of the destination's payments","value":"""
    b"""destination-frauds","text":"known frauds of ordinary amounts at the destination in 30 days","value":"""
    b"""account-frauds","text":"the account's known frauds in 30 days","value":"""
    b"""account-days","text":"the account's age in days, as far as the last 30 show it","value":"""
    b"""previous-hours","text":"hours since the account's previous payment","value":"""
    b"""spend-1d","text":"the account's spending in the last day","value":"""
    b"""largest-1d","text":"the account's largest payment in the last day","value":"""
    b"""ratio-3d","text":"the account's mean amount in the last 3 days, as a multiple of its usual","value":"""
    b"""top-score-14d","text":"the account's highest score in the last 14 days","value":"""
    b"""usual-amount","text":"the account's usual amount","value":"""
    b"""score","text":"the z-score, from 0 to 1","value":"""
    b"""amount-ratio","text":"the amount, as a multiple of the account's usual","value":"""
    b"""destination-run-days","text":"days since the destination's present run of frauds began","value":"""
    b"""destination-fraud-days","text":"days since the destination's last known fraud (-1 if none)","value":"""
    b"""cents","text":"the amount's part after the point","value":"""
    b"""hour","text":"the hour of the day, in UTC","value":"""
    b"""destination-yesterday","text":"the destination's payments yesterday","value":"""
    b"""previous-amount","text":"the account's previous amount","value":"""
    b"""destination-run","text":"known frauds in a row at the destination","value":"""
    b'{"code":"model-feature","feature":"destination-fraud","text":"the account\'s ","value":0.0,"contribution":-0.0'
    b'{"code":"bad-iban-checksum","field":"dstAccount"},{"code":"refund"},{"code":"new-country","country":"'
    b'["review",["score"],[{"code":"thin-history","count":0,"needed":10},{"code":"new-destination"}],null,null,[]]'
    b'["approve",[],[{"code":"new-destination"}],null,null,[]]["approve",[],[],null,null,[]]'
)
_PHRASES_OF = {
    3: _PHRASES,
    4: b"""account-honest","text":"the account's payments in 30 days that have settled as honest","value":"""
    b"""pair-frauds","text":"the account's known frauds to this destination in 30 days","value":"""
    b"""count-1d","text":"the account's payments in the last day","value":{"counters":{"""
    b""","topic":"known frauds at the payee","topicContribution":-0.,"topic":"the time of day"""
    b""","topic":"the account's known frauds","topicContribution":-0.,"topic":"the payee"""
    b""","topic":"the account's recent activity","topicContribution":-0.0"""
    b""","topic":"the amount","topicContribution":-0.0,[],{"modelThreshold":0.""" + _PHRASES,
}
_PHRASES_OF[5] = _PHRASES_OF[4]
VERSIONS = frozenset(_PHRASES_OF)


def parties(destination: str, card: str | None) -> bytes:
    return blake2b(f"{destination}\0{card}".encode(), digest_size=8).digest()


def rare_fields(fields: Fields) -> Fields | None:
    return {name: fields[name] for name in RARE if name in fields} or None


def shrink(payment: Payment, decision: str, in_currency: list[Any]) -> bytes | None:
    """None for a verdict with alerts, and for one that our own scorer can't have made."""
    fields, amount = payment.fields, payment.amount
    if fields.get("alerts") or fields.get("shadowAlerts"):
        return None
    try:
        reasons, version = fields["reasons"], fields["rulesVersion"]
        dimensions, before, highest = [], None, 0.0
        for reason in reasons:
            if (kind := _KINDS.get(reason["code"])) is None:
                break
            totals, z, used = (reason["count"], reason["mean"], reason["deviation"]), reason["z"], reason["used"]
            if z != (amount - totals[1]) / totals[2] or len(reason) != 6 or type(used) is not bool:
                return None
            if used and z > highest and amount >= 0:
                highest = z
            kind += _USED * used
            dimensions.append(bytes([kind + _AS_BEFORE]) if totals == before else bytes([kind]) + _TOTALS.pack(*totals))
            before = totals
        rules = bytes.fromhex(version)
        if payment.score != highest / (highest + 1) or len(rules) != 6 or rules.hex() != version:
            return None
        head = _HEAD.pack(VERSION, parties(payment.dst, payment.card), amount, rules, len(dimensions))
        others, probability, rare = reasons[len(dimensions) :], fields.get("fraudProbability"), rare_fields(fields)
        figures = b"" if probability is None else _without_figures(others, probability)
        model = None, fields.get("modelVersion")
        rest = orjson.dumps([decision, fields["decidedBy"], others, *model, in_currency, *([rare] if rare else ())])
    except (KeyError, TypeError, ValueError, ArithmeticError, struct.error):
        return None
    return b"".join([head, *dimensions, _deflated(rest.decode()), figures])


def expand(verdict: bytes) -> list[Any]:
    """As the JSON of version 2, with the hash in place of the destination and the card."""
    _, who, amount, rules, count = _HEAD.unpack_from(verdict)
    reasons: list[Fields] = []
    at, highest = _HEAD.size, 0.0
    for _ in range(count):
        kind, at = verdict[at], at + 1
        if not kind & _AS_BEFORE:
            (number, mean, deviation), at = _TOTALS.unpack_from(verdict, at), at + _TOTALS.size
        z, used, code = (amount - mean) / deviation, bool(kind & _USED), _CODES[kind % _USED]
        if used and z > highest and amount >= 0:
            highest = z
        reasons.append({"code": code, "z": z, "mean": mean, "deviation": deviation, "count": number, "used": used})
    inflate = zlib.decompressobj(_WINDOW_BITS, _PHRASES_OF[verdict[0]])
    decision, decided_by, others, probability, model, in_currency, *rare = orjson.loads(
        inflate.decompress(verdict[at:])
    )
    if inflate.unused_data:
        probability = _with_figures(others, inflate.unused_data)
    question, score = [amount, who, None, *in_currency], highest / (highest + 1)
    optional = probability, None, rules.hex(), model, *rare
    return [2, question, score, decision, decided_by, reasons + others, [], *optional]


def _without_figures(reasons: list[Fields], probability: float) -> bytes:
    """Puts copies with zeros in place of the model's reasons. Raises ValueError if the probability is no number."""
    figures = [probability]
    for at, reason in enumerate(reasons):
        if _has_figures(reason):
            figures += _figures_in(reason)
            reasons[at] = reason | _FIGURES
    text = orjson.dumps(figures)[1:-1]
    return a2b_hex((text + b" " * (len(text) % 2)).translate(_TO_HEX))


def _with_figures(reasons: list[Fields], packed: bytes) -> float:
    """Puts them back, and gives the probability."""
    figures: Iterator[float] = iter(orjson.loads(b"[%b]" % b2a_hex(packed).translate(_FROM_HEX)))
    probability = next(figures)
    for reason in filter(_has_figures, reasons):
        reason.update(zip(_FIGURES, figures, strict=False))
    return probability


def _has_figures(reason: Fields) -> bool:
    """The value of a user's own field may be a text, or missing."""
    return "topicContribution" in reason and type(reason["value"]) is float


@lru_cache(2048)
def _deflated(text: str) -> bytes:
    """It takes text, as the cache would keep the kilobytes of slack in orjson's bytes."""
    deflate = zlib.compressobj(6, zlib.DEFLATED, _WINDOW_BITS, 3, zdict=_PHRASES_OF[VERSION])
    return deflate.compress(text.encode()) + deflate.flush()
