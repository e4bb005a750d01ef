"""Messages on disk, on their way to Kafka.

A spool is a folder of segments, which any number of processes share. Each process appends to a segment of its own
and holds a lock on it. A segment that nobody has locked is finished, or its writer has died; either way, anyone may
claim it, send it and remove it.
"""

import fcntl
import logging
import os
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.messages import Message

_log = logging.getLogger(__name__)

# Format 1: frames, one for each `append`. A frame is a length and a CRC-32, then messages; a message is the lengths
# of its topic, key (-1 for none) and value, then those three.
_SUFFIX = ".spool-1"
_FRAME = struct.Struct("<II")
_LENGTHS = struct.Struct("<HiI")
_SEGMENT_BYTES = 1 << 20
_MEASURE_EVERY_SECONDS = 0.25


class Spool:
    """Full at `limit` bytes, which each process may pass by a segment. Safe to share between threads."""

    def __init__(self, folder: Path, limit: int) -> None:
        self.folder = folder
        self._limit = limit
        self._segment_bytes = min(_SEGMENT_BYTES, limit // 16)
        self._lock = threading.Lock()
        self._segment: BinaryIO | None = None
        self._size = 0
        self._measured = -_MEASURE_EVERY_SECONDS
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise FraudbeamError(f"{folder}: the spool can't be written there; name another folder with --spool")
        for path in folder.glob("*.spool-*"):
            if path.suffix != _SUFFIX:
                raise FraudbeamError(f"{path}: this spool has a newer format; upgrade fraudbeam to send it")

    def size(self) -> int:
        """The bytes that wait, from every process."""
        total = 0
        for path in self._segments():
            with suppress(FileNotFoundError):
                total += os.stat(path).st_size
        self._size, self._measured = total, time.monotonic()
        return total

    def check_room(self) -> None:
        """Call before the work whose messages will be appended, so that a refusal leaves nothing half done."""
        if time.monotonic() - self._measured >= _MEASURE_EVERY_SECONDS:
            self.size()
        if self._size >= self._limit:
            raise Unavailable("the spool is full, since Kafka is not taking messages; mend Kafka or raise --spool-size")

    def append(self, messages: Sequence[Message]) -> None:
        """Once this returns, the messages outlive the process."""
        frame = encode_frame(messages)
        with self._lock:
            try:
                self._segment = self._segment or self._begin()
                rest = memoryview(frame)
                while rest:
                    rest = rest[self._segment.write(rest) :]
            except OSError as error:
                # Nothing may follow a torn frame, since readers stop there.
                self._finish()
                raise Unavailable(f"the spool can't be written: {error.strerror}") from None
            self._size += len(frame)
            if self._segment.tell() >= self._segment_bytes:
                self._finish()
                self._measured -= _MEASURE_EVERY_SECONDS

    def finish_segment(self) -> None:
        """Let what has been appended be claimed."""
        with self._lock:
            self._finish()

    @contextmanager
    def claim(self) -> Iterator[list[Message] | None]:
        """The oldest free segment's messages, or None. The segment is removed unless the block raises."""
        for path in sorted(self._segments()):
            try:
                segment = open(path, "rb")  # noqa: SIM115
            except FileNotFoundError:
                continue
            with segment:
                if not _try_lock(segment):
                    continue
                messages, rest = decode_frames(segment.read())
                yield messages
                if rest:
                    _log.warning("%s ends in %d torn or damaged bytes; it is kept as .damaged", path, rest)
                    os.replace(path, path.removesuffix(_SUFFIX) + ".damaged")
                else:
                    os.unlink(path)
                return
        yield None

    def _segments(self) -> list[str]:
        return [entry.path for entry in os.scandir(self.folder) if entry.name.endswith(_SUFFIX)]

    def _begin(self) -> BinaryIO:
        while True:
            path = self.folder / f"{time.time_ns():020d}-{os.getpid()}{_SUFFIX}"
            segment = open(path, "xb", buffering=0, opener=lambda name, how: os.open(name, how, 0o600))  # noqa: SIM115
            # A sender may have claimed the empty file first.
            if _try_lock(segment):
                return segment
            segment.close()

    def _finish(self) -> None:
        segment, self._segment = self._segment, None
        if segment:
            segment.close()


def _try_lock(segment: BinaryIO) -> bool:
    try:
        fcntl.flock(segment, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    # The last holder may have removed it since it was opened.
    return os.fstat(segment.fileno()).st_nlink > 0


def encode_frame(messages: Sequence[Message]) -> bytes:
    parts: list[bytes] = []
    for topic, key, value in messages:
        name = topic.encode()
        parts += _LENGTHS.pack(len(name), -1 if key is None else len(key), len(value)), name, key or b"", value
    body = b"".join(parts)
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


def decode_frames(data: bytes) -> tuple[list[Message], int]:
    """The messages up to the first frame that is not whole, and how many bytes are left from there."""
    messages, start = [], 0
    while start + _FRAME.size <= len(data):
        length, checksum = _FRAME.unpack_from(data, start)
        at = start + _FRAME.size
        end = at + length
        if end > len(data) or zlib.crc32(data[at:end]) != checksum:
            break
        while at < end:
            topic_length, key_length, value_length = _LENGTHS.unpack_from(data, at)
            topic_at = at + _LENGTHS.size
            key_at = topic_at + topic_length
            value_at = key_at + max(key_length, 0)
            at = value_at + value_length
            key = None if key_length < 0 else data[key_at:value_at]
            messages.append(Message(data[topic_at:key_at].decode(), key, data[value_at:at]))
        start = end
    return messages, len(data) - start
