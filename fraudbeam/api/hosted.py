"""A command's manners in someone else's process: warnings in place of printing, and nothing left changed."""

import gc
import inspect
import logging
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LOGGERS = [logging.getLogger(name) for name in ("fraudbeam", "fraudcore")]


class FraudbeamWarning(UserWarning):
    """What the command line would print as a warning."""


def warn(texts: Iterable[str]) -> None:
    """At the caller's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("fraudbeam.", "contextlib")):
        level, frame = level + 1, frame.f_back
    for text in texts:
        warnings.warn(text, FraudbeamWarning, stacklevel=level)


@contextmanager
def as_a_library() -> Iterator[None]:
    """What this thread logs meanwhile becomes warnings, and the garbage collector is put back as it was."""
    logged, thresholds, frozen = _Logged(), gc.get_threshold(), gc.get_freeze_count()
    for logger in _LOGGERS:
        logger.addHandler(logged)
    try:
        yield
    finally:
        for logger in _LOGGERS:
            logger.removeHandler(logged)
        gc.set_threshold(*thresholds)
        if not frozen:
            gc.unfreeze()
        warn(logged.texts)


class _Logged(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.texts.append(record.getMessage())
