"""The users file: names, roles and hashes of keys. It is read again when it changes."""

import hashlib
import logging
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import orjson

from fraudcore.errors import UsageError

_log = logging.getLogger(__name__)

ROLES = ("scorer", "viewer", "analyst", "admin")
API_KEY_NAME = "api-key"
ANONYMOUS_NAME = "anonymous"
_VERSION = 1
_LONGEST_NAME = 100
_HASH = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True, slots=True)
class User:
    """A key is 256 random bits, so a plain hash of it can't be searched for.

    key ── proof_of ──> proof (in a session's cookie) ── hash_of ──> `hash` (in the file)
     └──────────────> `signer` (in the file), which signs the session's end

    Whoever reads the file lacks the proof, and whoever steals a cookie can't sign a later end.
    """

    name: str
    role: str
    hash: str = ""
    signer: str = ""


def proof_of(key: bytes) -> str:
    return hashlib.sha256(b"proof " + key).hexdigest()


def hash_of(proof: str) -> str:
    return hashlib.sha256(proof.encode()).hexdigest()


def new_user(name: str, role: str) -> tuple[User, str]:
    """The user, and the key that only they will have."""
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable() and name == name.strip()):
        raise UsageError(f"a name has 1 to {_LONGEST_NAME} printable characters, and no space at either end")
    if name.casefold() in (API_KEY_NAME, ANONYMOUS_NAME):
        raise UsageError(f'"{name}" is what the records call a caller who is no user; choose another name')
    key = secrets.token_hex(32)
    return User(name, role, hash_of(proof_of(key.encode())), hash_of(f"signer {key}")), key


def read_users(path: Path) -> list[User]:
    try:
        content = orjson.loads(path.read_bytes())
        if content["version"] != _VERSION:
            raise UsageError(f"{path}: this users file has another format; upgrade fraudbeam to read it")
        users = [User(**entry) for entry in content["users"]]
        for user in users:
            if user.role not in ROLES:
                raise UsageError(f'{path}: the role of "{user.name}" is not one of {", ".join(ROLES)}')
            if not (type(user.name) is str and _HASH.fullmatch(user.hash) and _HASH.fullmatch(user.signer)):
                raise UsageError(f'{path}: the entry of "{user.name}" is damaged; delete it, and add the user again')
    except OSError as error:
        raise UsageError(f"{path}: the users can't be read: {error.strerror}; `fraudbeam user add` makes one") from None
    except orjson.JSONDecodeError as error:
        raise UsageError(f"{path} line {error.lineno}: this is no users file: {error.msg}") from None
    except (KeyError, TypeError):
        raise UsageError(f"{path}: this is no users file; `fraudbeam user add` makes one") from None
    return users


@contextmanager
def editing(path: Path) -> Iterator[list[User]]:
    """The users, to change in place. The file is swapped whole, so a service never reads half of it."""
    path = path.resolve()
    try:
        with _alone_in(path.parent):
            users = read_users(path) if path.exists() and path.stat().st_size else []
            yield users
            content = {"version": _VERSION, "users": [asdict(user) for user in users]}
            with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as draft:
                draft.write(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
                draft.flush()
                os.fsync(draft.fileno())
            # The service may run as another user, who must still be able to read it.
            with suppress(FileNotFoundError, PermissionError, AttributeError):
                shutil.copymode(path, draft.name)
                os.chown(draft.name, path.stat().st_uid, path.stat().st_gid)
            os.replace(draft.name, path)
    except OSError as error:
        raise UsageError(f"{path}: the users can't be written: {error.strerror}") from None


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Otherwise one command's write could bring back the user whom another has just removed."""
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


class UsersFile:
    """Looks at the file for each request, so that a removed user is out at once."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)
        self._stamp = self._stamp_now()
        self._users = {user.hash: user for user in read_users(self._path)}

    def by_hash(self) -> dict[str, User]:
        if (stamp := self._stamp_now()) != self._stamp:
            self._stamp = stamp
            try:
                self._users = {user.hash: user for user in read_users(self._path)}
            except UsageError as error:
                # The edit may have been meant to remove someone.
                self._users = {}
                _log.error("%s. Until it is mended, no user is let in", error)
        return self._users

    def _stamp_now(self) -> tuple[int, ...] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
