"""The published version of one kind, as scoring sees it: in memory, and a moment behind its store."""

import logging
import math
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.network.outage import Outage
from fraudcore.publishing.contents import read_content
from fraudcore.publishing.store import NOTHING, VersionStore, way_back

T = TypeVar("T")

_log = logging.getLogger(__name__)
POLL_SECONDS = 0.5
_QUICKLY_PARSED_BYTES = 16 * 1024


class Followed(Generic[T]):
    """The last published version that was good. One that is not is logged once, and is in `error` while it is current.

    `parse` gets a content and its version, and raises `ValueError` with the cause. `nothing` is the value while nothing
    is published. A process that starts on a version that it can't use takes the one before, as running ones have.
    """

    def __init__(
        self, store: VersionStore, kind: str, parse: Callable[[bytes, str], T], nothing: T, required: bool = True
    ) -> None:
        """With no version that it can use, it raises `UsageError`, unless one is not `required`."""
        self._store, self._kind, self._parse, self._nothing = store, kind, parse, nothing
        self.value, self.version = nothing, NOTHING
        self.error: str | None = None
        self._tried: str | None = NOTHING
        self._stamp = 0
        self._next_check = math.inf if store.remote else -math.inf
        self._reading, self._closed = threading.Lock(), threading.Event()
        self._outage = Outage(f"no new version of the {kind} is taken up until then")
        self._start(required)
        if store.remote:
            threading.Thread(target=self._follow, name=f"published-{kind}", daemon=True).start()

    @property
    def trouble(self) -> str | None:
        """Why the version in force here may not be the published one. It names no host."""
        cause = f"the published {self._kind} can't be read from the store" if self._outage.seconds else self.error
        return cause and f"{cause}; {f'version {self.version}' if self.version else 'the default'} stays in force"

    def current(self, now: float) -> T:
        """The same object until another version is in force. `now` is in seconds, on any clock that never goes back."""
        if now >= self._next_check and self._reading.acquire(blocking=False):
            self._next_check = now + POLL_SECONDS
            if (found := self._news()) and len(found[1] or b"") > _QUICKLY_PARSED_BYTES:
                threading.Thread(target=self._finish, args=[found], name="published", daemon=True).start()
            else:
                self._finish(found)
        return self.value

    def refresh(self) -> None:
        """Take up the current version before returning, if the store answers."""
        self._reading.acquire()
        self._finish(self._news())

    def close(self) -> None:
        self._closed.set()

    def _start(self, required: bool) -> None:
        versions = way_back(changes := self._store.changes(self._kind))
        self._stamp = changes[0].stamp if changes else 0
        self._take(versions[0], read_content(self._store, self._kind, versions[0]))
        if (error := self.error) is None:
            return
        for version in versions[1 : versions.index(NOTHING)]:
            if self._use(version, read_content(self._store, self._kind, version)) is None:
                return
        if required:
            raise UsageError(error)

    def _follow(self) -> None:
        while not self._closed.wait(POLL_SECONDS):
            self.refresh()

    def _news(self) -> tuple[str, bytes | None] | None:
        """A version that has not been tried, and its content."""
        try:
            stamp, version = (self._store.latest(self._kind) or (0, NOTHING))[:2]
            # A file goes back only when a change fails to commit. A server that does has lost data.
            if stamp < self._stamp and self._store.remote:
                raise FraudbeamError(f"the store has lost the published {self._kind}; restore it, or publish again")
            self._stamp = stamp
            news = None if version == self._tried else (version, read_content(self._store, self._kind, version))
        except Exception as error:  # whatever it is, scoring goes on with its version, and this is tried again
            if not self._closed.is_set():
                self._outage.failed(error)
            return None
        self._outage.ended()
        return news

    def _finish(self, news: tuple[str, bytes | None] | None) -> None:
        try:
            if news:
                self._take(*news)
        finally:
            self._reading.release()

    def _take(self, version: str, content: bytes | None) -> None:
        self._tried = None if version and content is None else version  # the rest of it may still arrive
        error = self._use(version, content)
        if error and error != self.error:
            _log.warning("%s; the version before it stays in force", error)
        self.error = error

    def _use(self, version: str, content: bytes | None) -> str | None:
        """Why it can't be used, if so."""
        if version == self.version:
            return None
        try:
            if version and content is None:
                raise ValueError("the store holds only part of it; publish it again")
            self.value = self._nothing if content is None else self._parse(content, version)
        except Exception as error:  # else following would end in silence
            return f"published {self._kind} {version}: {error}"
        self.version = version
        _log.info("published %s: %s is in force", self._kind, version or "none")
        return None
