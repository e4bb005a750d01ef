"""Lists of numbers as few bytes. Nothing is rounded: what is unpacked equals what was packed."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import sub

from fraudcore.errors import FraudbeamError

_VERSION = 1
_LONG = 255
_WIDTHS = (("B", 2**8), ("H", 2**16), ("I", 2**32), ("Q", 2**64))


def join(parts: Iterable[bytes | bytearray]) -> bytes:
    """A version, then each part behind its length. Empty parts at the end take no room.

    >>> split(join([b"ab", b"", b"c", b""]), 4)
    [b'ab', b'', b'c', b'']
    """
    packed = bytearray([_VERSION])
    end = 1
    for part in parts:
        packed += bytes([len(part)]) if len(part) < _LONG else bytes([_LONG]) + len(part).to_bytes(4)
        if part:
            packed += part
            end = len(packed)
    return bytes(packed[:end])


def split(packed: bytes, count: int) -> list[bytes]:
    if packed[0] != _VERSION:
        raise FraudbeamError(f"the model's state has format version {packed[0]}; upgrade fraudbeam to read it")
    parts, at = [], 1
    while at < len(packed):
        length, at = packed[at], at + 1
        if length == _LONG:
            length, at = int.from_bytes(packed[at : at + 4]), at + 4
        parts.append(packed[at : at + length])
        at += length
    return parts + [b""] * (count - len(parts))


def pack_counts(numbers: Sequence[int]) -> bytes:
    """Whole numbers from 0 up, each as wide as the largest needs."""
    if not numbers:
        return b""
    largest = max(numbers)
    code = next(code for code, limit in _WIDTHS if largest < limit)
    return code.encode() + array(code, numbers).tobytes()


def unpack_counts(packed: bytes) -> "array[int]":
    return array(chr(packed[0]), packed[1:]) if packed else array("B")


def pack_rising(numbers: Sequence[int]) -> bytes:
    """Sorted times or days, as the first and the gaps."""
    if not numbers:
        return b""
    return numbers[0].to_bytes(7, signed=True) + pack_counts(list(map(sub, numbers[1:], numbers)))


def unpack_rising(packed: bytes) -> "array[int]":
    if not packed:
        return array("q")
    return array("q", accumulate(unpack_counts(packed[7:]), initial=int.from_bytes(packed[:7], signed=True)))


def pack_amounts(amounts: "array[float]") -> bytes:
    """Amounts from 0 up: in hundredths where that is exact, as it is unless they were converted."""
    cents = [round(amount * 100) for amount in amounts]
    if max(cents, default=0) < 2**32 and array("d", [cent / 100 for cent in cents]) == amounts:
        return pack_counts(cents)
    return b"d" + amounts.tobytes()


def unpack_amounts(packed: bytes) -> "array[float]":
    if packed.startswith(b"d"):
        return array("d", packed[1:])
    return array("d", [cent / 100 for cent in unpack_counts(packed)])
