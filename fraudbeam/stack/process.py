"""A background process that outlives its starter, and is found again through its pid file."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from fraudcore.errors import FraudbeamError

_START_SECONDS = 300
_STOP_SECONDS = 30
_POLL_SECONDS = 0.05
_TAIL_LINES = 20


@dataclass(frozen=True)
class Launch:
    """How to run a process, and the words in its log that say it is ready."""

    command: Sequence[str]
    ready: str
    ports: Sequence[str] = ()
    """The roles of the ports that it listens on."""


class Process:
    """Runs in `folder`, which holds NAME.pid, NAME.log, and the log of the run before as NAME.log.1."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = name
        self.log = folder / f"{name}.log"
        self._folder = folder
        self._pid_file = folder / f"{name}.pid"
        self._starting: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        """None unless it runs. Pids are used again, so the start time and the folder must match too."""
        try:
            pid, started = self._pid_file.read_text().split()
            process = psutil.Process(int(pid))
            ours = abs(_started(process) - float(started)) < 1 and self._folder.samefile(process.cwd())
        except (OSError, ValueError, psutil.Error):
            return None
        return process.pid if ours else None

    def spawn(self, launch: Launch) -> None:
        if self.log.exists():
            self.log.replace(f"{self.log}.1")
        with self.log.open("wb") as log:
            child = subprocess.Popen(
                launch.command,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # out of reach of the terminal's Ctrl-C, and a group that can be killed as one
            )
        self._pid_file.write_text(f"{child.pid} {_started(psutil.Process(child.pid))}\n")
        self._starting = child
        threading.Thread(target=child.wait, daemon=True).start()  # or it would stay a zombie while we live

    def wait_until_logged(self, words: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        child, self._starting = self._starting, None
        while True:
            # Our own child is asked directly: a program may leave its folder for a moment as it starts.
            if (child.poll() is not None) if child else (self.pid is None):
                raise self._failure("stopped before it was ready")
            if words.encode() in self.log.read_bytes():
                return
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {_START_SECONDS} s")
            time.sleep(2 * _POLL_SECONDS)

    def stop(self) -> None:
        """Ask it to end, and kill it if it won't."""
        self._end(signal.SIGTERM)
        self.kill()

    def kill(self) -> None:
        self._end(signal.SIGKILL)
        self._pid_file.unlink(missing_ok=True)

    def _end(self, sent: signal.Signals) -> None:
        if (pid := self.pid) is None:
            return
        deadline = time.monotonic() + _STOP_SECONDS
        with suppress(ProcessLookupError, psutil.NoSuchProcess):
            process = psutil.Process(pid)
            os.killpg(pid, sent)
            # The first thread shows as a zombie while the others still hold the ports and the file locks.
            while (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1) and (
                time.monotonic() < deadline
            ):
                time.sleep(_POLL_SECONDS)

    def _failure(self, what: str) -> FraudbeamError:
        return FraudbeamError(f"{self.name} {what}; {self.log} ends:\n{tail(self.log.read_text(errors='replace'))}")


def tail(output: str) -> str:
    """The last lines, without Java's stack frames, which would crowd out the cause."""
    lines = [line for line in output.splitlines() if line.strip() and not line.startswith(("\tat ", "\t... "))]
    return "\n".join(f"  {line[:400]}" for line in lines[-_TAIL_LINES:])


def _started(process: psutil.Process) -> float:
    # Counted from boot, so that setting the clock doesn't make a stranger of our own process.
    return process.create_time() - psutil.boot_time()
