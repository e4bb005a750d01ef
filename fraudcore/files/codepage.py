"""Records that are not UTF-8. A code page leaves no mark in a file, so the choice of one is always reported."""

import re
from collections.abc import Iterator
from functools import cached_property

from fraudcore.errors import BadRecord
from fraudcore.files.source import Source
from fraudcore.files.text import text_chunks

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# Read as Windows-1252, other scripts come out as runs of accented letters, or as symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|^[À-ÿ]{3}$"
    r"|[\ufffdƒ†‡\u02c6‰\u02dc¤¦¨¬¯¶\xb8]"
    r"|\w[£¥¹³¼¾¿±“„•\u201a\u2039\u203a]\w|[£¥][^\W\d]"
)
_SAMPLE_BYTES = 4096


class CodePage:
    def __init__(self, source: Source, encoding: str | None) -> None:
        self._source = source
        self._encoding = encoding

    def mend(self, record: bytes, line: int) -> bytes | BadRecord:
        """The record in UTF-8."""
        if is_utf8(record):
            return record
        if self._encoding is not None:
            return BadRecord(f"some bytes are not valid in {self._encoding}; check --encoding")
        if self._obstacle is not None:
            return BadRecord(self._obstacle)
        if not _is_western(record):
            return BadRecord("the text is neither UTF-8 nor Windows-1252; name its code page with --encoding")
        self._source.warn("not UTF-8, so read as Windows-1252; if names look wrong, pass --encoding", line)
        return record.decode("cp1252").encode()

    @cached_property
    def _obstacle(self) -> str | None:
        """Why the file can't be taken for Windows-1252, if it can't."""
        samples = self._source.evidence(_lines_beyond_ascii, "--encoding")
        if sum(map(is_utf8, samples)) * 2 >= len(samples) > 0:
            return "some bytes are not valid in the file's encoding; mend them, or pass --encoding"
        if all(map(_is_western, samples)):
            return None
        # Slow to import, and too often wrong on a few names to be more than a hint.
        from charset_normalizer import from_bytes

        guess = from_bytes(b"\n".join(samples)).best()
        hint = f" (it may be {guess.encoding})" if guess else ""
        return f"the text is not UTF-8; name its code page with --encoding{hint}"


def is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _lines_beyond_ascii(chunks: Iterator[bytes]) -> Iterator[bytes]:
    started = b""
    for chunk in text_chunks(chunks, None):
        if isinstance(chunk, bytes):
            whole, _, started = (started[-_SAMPLE_BYTES:] + chunk).rpartition(b"\n")
            if not whole.isascii():
                yield from (line[:_SAMPLE_BYTES] for line in whole.split(b"\n") if not line[:_SAMPLE_BYTES].isascii())
    if not started.isascii():
        yield started[-_SAMPLE_BYTES:]


def _is_western(data: bytes) -> bool:
    """Whether it makes sense in Windows-1252, which it does not if part of it is UTF-8.

    >>> _is_western("Größe à Zoë £5".encode("cp1252")), _is_western("Иван".encode("cp1251"))
    (True, False)
    """
    if not data.decode(errors="ignore").isascii():
        return False
    return not any(_NOT_WESTERN.search(word.decode("cp1252", "replace")) for word in _WORD.findall(data))
