"""Reading bytes as a file or as a pipe."""

import io
import sys
from types import SimpleNamespace
from unittest import mock

from fraudcore.errors import BadRecord
from fraudcore.files import FileSettings, read_records

HEADER = "id,time,srcAccount,dstAccount,amount\n"


class Pipe(io.RawIOBase):
    """Gives one piece for each read."""

    def __init__(self, pieces):
        self.pieces = iter(pieces)

    def read(self, size):
        return next(self.pieces, b"")


def batches(stream, batch_size=1000, progress=None, **settings):
    ready = mock.patch("fraudcore.files.source.select.select", lambda streams, *_: (streams, [], []))
    with mock.patch.object(sys, "stdin", SimpleNamespace(buffer=stream)), ready:
        yield from read_records("-", FileSettings(**settings), batch_size, progress)


def read(data, piece=None, **settings):
    """Each record by its line, a bad one as its cause. With `piece`, through a pipe, that many bytes at a time."""
    data = data.encode() if isinstance(data, str) else data
    stream = Pipe(data[at : at + piece] for at in range(0, len(data), piece)) if piece else io.BytesIO(data)
    return [
        (line, str(value) if isinstance(value, BadRecord) else value)
        for records in batches(stream, **settings)
        for line, value in zip(records.positions, records.values, strict=True)
    ]


def values(data, piece=None, **settings):
    return [value for _, value in read(data, piece, **settings)]


def column(name, cells, piece=None, **settings):
    """What becomes of `cells` in the column `name` of a table that is otherwise plain."""
    rows = [{"id": "1", "srcAccount": "a", "dstAccount": "b", "amount": "5", "time": "0", name: cell} for cell in cells]
    text = "".join(";".join(row) + "\n" for row in [rows[0].keys(), *(row.values() for row in rows)])
    return [value if isinstance(value, str) else value.get(name) for value in values(text, piece, **settings)]
