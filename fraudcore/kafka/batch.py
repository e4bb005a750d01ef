"""Kafka's record batch, version 2, uncompressed and with no headers or transactions."""

import struct
from collections.abc import Sequence

from crc32c import crc32c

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


def encode_batch(messages: Sequence[Message], room: int, time: int) -> tuple[bytes, int]:
    """The first of `messages` and as many more as fit in `room` bytes, and how many that is."""
    varints, parts, size = _VARINTS, [], _FRAME.size + _HEAD.size
    for offset, (_, key, value) in enumerate(messages):
        # No attributes, the batch's time, and at the end no headers.
        if key is None:
            record = b"\0\0%b\1%b%b\0" % (varints[offset], varints[len(value)], value)
        else:
            record = b"\0\0%b%b%b%b%b\0" % (varints[offset], varints[len(key)], key, varints[len(value)], value)
        record = varints[len(record)] + record
        size += len(record)
        if size > room and offset:
            break
        parts.append(record)
    count = len(parts)
    checked = b"".join([_HEAD.pack(0, count - 1, time, time, -1, -1, -1, count), *parts])
    return _FRAME.pack(0, _LENGTH_COUNTS + len(checked), -1, 2, crc32c(checked)) + checked, count
