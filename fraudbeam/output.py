"""A file or standard output, written by another thread while the next batch is scored."""

import sys
import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO

from fraudbeam.tables_out import converter_for


class Output:
    """Takes JSON Lines. For a name such as out.csv they wait in a temporary file, until `finish`."""

    def __init__(self, path: str | None) -> None:
        target = sys.stdout.fileno() if path is None or path == "-" else path
        self._convert = converter_for(path or "")
        self._target = open(target, "wb", closefd=isinstance(target, str))  # noqa: SIM115
        self._file: IO[bytes] = tempfile.TemporaryFile() if self._convert else self._target  # noqa: SIM115
        self.is_terminal = self._file.isatty()
        self._writer = ThreadPoolExecutor(1, "output")
        self._last: Future[None] | None = None

    def write(self, data: bytearray) -> None:
        """Raises the error of the write before, if it had one."""
        self.wait()
        self._last = self._writer.submit(self._write, data)

    def wait(self) -> None:
        if self._last:
            self._last.result()

    def finish(self) -> None:
        self.wait()
        if self._convert:
            self._convert(self._file, self._target)
            self._target.flush()

    def close(self) -> None:
        self._writer.shutdown()
        with self._target:
            self._file.close()

    def _write(self, data: bytearray) -> None:
        self._file.write(data)
        self._file.flush()
