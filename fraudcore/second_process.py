"""A module of ours that runs in a process of its own, and the pickled messages to it and from it."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from fraudcore.entry import collect_rarely, run_main
from fraudcore.errors import FraudbeamError

_PIPE_BYTES = 1 << 19
_LOWEST_PRIORITY = 19


class SecondProcess:
    """Starts now. `module` calls `serve` when it is the main one. `work` and `advice` are for an error.

    With `spare_time` it has the lowest priority, and so runs only on cores that have nothing else to do.
    """

    def __init__(
        self, module: str, work: str, advice: str = "--one-process does without it", *, spare_time: bool = False
    ) -> None:
        self._work, self._advice = work, advice
        # Not multiprocessing: it would import the caller's main module again, or fork a process that has threads.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Either leaves Ctrl-C to this process. Linux may give each session an equal share, whatever its priority.
            start_new_session=not spare_time,
            process_group=0 if spare_time else None,
            pipesize=_PIPE_BYTES,
        )
        if spare_time and sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, self._process.pid, _LOWEST_PRIORITY)
        self._orders, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)

    def send(self, order: object) -> None:
        with self._while_it_lives():
            _send(order, self._orders)

    def receive(self) -> Any:
        """Its next answer. An error of its own is raised here."""
        with self._while_it_lives():
            answer = pickle.load(self._answers)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self) -> None:
        """For another thread: whoever waits for an answer gets an error."""
        self._process.kill()

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()

    @contextmanager
    def _while_it_lives(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, pickle.UnpicklingError, BrokenPipeError):
            self._answers.close()  # or one that still writes would never end
            with suppress(BrokenPipeError):
                self._orders.close()  # or one that waits for an order
            cause = f"the process that {self._work} ended early, with status {self._process.wait()}"
            raise FraudbeamError(f"{cause}; {self._advice}") from None


def serve(answers: Callable[[Iterator[Any]], Iterator[object]]) -> int:
    """The other end. `answers` is given the orders, which end when the first process does."""

    def orders() -> Iterator[Any]:
        with open(os.dup(0), "rb") as pipe, suppress(EOFError, pickle.UnpicklingError):
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # or whatever asks for a passphrase would wait on the pipe
            while True:
                yield pickle.load(pipe)

    def main() -> int:
        collect_rarely()
        try:
            for answer in answers(orders()):
                _send(answer, sys.stdout.buffer)
        except (FraudbeamError, OSError) as error:
            _send(error, sys.stdout.buffer)
        return 0

    return run_main(main)


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
