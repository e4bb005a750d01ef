"""One Kafka node that is both broker and controller, and MirrorMaker 2."""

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

    @property
    def settings(self) -> KafkaSettings:
        return KafkaSettings(servers=self.address)

    def exports(self) -> dict[str, str]:
        return {"FRAUDBEAM_KAFKA": self.address}

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("1g", self.light)
        classes = ["-cp", f"{jars(self.name, f'org.apache.kafka:kafka_2.13:{_VERSION}', _LOGGER)}/*"]
        listeners = {"PLAINTEXT": self.port, **self.listeners, "CONTROLLER": self._port("controller")}
        write_properties(self.folder / "server.properties", self._defaults(listeners) | self.properties)
        if not (self.folder / "data" / "meta.properties").exists():
            self._format([*java("256m", light=True), *classes])
        command = [*jvm, *LOG_TIMES, *classes, "kafka.Kafka", "server.properties"]
        return {self.name: Launch(command, "Kafka Server started", ["main", "controller"])}

    def _defaults(self, listeners: Mapping[str, int]) -> dict[str, object]:
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{HOST}:{listeners['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{HOST}:{port}" for name, port in listeners.items()),
            "listener.security.protocol.map": ",".join(
                f"{name}:{'PLAINTEXT' if name == 'CONTROLLER' else name}" for name in listeners
            ),
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",  # a mistyped name should be an error, as on most clusters
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 2,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
        }

    def _format(self, jvm: list[str]) -> None:
        cluster_id = uuid.uuid4().hex[:21] + "A"  # 16 bytes in base 64, with no dash to be taken for a flag
        command = [*jvm, "kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", "server.properties"]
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
