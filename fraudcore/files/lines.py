"""Text cut into blocks of whole lines, each with the number of its first."""

from codecs import BOM_UTF8
from collections.abc import Iterator

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Value

Block = tuple[int, bytes | BadRecord]
Run = tuple[list[int], list[Value]]
"""Records in order, and the line that each starts on."""

# Comments, a code fence copied along with its content, and the end-of-file mark of DOS.
REMARKS = (b"//", b"#", b"```", b"\x1a")


def too_large() -> BadRecord:
    return BadRecord(f"the record is larger than {MAX_RECORD_BYTES} bytes")


def blocks(text: Iterator[bytes | BadRecord]) -> Iterator[Block]:
    """No block ends in a line end. A line that is too long is refused, and never held whole.

    >>> list(blocks(iter([b"a\\nb", b"c\\nd\\ne"])))
    [(1, b'a'), (2, b'bc\\nd'), (4, b'e')]
    """
    number, started, skipping = 1, b"", False
    for chunk in text:
        if isinstance(chunk, BadRecord):
            yield number, chunk
            return
        # A chunk is smaller than the limit, so only its first line can be over it.
        end = chunk.find(b"\n")
        if not skipping and len(started) + (len(chunk) if end < 0 else end) > MAX_RECORD_BYTES:
            yield number, too_large()
            started, skipping = b"", True
        if skipping:
            if end < 0:
                continue
            number, chunk, skipping = number + 1, chunk[end + 1 :], False
        whole, line_end, started = (started + chunk).rpartition(b"\n")
        if line_end:
            yield number, _without_marks(whole)
            number += whole.count(b"\n") + 1
    if started:
        yield number, _without_marks(started)


def each_line(found: Iterator[Block]) -> Iterator[Block]:
    for first, block in found:
        yield from [(first, block)] if isinstance(block, BadRecord) else enumerate(block.split(b"\n"), first)


def _without_marks(block: bytes) -> bytes:
    """Files that were joined with `cat` each bring their own byte-order mark."""
    return block if block.isascii() else block.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
