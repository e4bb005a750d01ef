"""JSON records, as bytes: one a line, or cut out of an array or a series of objects that span lines."""

import re
from collections.abc import Iterator
from typing import cast

from fraudcore.errors import BadRecord
from fraudcore.files.codepage import CodePage, is_utf8
from fraudcore.files.lines import REMARKS, Block, Run, too_large
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.records import Value

_IN_STRING = rb'(?:[^"\\\n]++|\\[^\n])*+'
_STRING_REST = re.compile(_IN_STRING)
_FLAT_OBJECT = re.compile(rb'\{(?:[^{}\[\]"]++|"' + _IN_STRING + rb'")*+\}')
_BETWEEN = re.compile(rb"[\s,\xef\xbb\xbf]*")
_STRUCTURE = re.compile(rb'["{}\[\]:,\n]')


def json_lines(blocks: Iterator[Block], code_page: CodePage) -> Iterator[Run]:
    for first, block in blocks:
        if isinstance(block, BadRecord):
            yield [first], [block]
            continue
        lines = block.split(b"\n")
        if block.startswith(b"{") and block.count(b"\n{") == len(lines) - 1 and is_utf8(block):
            yield list(range(first, first + len(lines))), cast(list[Value], lines)
        else:
            kept = {at: line for at, line in enumerate(lines, first) if line.strip() and not _is_remark(line)}
            yield list(kept), [code_page.mend(line, at) for at, line in kept.items()]


def json_values(text: Iterator[bytes | BadRecord], code_page: CodePage) -> Iterator[Run]:
    cutter = _Cutter(code_page)
    for chunk in text:
        if isinstance(chunk, BadRecord):
            yield [cutter.line], [chunk]
            return
        yield cutter.feed(chunk)
    yield cutter.finish()


def _is_remark(data: bytes) -> bool:
    return data.lstrip().startswith(REMARKS)


class _Cutter:
    """Finds where each record ends without parsing it. A streaming parser would stop at the first bad one."""

    def __init__(self, code_page: CodePage) -> None:
        self.line = 1
        """Where the unfinished record starts, or else the next one."""
        self._code_page = code_page
        self._run: Run = ([], [])
        self._in_array = False
        self._carried = b""
        self._forget_record()

    def _forget_record(self) -> None:
        self._parts: list[bytes] = []
        self._size = self._line_ends = self._objects = self._lists = self._around_list = 0
        self._in_string = self._after_colon = self._remark = False

    def feed(self, chunk: bytes) -> Run:
        chunk, self._carried, at = self._carried + chunk, b"", 0
        while at < len(chunk):
            at = self._continue(chunk, at) if self._size else self._begin(chunk, at)
        run, self._run = self._run, ([], [])
        return run

    def finish(self) -> Run:
        cut_inside = self._objects or self._lists
        if self._size:
            self._end_record()
        if self._in_array and not cut_inside:
            self._run[0].append(self.line)
            self._run[1].append(BadRecord("the array is never closed, so the file may be cut short"))
        return self._run

    def _begin(self, chunk: bytes, at: int) -> int:
        start = cast(re.Match[bytes], _BETWEEN.match(chunk, at)).end()
        self.line += chunk.count(b"\n", at, start)
        if flat := _FLAT_OBJECT.match(chunk, start):
            self._keep(flat[0])
            self._end_record()
            return flat.end()
        if chunk[start : start + 1] == (b"]" if self._in_array else b"["):
            self._in_array = not self._in_array
            return start + 1
        self._remark = chunk[start : start + 1] in (b"/", b"#", b"`")
        return self._continue(chunk, start)

    def _continue(self, chunk: bytes, start: int) -> int:
        at, ended = start, False
        while at < len(chunk) and not ended:
            if self._in_string:
                at = cast(re.Match[bytes], _STRING_REST.match(chunk, at)).end()
                if chunk[at:] == b"\\":
                    self._carried = b"\\"  # what it escapes is in the next chunk
                    self._keep(chunk[start:at])
                    return len(chunk)
                # A line end closes a string too, so that a lost quote spoils one record only.
                self._in_string = at == len(chunk)
                at = min(at + 1, len(chunk))
            elif (found := _STRUCTURE.search(chunk, at)) is None:
                at = len(chunk)
            elif self._ends_before(found[0], begun=self._size > 0 or found.start() > start):
                at, ended = found.start(), True
            else:
                at, ended = found.end(), not self._remark and self._ends_with(found[0])
        self._keep(chunk[start:at])
        if ended:
            self._end_record()
        return at

    def _ends_before(self, sign: bytes, begun: bool) -> bool:
        if self._remark:
            return sign == b"\n"
        if not self._objects and not self._lists:
            return begun and sign in b",\n]{"
        # An object where a key should be is the next record: this one has lost its closing brace.
        return sign == b"{" and not self._lists and not self._after_colon

    def _ends_with(self, sign: bytes) -> bool:
        self._in_string = sign == b'"'
        self._after_colon = sign == b":" or (self._after_colon and sign == b"\n")
        self._objects = max(self._objects + (sign == b"{") - (sign == b"}"), 0)
        self._lists = max(self._lists + (sign == b"[") - (sign == b"]"), 0)
        if sign == b"[" and self._lists == 1:
            self._around_list = self._objects
        if self._objects < self._around_list:
            self._lists = 0  # the object around the list is closed, so the list has lost its bracket
        return sign in b"}]" and not self._objects and not self._lists

    def _keep(self, part: bytes) -> None:
        self._size += len(part)
        self._line_ends += part.count(b"\n")
        if self._size <= MAX_RECORD_BYTES:
            self._parts.append(part)

    def _end_record(self) -> None:
        record = b"".join(self._parts)
        if not _is_remark(record):
            self._run[0].append(self.line)
            self._run[1].append(
                too_large() if self._size > MAX_RECORD_BYTES else self._code_page.mend(record, self.line)
            )
        self.line += self._line_ends
        self._forget_record()
