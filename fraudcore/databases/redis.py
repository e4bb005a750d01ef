"""A connection to Redis that runs scripts, with errors that say what to do and never show the URL's password."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from hashlib import sha1
from typing import Any
from urllib.parse import urlsplit

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from fraudcore.errors import FraudbeamError, Unavailable, UsageError
from fraudcore.flags import reveal

_TIMEOUT_SECONDS = 5.0
_WRONG_URL = (
    "--redis or FRAUDBEAM_REDIS is not a URL like redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], or rediss://… "
    "for TLS; in a password, write / as %2F, ? as %3F and # as %23"
)


class _Packer:
    """The library's own looks at each argument in Python first, which takes longer than all the rest."""

    def pack(self, command: str, *arguments: Any) -> list[bytes]:
        words: Any = (*command.split(), *arguments)
        return [hiredis.pack_command(words)]


class RedisClient:
    """It connects on first use, and may be shared between threads. Every script must be harmless to repeat."""

    def __init__(self, url: str) -> None:
        url = reveal(url)
        # The library's errors may quote parts of the URL, so they are dropped.
        try:
            parts = urlsplit(url)
            if parts.scheme != "unix" and not _well_formed(parts.hostname, parts.path, parts.query + parts.fragment):
                raise ValueError
            self._name = f"Redis at {parts.path if parts.scheme == 'unix' else parts.netloc.rpartition('@')[2]}"
            self._client = redis.Redis.from_url(
                url,
                protocol=2,
                command_packer=_Packer(),
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                # Once more, for a pooled connection that a restart has closed. Longer waits are the caller's.
                retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
            )
            # An unknown option after "?" shows only when a connection is built.
            pool = self._client.connection_pool
            pool.connection_class(**pool.connection_kwargs)
        except (ValueError, TypeError, redis.RedisError):
            raise UsageError(_WRONG_URL) from None

    def run(self, script: str, arguments: Sequence[Any]) -> Any:
        with self._explained():
            try:
                return self._client.evalsha(_digest(script), 0, *arguments)
            except redis.exceptions.NoScriptError:
                return self._client.eval(script, 0, *arguments)

    def ping(self) -> None:
        with self._explained():
            self._client.ping()

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError:
            raise UsageError(f"{self._name} refused the user or password; check FRAUDBEAM_REDIS or --redis") from None
        except (redis.ConnectionError, redis.TimeoutError, redis.exceptions.InvalidResponse) as error:
            advice = "start one with `fraudbeam stack up` or set FRAUDBEAM_REDIS"
            raise Unavailable(f"{self._name} does not answer ({str(error).rstrip('.')}); {advice}") from None
        except redis.RedisError as error:
            if isinstance(error, redis.exceptions.NoPermissionError) or "DB index" in str(error):
                raise UsageError(f"{self._name}: {error}; check FRAUDBEAM_REDIS or --redis") from None
            if "WRONGTYPE" in str(error):
                raise FraudbeamError(f"{self._name}: another program has written keys named fraudbeam:…") from None
            # Out of memory, busy, or a replica during a failover: all pass.
            raise Unavailable(f"{self._name} refused the request: {error}") from None


def _well_formed(host: str | None, path: str, rest: str) -> bool:
    """The library would take a password's unescaped "/" for the end of the host, and a wrong database for 0."""
    return bool(host) and "@" not in rest and (path.strip("/").isdecimal() or not path.strip("/"))


@cache
def _digest(script: str) -> str:
    return sha1(script.encode(), usedforsecurity=False).hexdigest()
