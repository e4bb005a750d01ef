"""One Cassandra node."""

import json
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

from fraudbeam.stack.jars import jars
from fraudbeam.stack.java import OPEN_MODULES, java
from fraudbeam.stack.ports import HOST
from fraudbeam.stack.process import Launch
from fraudbeam.stack.server import Server
from fraudcore.settings import CassandraSettings

_LOGGING = """<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%d{HH:mm:ss.SSS} %level %logger{0} %msg%n</pattern></encoder>
  </appender>
  <root level="INFO"><appender-ref ref="out"/></root>
</configuration>
"""


class CassandraServer(Server):
    """`yaml` is added to cassandra.yaml. JMX is off."""

    name = "cassandra"
    usual_ports = MappingProxyType({"main": 9042})

    def __init__(
        self, folder: Path, port: int | None = None, *, light: bool = False, yaml: Mapping[str, object] | None = None
    ) -> None:
        super().__init__(folder, port, light=light)
        self.yaml = dict(yaml or {})

    @property
    def settings(self) -> CassandraSettings:
        return CassandraSettings(servers=self.address)

    def exports(self) -> dict[str, str]:
        return {"FRAUDBEAM_CASSANDRA": self.address}

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("1g" if self.light else "2g", self.light)
        libraries = jars(self.name, "org.apache.cassandra:cassandra-all:5.0.9")
        config = self.folder / "cassandra.yaml"
        config.write_text(json.dumps(self._defaults() | self.yaml, indent=2))  # JSON is YAML
        (self.folder / "logback.xml").write_text(_LOGGING)
        command = [
            *jvm,
            *OPEN_MODULES,
            f"-javaagent:{next(libraries.glob('jamm-*.jar'))}",
            "-Djdk.attach.allowAttachSelf=true",
            "-Dlogback.configurationFile=logback.xml",
            f"-Dcassandra.config={config.as_uri()}",
            f"-Dcassandra.storagedir={self.folder / 'data'}",
            "-Dcassandra-foreground=yes",
            # A single node has nobody to wait for.
            "-Dcassandra.skip_wait_for_gossip_to_settle=0",
            "-Dcassandra.ring_delay_ms=0",
            "-Dcassandra.superuser_setup_delay_ms=0",
            "-Dcassandra.shutdown_announce_in_ms=0",
            *("-cp", f"{libraries}/*", "org.apache.cassandra.service.CassandraDaemon"),
        ]
        return {self.name: Launch(command, "Startup complete", ["main", "storage"])}

    def _defaults(self) -> dict[str, object]:
        seeds = {"seeds": f"{HOST}:{self._port('storage')}"}
        return {
            "cluster_name": "fraudbeam",
            "num_tokens": 1,
            "partitioner": "org.apache.cassandra.dht.Murmur3Partitioner",
            "endpoint_snitch": "SimpleSnitch",
            "seed_provider": [{"class_name": "org.apache.cassandra.locator.SimpleSeedProvider", "parameters": [seeds]}],
            "listen_address": HOST,
            "rpc_address": HOST,
            "storage_port": self._port("storage"),
            "native_transport_port": self.port,
            # The default, periodic, acknowledges writes that a kill of the only node then loses.
            "commitlog_sync": "batch",
            "commitlog_total_space": "512MiB",
            "auto_snapshot": False,
        }
