"""Real servers on loopback, with no containers. `fraudbeam stack up` and the tests both run these."""

from fraudbeam.stack.cassandra import CassandraServer
from fraudbeam.stack.flink import FlinkServer
from fraudbeam.stack.kafka import KafkaServer, MirrorMakerServer
from fraudbeam.stack.ports import free_port
from fraudbeam.stack.redis import RedisClusterServer, RedisServer
from fraudbeam.stack.registry import RegistryServer
from fraudbeam.stack.server import Server

__all__ = [
    "CassandraServer",
    "FlinkServer",
    "KafkaServer",
    "MirrorMakerServer",
    "RedisClusterServer",
    "RedisServer",
    "RegistryServer",
    "Server",
    "free_port",
]
