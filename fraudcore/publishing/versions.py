"""Publishing, rolling back and looking up versions of the rules, the model and the shadow model."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, TypeVar

from fraudcore.databases.sqlite import Database
from fraudcore.errors import FraudbeamError, Mistake, UsageError
from fraudcore.ledger.audit import Act, Audit
from fraudcore.lists.drafts import MAX_NOTE_LENGTH
from fraudcore.messages import Message
from fraudcore.publishing.contents import digest_of, read_content, write_content
from fraudcore.publishing.followed import Followed
from fraudcore.publishing.messages import version_messages
from fraudcore.publishing.store import MOST_BYTES, NOTHING, PUBLISH, ROLLBACK, RULES, Change, VersionStore, way_back
from fraudcore.publishing.texts import Texts
from fraudcore.secrets.content_filter import ContentFilter

T = TypeVar("T")

Check = Callable[[bytes], tuple[str, bytes]]
"""Gives a content's version and the form in which it is stored, or raises `ValueError` with what is wrong."""


class BuiltIn(Protocol):
    @property
    def version(self) -> str: ...

    @property
    def text(self) -> str: ...


class Stale(FraudbeamError):
    """Someone else has changed the version in force since the caller saw it."""


class NoSuchVersion(UsageError):
    """Or there is none to go back to."""


class Versions:
    """A kind is "rules", "model" or "shadow". A version is the `rulesVersion` or `modelVersion` of its decisions.

    `seen` is the version that the caller takes to be in force, with "" for none. If another is, `Stale` is raised.
    """

    def __init__(
        self,
        store: VersionStore,
        audit: Callable[[], Audit],
        checks: Mapping[str, Check],
        built_in: BuiltIn,
        content_filter: ContentFilter,
        database: Database | None = None,
    ) -> None:
        """`built_in` are the rules while none are published. Give `database` if that holds the store."""
        self.store, self._audit, self._checks, self._filter = store, audit, checks, content_filter
        self._built_in, self._built_in_version = built_in.text.encode(), built_in.version
        self.texts = Texts(store, database)
        self.on_change: Callable[[Change], object] | None = None
        """Tells other regions, with `messages`."""
        self._followers: list[Followed[Any]] = []

    def current(self, kind: str) -> Change | None:
        """The change that put the version in force there."""
        return self.store.latest(kind)

    def version(self, kind: str) -> str:
        """The one in force. With nothing published, that of the built-in rules, or "" for a model."""
        return self._shown(kind, latest.version if (latest := self.store.latest(kind)) else NOTHING)

    def history(self, kind: str) -> list[Change]:
        """Newest first."""
        return [change._replace(version=self._shown(kind, change.version)) for change in self.store.changes(kind)]

    def before(self, kind: str) -> str | None:
        """The version that a rollback would go to, if any."""
        return next((self._shown(kind, version) for version in way_back(self.store.changes(kind))[1:]), None)

    def content(self, kind: str, version: str | None = None) -> bytes | None:
        """By default of the version in force. Rules that a worker took from a file are known too."""
        version = self.version(kind) if version is None else version
        if kind == RULES and version == self._built_in_version:
            return self._built_in
        return read_content(self.store, kind, version) or (self.texts.known(version) if kind == RULES else None)

    def check(self, kind: str, content: bytes) -> str:
        """Its version. Raises `Mistake`."""
        return self._checked(kind, content)[0]

    def publish(
        self, kind: str, content: bytes | None, by: str, now: int, *, note: str | None = None, seen: str | None = None
    ) -> Change:
        """A `content` of None withdraws the version in force. Raises `Mistake` or `Stale`, and then changes nothing."""
        version, content = (NOTHING, None) if content is None else self._checked(kind, content)
        note = self._cleaned(note)
        self._latest_if_seen(kind, seen)
        if content is None or (kind == RULES and content == self._built_in):
            version = NOTHING
        elif kind != RULES:
            write_content(self.store, kind, version, content)
        elif version == self._built_in_version or not write_content(self.store, kind, version, content):
            # They differ from a stored text only in comments or layout, and a version never changes.
            write_content(self.store, kind, version := digest_of(content)[:12], content)
        return self._change(Change(now * 1000, version, kind, PUBLISH, by, note), seen)

    def rollback(
        self, kind: str, version: str | None, by: str, now: int, *, note: str | None = None, seen: str | None = None
    ) -> Change:
        """To any stored version, or with None to the one before. Raises `NoSuchVersion`, `Mistake` or `Stale`.

        "default" names the built-in rules, and "none" no model.
        """
        latest = self._latest_if_seen(kind, seen)
        if version is None:
            # The one before is only that while nobody else publishes.
            seen = latest.version if latest else NOTHING
            if (version := self.before(kind)) is None:
                raise NoSuchVersion(f"there is no earlier version of the {kind} to go back to")
        if version in (self._shown(kind, NOTHING), "none" if kind != RULES else "default"):
            version = NOTHING
        elif (content := self.content(kind, version)) is None:
            raise NoSuchVersion(f"the store has no version {version[:40]} of the {kind}; its history lists them")
        else:
            self.check(kind, content)
            if content is self.texts.known(version):
                write_content(self.store, kind, version, content)
        return self._change(Change(now * 1000, version, kind, ROLLBACK, by, self._cleaned(note)), seen)

    def follow(self, kind: str, parse: Callable[[bytes, str], T], nothing: T, *, required: bool = True) -> Followed[T]:
        """It takes up what is published here at once, and ends with `close`."""
        followed = Followed(self.store, kind, parse, nothing, required)
        self._followers.append(followed)
        return followed

    def warnings(self) -> list[str]:
        """Why this process may not be on the published versions that it follows."""
        return [trouble for followed in self._followers if (trouble := followed.trouble)]

    def messages(self, topic: str, change: Change) -> Iterator[Message]:
        return version_messages(topic, self.store, change)

    def close(self) -> None:
        for followed in self._followers:
            followed.close()
        self.texts.close()

    def _checked(self, kind: str, content: bytes) -> tuple[str, bytes]:
        if len(content) > MOST_BYTES[kind]:
            raise Mistake(f"it is larger than {MOST_BYTES[kind] >> 20} MiB, which is the most that can be published")
        try:
            return self._checks[kind](content)
        except Mistake:
            raise
        except ValueError as error:
            raise Mistake(str(error)) from None

    def _change(self, wanted: Change, seen: str | None) -> Change:
        """If that version is in force, only the steps after storing it are repeated, since they may have failed."""
        kind = wanted.kind
        while not (latest := self._latest_if_seen(kind, seen)) or latest.version != wanted.version:
            # It must beat the change that it follows, though that came from a clock that runs ahead.
            change = wanted._replace(stamp=max(wanted.stamp, latest.stamp + 1 if latest else 0))
            # A write that timed out and was tried again finds itself in its way.
            if self.store.append(change, latest.stamp if latest else None) or self.store.latest(kind) == change:
                latest = change
                break
        shown = latest._replace(version=self._shown(kind, latest.version))
        detail = {"version": shown.version or None, "note": shown.note}
        self._audit().add([Act(f"{kind}.{shown.action}", shown.by, shown.stamp // 1000, None, detail)])
        if self.on_change:
            self.on_change(latest)
        for followed in self._followers:
            followed.refresh()
        return shown

    def _latest_if_seen(self, kind: str, seen: str | None) -> Change | None:
        latest = self.store.latest(kind)
        version = self._shown(kind, latest.version if latest else NOTHING)
        if seen is not None and self._shown(kind, seen) != version:
            who = f", which {latest.by} put there at {latest.to_fields()['time']}" if latest else ""
            raise Stale(f"the version in force is now {version or 'none'}{who}; look at that one, and try again")
        return latest

    def _shown(self, kind: str, version: str) -> str:
        return version or (self._built_in_version if kind == RULES else NOTHING)

    def _cleaned(self, note: str | None) -> str | None:
        if len(note or "") > MAX_NOTE_LENGTH:
            raise Mistake(f"the note is longer than {MAX_NOTE_LENGTH} characters")
        self._filter(fields := {"note": note})
        return fields["note"] or None
