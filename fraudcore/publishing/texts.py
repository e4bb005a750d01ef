"""Keeping the text of rules that were never published, so that every decision's `rulesVersion` can be looked up."""

import logging
import threading
from collections.abc import Callable

from fraudcore.databases.sqlite import Database
from fraudcore.errors import FraudbeamError
from fraudcore.publishing.contents import name_of, write_content
from fraudcore.publishing.store import RULES, VersionStore

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 5


class Texts:
    """`keep` never waits. A `database` gets the texts with its next commit, and a server from a thread."""

    def __init__(self, store: VersionStore, database: Database | None = None) -> None:
        self._store, self._database = store, database
        self._known: dict[str, bytes] = {}
        self._written: set[str] = set()
        self._closed = threading.Event()
        self._writers: list[threading.Thread] = []
        if database:
            database.before_commit(self._write)
            database.after_rollback(self._written.clear)

    def keep(self, version: str, text: Callable[[], bytes]) -> None:
        if version not in self._known:
            self._known[version] = text()
            if not self._database and not self._closed.is_set():
                writer = threading.Thread(target=self._write_until_done, name="rules-text", daemon=True)
                writer.start()
                self._writers = [*filter(threading.Thread.is_alive, self._writers), writer]

    def known(self, version: str) -> bytes | None:
        return self._known.get(version)

    def close(self) -> None:
        self._closed.set()
        for writer in self._writers:
            writer.join(1)

    def _write(self) -> None:
        for version, text in self._known.copy().items():
            if version not in self._written:
                if self._store.digest(name_of(RULES, version)) is None:
                    write_content(self._store, RULES, version, text)
                self._written.add(version)

    def _write_until_done(self) -> None:
        level = logging.INFO
        while True:
            try:
                return self._write()
            except FraudbeamError as error:
                _log.log(level, "the text of the rules is not stored yet: %s", error)
                level = logging.DEBUG
            if self._closed.wait(_RETRY_SECONDS):
                return None
