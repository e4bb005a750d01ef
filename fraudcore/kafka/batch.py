"""Kafka's record batch, version 2, uncompressed and with no transactions."""

import struct
from collections.abc import Sequence

from crc32c import crc32c

from fraudcore.kafka.seal import HEADER, seal_of
from fraudcore.messages import Message

# First offset, length of the rest, leader epoch, version, CRC-32C of what follows.
_FRAME = struct.Struct(">qiibI")
# Attributes, last offset, first and last time, producer id and epoch, first sequence number, count.
_HEAD = struct.Struct(">hiqqqhii")
_LENGTH_COUNTS = 9  # of the frame's bytes
_MOST_CACHED = 1 << 14


class _Varints(dict[int, bytes]):
    """Zigzag, seven bits a byte."""

    def __missing__(self, number: int) -> bytes:
        rest, encoded = (number << 1) ^ (number >> 63), bytearray()
        while rest > 0x7F:
            encoded.append(rest & 0x7F | 0x80)
            rest >>= 7
        encoded.append(rest)
        if number < _MOST_CACHED:
            self[number] = bytes(encoded)
        return bytes(encoded)


_VARINTS = _Varints()
_NO_HEADER = _VARINTS[0]
_SEAL_HEADER = _VARINTS[1] + _VARINTS[len(HEADER)] + HEADER.encode() + _VARINTS[len(seal_of(b"", 0))]


def encode_batch(messages: Sequence[Message], room: int, time: int, filter_id: int | None = None) -> tuple[bytes, int]:
    """The first of `messages` and as many more as fit in `room` bytes, and how many. A filter's id seals them."""
    varints, parts, size = _VARINTS, [], _FRAME.size + _HEAD.size
    for offset, (_, key, value) in enumerate(messages):
        keyed = varints[-1] if key is None else varints[len(key)] + key
        headers = _NO_HEADER if filter_id is None else _SEAL_HEADER + seal_of(value, filter_id)
        # No attributes, and the batch's time.
        record = b"\0\0%b%b%b%b%b" % (varints[offset], keyed, varints[len(value)], value, headers)
        record = varints[len(record)] + record
        size += len(record)
        if size > room and offset:
            break
        parts.append(record)
    count = len(parts)
    checked = b"".join([_HEAD.pack(0, count - 1, time, time, -1, -1, -1, count), *parts])
    return _FRAME.pack(0, _LENGTH_COUNTS + len(checked), -1, 2, crc32c(checked)) + checked, count
