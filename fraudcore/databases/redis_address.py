"""From a Redis URL to the library's clients."""

from typing import Any
from urllib.parse import unquote, urlsplit

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from fraudcore.errors import UsageError
from fraudcore.flags import reveal
from fraudcore.settings import addresses

_TIMEOUT_SECONDS = 5.0
_SENTINEL_PORT = 26379
_WRONG_URL = (
    "--redis or FRAUDBEAM_REDIS is not a URL like redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], or rediss://… "
    "for TLS, or redis+sentinel://HOST:PORT,…/NAME; in a password, write / as %2F, ? as %3F and # as %23"
)


class _Packer:
    """The library's own looks at each argument in Python first, which takes longer than all the rest."""

    def pack(self, command: str, *arguments: Any) -> list[bytes]:
        words: Any = (*command.split(), *arguments)
        return [hiredis.pack_command(words)]


class Address:
    """`redis://` or `rediss://` with one host or several of a cluster, `unix://`, or `redis+sentinel://HOSTS/NAME`."""

    def __init__(self, url: str) -> None:
        # The library's errors may quote parts of the URL, so they are dropped.
        try:
            self._read(reveal(url))
            # An unknown option after "?" shows only when a connection is built.
            pool = self.server().connection_pool
            pool.connection_class(**pool.connection_kwargs)
        except (ValueError, TypeError, redis.RedisError):
            raise UsageError(_WRONG_URL) from None

    @property
    def has_several_nodes(self) -> bool:
        """Then it is a cluster, which can be found though the first is down."""
        return len(self._hosts) > 1 and self._primary is None

    def server(self) -> Any:
        """A client of the first host, or of the primary that Sentinel names at each new connection."""
        # Once more, for a pooled connection that a restart has closed. Longer waits are the caller's.
        options = {
            **self._options,
            "command_packer": _Packer(),
            "retry": Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        }
        if self._primary is None:
            return redis.Redis(connection_pool=redis.ConnectionPool(**options))
        sentinel: Any = redis.Sentinel
        tls = {name: value for name, value in self._with_tls_flag().items() if name.startswith("ssl")}
        asking = {"protocol": 2, "socket_timeout": 1.0, "retry": Retry(NoBackoff(), 0), **tls, **self._sentinel_login}
        return sentinel(self._hosts, sentinel_kwargs=asking).master_for(self._primary, **_unplaced(options | tls))

    def cluster(self) -> Any:
        """Connects."""
        node: Any = redis.cluster.ClusterNode
        options = {name: value for name, value in _unplaced(self._with_tls_flag()).items() if name != "db"}
        nodes = [node(host, port) for host, port in self._hosts]
        # The library's own pauses between attempts would last for seconds.
        return redis.RedisCluster(startup_nodes=nodes, retry=Retry(NoBackoff(), 1), **options)

    def _read(self, url: str) -> None:
        parts = urlsplit(url)
        login, at, hosts = parts.netloc.rpartition("@")
        scheme, plus, kind = parts.scheme.partition("+")
        self.name = f"Redis at {parts.path if scheme == 'unix' else hosts}"
        self._primary, path = None, parts.path
        if plus:
            name, _, database = path.strip("/").partition("/")
            self._primary, path = unquote(name), f"/{database}"
            if kind != "sentinel" or not name or scheme == "unix":
                raise ValueError
        self._hosts = [] if scheme == "unix" else addresses(hosts, _SENTINEL_PORT if plus else 6379)
        # The library would take a password's unescaped "/" for the end of the host, and a wrong database for 0.
        if self._hosts and ("@" in parts.path + parts.query + parts.fragment or path.strip("/0123456789")):
            raise ValueError
        parse: Any = parse_url
        given = parse(f"{scheme}://{login}{at}{hosts.partition(',')[0]}{path}?{parts.query}")
        self._sentinel_login = {name: given.pop(f"sentinel_{name}", None) for name in ("username", "password")}
        waits = {"socket_timeout": _TIMEOUT_SECONDS, "socket_connect_timeout": _TIMEOUT_SECONDS}
        self._options: dict[str, Any] = {"protocol": 2, **waits, **given}

    def _with_tls_flag(self) -> dict[str, Any]:
        tls = self._options.get("connection_class") is redis.SSLConnection
        return self._options | ({"ssl": True} if tls else {})


def _unplaced(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in ("host", "port", "connection_class")}
