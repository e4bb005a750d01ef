"""From a file's bytes to UTF-8 with one kind of line end. Bytes that don't decode stay invalid, to be refused later."""

import codecs
import zlib
from collections.abc import Iterator
from itertools import chain

from fraudcore.errors import BadRecord
from fraudcore.files.source import CHUNK_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Which of every four bytes are mostly zero, in text that is mostly ASCII.
_ZEROS = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_KEEP_INVALID = "fraudbeam-keep-invalid"

codecs.register_error(_KEEP_INVALID, lambda error: ("\udc81", error.end))


def text_chunks(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes | BadRecord]:
    """If the file is damaged, the last item says how."""
    try:
        head, chunks = _peek(chunks)
        if head.startswith(b"\x1f\x8b"):
            head, chunks = _peek(_gunzip(chunks))
        yield from _unix_lines(_as_utf8(head, chunks, encoding))
    except BadRecord as damage:
        yield damage


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < len(codecs.BOM_UTF32) and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _gunzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    # The gzip module would wait for a full buffer from a pipe, and drop the end of a truncated file.
    member = None
    for chunk in chunks:
        while member is not None or (chunk := chunk.lstrip(b"\0")):
            member = member or zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                data = member.decompress(chunk, CHUNK_BYTES)
            except zlib.error:
                raise BadRecord("the gzip data is damaged; nothing from here on can be read") from None
            yield data
            chunk = member.unused_data if member.eof else member.unconsumed_tail
            if member.eof:
                member = None
            elif not chunk and len(data) < CHUNK_BYTES:
                break
    if member is not None:
        raise BadRecord("the gzip data is cut short; the rest of the file is missing")


def _as_utf8(head: bytes, chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    mark = next(filter(head.startswith, _MARKS), b"")
    if mark:
        encoding, chunks = _MARKS[mark], chain([next(chunks)[len(mark) :]], chunks)
    elif encoding in (None, "utf-16", "utf-32"):
        zeros = "".join("0" if head[at::4].count(0) * 8 > len(head) else "x" for at in range(4))
        encoding = _ZEROS.get(zeros, encoding and f"{encoding}-le")
    if encoding in (None, "utf-8"):
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    for chunk in chunks:
        yield decoder.decode(chunk).encode(errors="surrogateescape")
    yield decoder.decode(b"", final=True).encode(errors="surrogateescape")


def _unix_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        data = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
