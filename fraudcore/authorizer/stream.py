"""One line out for each line in."""

import io
import time
from collections.abc import Callable, Iterator
from typing import IO

import orjson

from fraudcore.authorizer.decisions import Authorizer
from fraudcore.authorizer.operations import Account, parse_operation
from fraudcore.authorizer.settings import AuthorizerSettings
from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES

_SHORTEST_LINE = len('{"account":{"activeCard":true,"availableLimit":0}}')


def _steady_millis() -> int:
    return time.monotonic_ns() // 1_000_000


def answer_lines(
    source: io.RawIOBase, output: IO[bytes], settings: AuthorizerSettings, clock: Callable[[], int] = _steady_millis
) -> int:
    """Each answer is flushed before the next line is looked at. Returns the number of error lines."""
    authorizer, errors = Authorizer(settings), 0
    for number, line in enumerate(_lines(source, settings.topic_queue_size), 1):
        try:
            if line is None:
                raise BadRecord(f"the line is longer than {MAX_RECORD_BYTES} bytes")
            if line.isspace():
                continue
            operation = parse_operation(line, clock() if settings.clock == "arrival" else None)
            violations = authorizer.apply(operation)
            account = authorizer.account
            if account is not None and isinstance(operation, Account):
                account = account._replace(spelling=operation.spelling)
            answer = _answer(account, violations)
        except BadRecord as error:
            # It has no `violations`, so it can't be taken for an approval.
            answer, errors = orjson.dumps({"error": str(error), "line": number}) + b"\n", errors + 1
        output.write(answer)
        output.flush()
    return errors


def _lines(source: io.RawIOBase, ahead: int) -> Iterator[bytes | None]:
    """None for a line that is too long. The buffer is the queue: no more than `ahead` operations fit in it."""
    reader = io.BufferedReader(source, min(ahead * _SHORTEST_LINE, MAX_RECORD_BYTES))
    while line := reader.readline(MAX_RECORD_BYTES + 1):
        whole = len(line) <= MAX_RECORD_BYTES or line.endswith(b"\n")
        yield line if whole else None
        while line and not line.endswith(b"\n") and not whole:
            line = reader.readline(MAX_RECORD_BYTES)


def _answer(account: Account | None, violations: list[str]) -> bytes:
    state = ""
    if account is not None:
        active, limit = account.spelling
        state = f'"{active}":{"true" if account.active else "false"},"{limit}":{account.limit:f}'
    return b'{"account":{%b},"violations":%b}\n' % (state.encode(), orjson.dumps(violations))
