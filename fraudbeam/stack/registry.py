"""Apicurio's schema registry, which also speaks Confluent's API."""

from types import MappingProxyType

from fraudbeam.stack.jars import jars
from fraudbeam.stack.java import java
from fraudbeam.stack.ports import HOST
from fraudbeam.stack.process import Launch
from fraudbeam.stack.server import Server


class RegistryServer(Server):
    """Keeps its schemas in memory, so it is empty after a restart."""

    name = "registry"
    usual_ports = MappingProxyType({"main": 8085})

    @property
    def url(self) -> str:
        return f"http://{self.address}/apis/ccompat/v6"

    def exports(self) -> dict[str, str]:
        return {"FRAUDBEAM_REGISTRY": self.url}

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("512m", self.light)
        distribution = jars(self.name, "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all")
        listen = [f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={self.port}"]
        command = [*jvm, *listen, "-jar", str(next(distribution.rglob("*-runner.jar")))]
        return {self.name: Launch(command, "Listening on:", ["main"])}
