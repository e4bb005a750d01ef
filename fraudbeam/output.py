"""A file or standard output, written by another thread while the next batch is scored."""

import sys
from concurrent.futures import Future, ThreadPoolExecutor


class Output:
    def __init__(self, path: str | None) -> None:
        target = sys.stdout.fileno() if path is None or path == "-" else path
        self._file = open(target, "wb", closefd=isinstance(target, str))  # noqa: SIM115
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

    def close(self) -> None:
        self._writer.shutdown()
        self._file.close()

    def _write(self, data: bytearray) -> None:
        self._file.write(data)
        self._file.flush()
