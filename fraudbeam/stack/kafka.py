"""Kafka nodes that are both broker and controller, and MirrorMaker 2."""

import subprocess
import uuid
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

from fraudbeam.stack.jars import jars
from fraudbeam.stack.java import LOG_TIMES, java, write_properties
from fraudbeam.stack.ports import HOST
from fraudbeam.stack.process import Launch, tail
from fraudbeam.stack.server import Server
from fraudcore.errors import FraudbeamError
from fraudcore.settings import KafkaSettings

_VERSION = "4.3.2"
_LOGGER = "org.slf4j:slf4j-simple:1.7.36"


class KafkaServer(Server):
    """`properties` are added to the broker's. `listeners` adds ports, each under the name of its security protocol."""

    name = "kafka"
    usual_ports = MappingProxyType({"main": 9092})

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        *,
        light: bool = False,
        properties: Mapping[str, object] | None = None,
        listeners: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__(folder, port, light=light)
        self.properties = dict(properties or {})
        self.listeners = dict(listeners or {})
        self._nodes = [self]
        self._cluster_id = uuid.uuid4().hex[:21] + "A"  # 16 bytes in base 64, with no dash to be taken for a flag

    @classmethod
    def cluster(
        cls, folder: Path, count: int = 3, *, properties: Mapping[str, object] | None = None
    ) -> list["KafkaServer"]:
        """Small nodes that keep a copy each. None is ready without a majority, so use `start_together` at first."""
        nodes = [cls(folder / f"node-{number}", light=True, properties=properties) for number in range(1, count + 1)]
        for node in nodes:
            node._nodes, node._cluster_id = nodes, nodes[0]._cluster_id
        return nodes

    @property
    def settings(self) -> KafkaSettings:
        return KafkaSettings(servers=",".join(node.address for node in self._nodes))

    def exports(self) -> dict[str, str]:
        return {"FRAUDBEAM_KAFKA": self.settings.servers}

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("1g" if len(self._nodes) == 1 else "384m", self.light)
        classes = ["-cp", f"{jars(self.name, f'org.apache.kafka:kafka_2.13:{_VERSION}', _LOGGER)}/*"]
        listeners = {"PLAINTEXT": self.port, **self.listeners, "CONTROLLER": self._port("controller")}
        write_properties(self.folder / "server.properties", self._defaults(listeners) | self.properties)
        if not (self.folder / "data" / "meta.properties").exists():
            self._format([*java("256m", light=True), *classes])
        command = [*jvm, *LOG_TIMES, *classes, "kafka.Kafka", "server.properties"]
        return {self.name: Launch(command, "Kafka Server started", ["main", "controller"])}

    def _defaults(self, listeners: Mapping[str, int]) -> dict[str, object]:
        voters = [f"{number}@{HOST}:{node._port('controller')}" for number, node in enumerate(self._nodes, 1)]
        copies = min(len(self._nodes), 3)
        return {
            "process.roles": "broker,controller",
            "node.id": self._nodes.index(self) + 1,
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{HOST}:{port}" for name, port in listeners.items()),
            "listener.security.protocol.map": ",".join(
                f"{name}:{'PLAINTEXT' if name == 'CONTROLLER' else name}" for name in listeners
            ),
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",  # a mistyped name should be an error, as on most clusters
            "default.replication.factor": copies,
            "min.insync.replicas": copies // 2 + 1,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": copies // 2 + 1,
            "transaction.state.log.num.partitions": 2,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
        }

    def _format(self, jvm: list[str]) -> None:
        command = [*jvm, "kafka.tools.StorageTool", "format", "-t", self._cluster_id, "-c", "server.properties"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        if done.returncode:
            raise FraudbeamError(f"kafka could not format {self.folder}:\n{tail(done.stdout + done.stderr)}")


class MirrorMakerServer(Server):
    """Copies topics between the clusters that a properties file names."""

    name = "mirror-maker"

    def __init__(self, folder: Path, properties_file: Path, *, light: bool = False) -> None:
        super().__init__(folder, light=light)
        self.properties_file = properties_file.resolve()

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("512m", self.light)
        # The tools that run a connector are needed only at run time, so the connector's own POM leaves them out.
        artifacts = [f"org.apache.kafka:{name}:{_VERSION}" for name in ("connect-mirror", "connect-runtime")]
        classes = ["-cp", f"{jars(self.name, *artifacts, _LOGGER)}/*"]
        main = "org.apache.kafka.connect.mirror.MirrorMaker"
        command = [*jvm, *LOG_TIMES, *classes, main, str(self.properties_file)]
        return {self.name: Launch(command, "Kafka MirrorMaker started")}
