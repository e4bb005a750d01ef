"""Copies of a job in processes of their own, which share its partitions. When one ends, all do."""

import multiprocessing
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import wait

from fraudcore.entry import run_main
from pipelines.lean import import_lean_beam
from transforms.lifecycle import stopping


def run_workers(work: Callable[[int], int], count: int) -> int:
    """`work` is pickled, takes a worker's number from 0, and gives its exit status. Gives 1 if any failed."""
    context = multiprocessing.get_context("spawn")
    workers = [context.Process(target=_worker, args=(pickle.dumps(work), number)) for number in range(count)]
    for worker in workers:
        worker.start()
    while not stopping.is_set() and not wait([worker.sentinel for worker in workers], 0.1):
        pass
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join()
    return int(any(worker.exitcode not in (0, -signal.SIGTERM) for worker in workers))


def _worker(work: bytes, number: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent passes Ctrl-C on
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    import_lean_beam()  # before unpickling, which would import the whole of it
    sys.exit(run_main(lambda: pickle.loads(work)(number)))


def _stop_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        stopping.set()
