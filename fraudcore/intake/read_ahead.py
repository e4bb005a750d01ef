"""From files to parsed payments, in this process or in a second one.

Scoring is sequential, since each payment is learned before the next. Reading and parsing are nearly half of a
replay's work and need no store, so they can run ahead on another core, as far as a pipe's buffer lets them.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, fields
from itertools import chain, starmap
from operator import attrgetter
from typing import IO, cast

from fraudcore.entry import collect_rarely, run_main
from fraudcore.errors import FraudbeamError
from fraudcore.files import FileSettings, read_records
from fraudcore.intake.payments import PaymentIntake
from fraudcore.intake.sorting import by_time
from fraudcore.payments import Payment
from fraudcore.records import Parsed

Progress = Callable[[int], object]

# Below this, starting Python again takes longer than it saves.
_WORTH_A_PROCESS_BYTES = 1 << 20
_PIPE_BYTES = 1 << 19
# Tuples pickle several times faster than objects.
_as_tuple = attrgetter(*(field.name for field in fields(Payment)))


@dataclass(frozen=True)
class FileIntake:
    paths: Sequence[str]
    reading: FileSettings
    batch_size: int
    intake: PaymentIntake
    sort: bool = False

    @property
    def gains_from_a_process(self) -> bool:
        """Pipes don't: their lines are answered as they come. And /dev/fd/3 means another file to another process."""
        plain = all(path != "-" and os.path.isfile(path) and not _is_descriptor(path) for path in self.paths)
        return plain and _cores() > 1 and sum(map(os.path.getsize, self.paths)) >= _WORTH_A_PROCESS_BYTES

    def here(self, progress: Progress | None = None) -> Generator[Parsed[Payment], None, None]:
        read = chain.from_iterable(read_records(path, self.reading, self.batch_size, progress) for path in self.paths)
        for records in by_time(read, self.intake.mapper, self.batch_size) if self.sort else read:
            yield self.intake([records])

    def aside(self, progress: Progress | None = None) -> Generator[Parsed[Payment], None, None]:
        """The same batches and errors, from a second process that starts now. Closing the generator ends it."""
        batches = self._from_a_process(progress)
        next(batches)
        return batches

    def _from_a_process(self, progress: Progress | None) -> Generator[Parsed[Payment], None, None]:
        """An empty batch comes first, as soon as the process has its orders."""
        # Not multiprocessing: it would import the caller's main module again, or fork a process that has threads.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for this process to handle
            pipesize=_PIPE_BYTES,
        ) as process:
            orders, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
            try:
                with orders:
                    pickle.dump(self, orders)
                yield Parsed()
                while (message := pickle.load(answers)) is not None:
                    if isinstance(message, Exception):
                        raise message
                    payments, refused, size = message
                    if progress:
                        progress(size)
                    yield Parsed(list(starmap(Payment, payments)), refused)
            except (EOFError, pickle.UnpicklingError, BrokenPipeError):
                answers.close()  # or one that still writes would never end
                cause = f"the process that reads the files ended early, with status {process.wait()}"
                raise FraudbeamError(f"{cause}; --one-process does without it") from None
            finally:
                process.kill()


def _is_descriptor(path: str) -> bool:
    return os.path.abspath(path).startswith(("/dev/fd/", "/dev/stdin", "/proc/"))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve() -> int:
    """The second process. It sends batches, and then None or an error."""

    def send(message: object) -> None:
        sys.stdout.buffer.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        sys.stdout.buffer.flush()

    collect_rarely()
    sizes: list[int] = []
    try:
        for parsed in pickle.load(sys.stdin.buffer).here(sizes.append):
            send((list(map(_as_tuple, parsed.ok)), parsed.refused, sum(sizes)))
            sizes.clear()
    except (FraudbeamError, OSError) as error:
        send(error)
    else:
        send(None)
    return 0


if __name__ == "__main__":
    sys.exit(run_main(_serve))
