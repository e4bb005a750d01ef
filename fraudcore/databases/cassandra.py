"""A session with Cassandra, shared by its stores. Passing faults come out as `Unavailable`."""

import ssl
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cassandra
from cassandra import ConsistencyLevel, protocol
from cassandra.auth import PlainTextAuthProvider
from cassandra.cluster import EXEC_PROFILE_DEFAULT, Cluster, ExecutionProfile, NoHostAvailable
from cassandra.connection import ConnectionException, DefaultEndPoint
from cassandra.policies import DCAwareRoundRobinPolicy, ExponentialReconnectionPolicy, TokenAwarePolicy
from cassandra.query import tuple_factory

from fraudcore.databases.consistency import LoneNodePolicy, serial_level
from fraudcore.databases.driver_internals import RoutedStatement, WideConnection, take_rows
from fraudcore.databases.keyspaces import journal_keyspace
from fraudcore.databases.writes import Request as Request
from fraudcore.databases.writes import Writes, size_of
from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.flags import reveal
from fraudcore.network.tls import client_context
from fraudcore.settings import CassandraSettings, addresses

Row = tuple[Any, ...]

_IN_FLIGHT = 32
# Requests that queued past their timeout would do so on every retry, so for a while few are sent at once.
_IN_FLIGHT_AFTER_TIMEOUT, _SECONDS_AFTER_TIMEOUT = 3, 30
_PASSING = (
    NoHostAvailable,
    ConnectionException,
    cassandra.OperationTimedOut,
    cassandra.Unavailable,
    cassandra.Timeout,
    cassandra.CoordinationFailure,
    cassandra.UnresolvableContactPoints,
    protocol.ErrorMessage,  # overloaded, bootstrapping and the like
)


class Cassandra:
    """Connects when it is made. Safe to share between threads."""

    def __init__(self, settings: CassandraSettings) -> None:
        self.settings = settings
        self._prepared: dict[tuple[str, bool], Any] = {}
        self._gentle_until = 0.0
        level = ConsistencyLevel.name_to_value[settings.consistency or "LOCAL_QUORUM"]
        self._profile = profile = ExecutionProfile(
            consistency_level=level,
            serial_consistency_level=serial_level(level),
            load_balancing_policy=TokenAwarePolicy(DCAwareRoundRobinPolicy(settings.datacenter or "")),
            request_timeout=settings.timeout / 1000,
            row_factory=tuple_factory,
        )
        with self._translated():
            self._cluster = Cluster(
                [DefaultEndPoint(host, port) for host, port in addresses(settings.servers, 9042)],
                port=addresses(settings.servers, 9042)[0][1],
                execution_profiles={EXEC_PROFILE_DEFAULT: profile},
                connection_class=WideConnection,
                auth_provider=_credentials(settings),
                ssl_context=_tls(settings),
                reconnection_policy=ExponentialReconnectionPolicy(0.2, 3.0, max_attempts=None),
                protocol_version=4,  # version 5 checksums every frame in Python
                control_connection_timeout=settings.timeout / 1000,
                connect_timeout=settings.timeout / 1000,
            )
            try:
                self._session = self._cluster.connect()
                self._gossiping = self._nodes_in_gossip() if self.node_count == 1 else None
            except BaseException:
                self.close()  # after some failures the driver keeps its threads, and reconnects for ever
                raise
        self._lone_node = LoneNodePolicy(profile, lambda: self.alone)
        if not settings.consistency:
            profile.retry_policy = self._lone_node

    @property
    def node_count(self) -> int:
        return len(self._cluster.metadata.all_hosts())

    @property
    def alone(self) -> bool:
        """Whether the cluster is a single node, and not many behind a proxy that shows them as one."""
        if self.node_count > 1 or self._gossiping is not None:
            return self.node_count == self._gossiping == 1
        # Where the node won't say, go by the copies: a cluster that is worth a proxy keeps more than two.
        keyspace = self._cluster.metadata.keyspaces.get(self.settings.keyspace)
        return keyspace is not None and getattr(keyspace.replication_strategy, "replication_factor", 0) in (1, 2)

    def prepare(self, cql: str, *, serial: bool = False) -> Any:
        """Prepared once. `{ks}` stands for the keyspace, and `{journal}` for the one with lightweight transactions.

        A `serial` read first settles any transaction whose outcome is still open.
        """
        if (cql, serial) not in self._prepared:
            keyspace = self.settings.keyspace
            text = cql.replace("{ks}", keyspace).replace("{journal}", journal_keyspace(keyspace))
            with self._translated():
                statement = self._session.prepare(text)
            if serial:
                statement.consistency_level = self._profile.serial_consistency_level
            self._prepared[cql, serial] = statement
        return self._prepared[cql, serial]

    def execute(self, statement: Any, values: Sequence[Any] | None = None) -> list[Row]:
        return self.execute_all([(statement, values)])[0]

    def execute_all(self, requests: Iterable[Request], in_flight: int = _IN_FLIGHT) -> list[list[Row]]:
        """Each request's rows. The requests run at the same time, in any order."""
        results: list[list[Row]] = []
        running: deque[Any] = deque()
        self._lone_node.check()
        if time.monotonic() < self._gentle_until:
            in_flight = min(in_flight, _IN_FLIGHT_AFTER_TIMEOUT)
        with self._translated():
            for statement, values in requests:
                if len(running) == in_flight:
                    results.append(take_rows(running.popleft()))
                running.append(self._session.execute_async(statement, values))
            results.extend(map(take_rows, running))
        return results

    def by_replica(self, keys: Iterable[str]) -> list[list[str]]:
        """Text partition keys, grouped by the node that holds them first."""
        if self.node_count == 1:
            return [list(keys)]
        groups: dict[Any, list[str]] = {}
        for key in keys:
            replicas = self._cluster.metadata.get_replicas(self.settings.keyspace, key.encode())
            groups.setdefault(replicas[0] if replicas else None, []).append(key)
        return list(groups.values())

    def batches(self, cql: str, rows: Iterable[tuple[str, Sequence[Any]]]) -> Iterator[Request]:
        """Unlogged batches of one write statement, given each row's partition key and values."""
        return self.mixed_batches((cql, key, values) for key, values in rows)

    def mixed_batches(self, rows: Iterable[tuple[str, str, Sequence[Any]]]) -> Iterator[Request]:
        """Each row has its own statement. Rows with one key, in whatever tables, cost the server one write."""
        writes = Writes(self)
        for cql, key, values in rows:
            writes.add(self.prepare(cql), key, values, size_of(values))
        return writes.batches()

    def select_in(self, cql: str, keys: Iterable[str], per_request: int) -> Iterator[Request]:
        """Requests for a statement whose one marker is `IN ?` over a text partition key."""
        statement, most = self.prepare(cql), min(per_request, self.settings.keys_per_request)
        for group in self.by_replica(keys):
            for start in range(0, len(group), most):
                yield self.routed(statement, (group[start : start + most],), group[start])

    def routed(self, statement: Any, values: Sequence[Any], key: str) -> Request:
        """A request that goes to the first replica of the text partition key `key`."""
        bound = RoutedStatement(statement).bind(values)
        bound.routing_key = key.encode()
        return bound, None

    def close(self) -> None:
        self._cluster.shutdown()

    def _nodes_in_gossip(self) -> int | None:
        """A proxy makes up `system.peers`, but passes this table on from a real node."""
        try:
            return len(list(self._session.execute("SELECT address FROM system_views.gossip_info")))
        except (cassandra.RequestValidationException, protocol.RequestValidationException):
            return None  # before Cassandra 4.1, or without the permission

    @contextmanager
    def _translated(self) -> Iterator[None]:
        where = f"Cassandra at {self.settings.servers}"
        try:
            yield
        except NoHostAvailable as error:
            if not isinstance(error.errors, dict):  # the driver's form when it got in, and then had no node to use
                raise Unavailable(f"{where} has no live node in the data centre; see --cassandra-datacenter") from None
            raise _no_host(where, list(error.errors.values())) from None
        except (cassandra.RequestValidationException, protocol.RequestValidationException) as error:
            missing = "does not exist" in str(error) or "unconfigured table" in str(error)
            advice = "; run `fraudbeam schema apply`" if missing else ""
            raise FraudbeamError(f"{where} refused a request: {error}{advice}") from None
        except _PASSING as error:
            if isinstance(error, cassandra.OperationTimedOut | cassandra.Timeout):
                self._gentle_until = time.monotonic() + _SECONDS_AFTER_TIMEOUT
            raise Unavailable(f"{where} did not complete a request: {error}") from None


def _no_host(where: str, causes: list[BaseException]) -> FraudbeamError:
    if any(isinstance(cause, cassandra.AuthenticationFailed) for cause in causes):
        return FraudbeamError(f"{where} refused the login; check --cassandra-username and --cassandra-password")
    if any("CERTIFICATE_VERIFY_FAILED" in str(cause) for cause in causes):
        return FraudbeamError(f"{where} has a certificate that is not trusted for that name; see --cassandra-ca-file")
    if any(isinstance(cause, ConnectionResetError | ssl.SSLError) or "[SSL" in str(cause) for cause in causes):
        return Unavailable(
            f"{where} hung up ({causes[0]}); if it is running, see --cassandra-tls and --cassandra-cert-file"
        )
    if all(isinstance(cause, OSError) for cause in causes):
        return Unavailable(
            f"{where} refused the connection; start one with `fraudbeam stack up` or set FRAUDBEAM_CASSANDRA"
        )
    return Unavailable(f"{where} can't answer: {causes[0]}")


def _credentials(settings: CassandraSettings) -> Any:
    return PlainTextAuthProvider(settings.username, reveal(settings.password)) if settings.username else None


def _tls(settings: CassandraSettings) -> ssl.SSLContext | None:
    if not (settings.tls or settings.ca_file or settings.cert_file):
        return None
    return client_context(settings.ca_file, settings.cert_file, settings.key_file)
