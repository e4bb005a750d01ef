"""What a store does for the memory: it keeps each key's events in order, and payments' answers for their repeats."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Protocol

from msgspec import Struct

from fraudcore.moved import moved_name
from fraudcore.payments import Payment
from fraudcore.recent.key import Event, Key
from fraudcore.recent.kinds import KeyKind
from fraudcore.recent.names import payment_name

__getattr__ = partial(moved_name, __name__)

Wanted = tuple[bytes, KeyKind | None, Event | None]
"""A key's name, its kind if that is known, and an event for it if there is one."""

Named = tuple[bytes, KeyKind | None, str]
"""A key's name; and its kind and its value, if those are known."""

Asked = tuple[bytes, bytes]
"""An account's name, and the `answer_name` of one of its attempts."""


class StoredAnswer(Struct, frozen=True, gc=False):
    account: Key
    name: bytes
    position: int
    verdict: bytes
    lasting: bool
    """An account keeps its last `--recent-count` answers. One that opened an alert stays for as long as an idle key."""


def answer_name(payment: bytes, attempt: int) -> bytes:
    if attempt < 256:
        return payment + attempt.to_bytes()
    return answer_name(payment_name(f"{attempt // 256}/{payment.hex()}"), attempt % 256)


class RecentStore(Protocol):
    """Every method is harmless to repeat, and atomic on any one key."""

    kept: int
    idle: int
    age: int | None

    def take_over(self, keys: Iterable[Named], payments: Iterable[str] = ()) -> None:
        """Convert what an earlier release left of these keys, and of these `payment_key`s. Call it before `fetch`."""

    def fetch(self, wanted: Sequence[Wanted]) -> dict[bytes, Key]:
        """Each key as it is. Its events come next in its order, and the caller applies them before it commits."""

    def commit(self, keys: Iterable[Key], answers: Sequence[StoredAnswer] = ()) -> None:
        """Store the `changes` of keys that `fetch` gave. Accounts come last, as they mark a payment as done."""

    def answers(self, asked: Sequence[Asked]) -> dict[Asked, tuple[bytes, bool]]:
        """Each verdict that is there, and whether it is a lasting one."""

    def pack(self, payments: Sequence[Payment]) -> list[bytes]:
        """The scored payments' verdicts, in the form that suits this store."""

    def erase(self, account: str) -> None:
        """Forget the account, and its payments under every key and in others' answers. It may read the whole store."""

    def note(self, name: str) -> str | None:
        """A small text that all processes on the store share."""

    def set_note(self, name: str, text: str | None, life: int | None = None) -> None:
        """A store on a server may drop it after `life`."""

    def claim(self, name: str, worker: str, life: int) -> bool:
        """Whether this worker is, for so long, the one that does the named work."""

    def ping(self) -> None:
        """Raise `Unavailable` if the store can't be reached."""

    def close(self) -> None: ...


def send(store: RecentStore, wanted: Sequence[Wanted]) -> dict[bytes, Key]:
    """Give events to their keys, and give the keys. They have yet to be committed."""
    keys = store.fetch(wanted) if wanted else {}
    for name, _, event in wanted:
        if event:
            keys[name].apply(event)
    return keys
