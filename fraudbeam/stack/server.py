"""What every local server shares: a folder, ports, and start, stop and kill."""

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, Self

from fraudbeam.stack.ports import HOST, free_port, is_free
from fraudbeam.stack.process import Launch, Process
from fraudcore.errors import FraudbeamError


class Server(ABC):
    """A real server on loopback. Its data, logs and ports are kept in `folder`, so it restarts as it was.

    With no `port` it takes the folder's last one, else a free one. `light` trades a Java server's top speed for
    a cheaper start, which suits tests. As a context manager it starts, and is killed at the end.
    """

    name: ClassVar[str]
    parts: ClassVar[tuple[str, ...]] = ()
    """The names of its processes, where it has several."""

    def __init__(self, folder: Path, port: int | None = None, *, light: bool = False) -> None:
        self.folder = folder.resolve()
        self.light = light
        self.processes = {name: Process(self.folder, name) for name in self.parts or (self.name,)}
        self._ports_file = self.folder / "ports.json"
        self._ports: dict[str, int] = json.loads(self._ports_file.read_text()) if self._ports_file.exists() else {}
        self._choose_port("main", port)

    @property
    def port(self) -> int:
        return self._port("main")

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def running(self) -> bool:
        return all(process.pid for process in self.processes.values())

    def start(self) -> None:
        """Start whichever of its processes are not running, and return when all are ready."""
        self.folder.mkdir(parents=True, exist_ok=True)
        launches = self._prepare()
        absent = [process for process in self.processes.values() if process.pid is None]
        for port in (port for process in absent for port in launches[process.name].ports):
            if not is_free(port):
                raise FraudbeamError(f"{self.name} can't start: {HOST}:{port} is in use; {self._port_advice(port)}")
        self._ports_file.write_text(json.dumps(self._ports))
        try:
            for process in absent:
                process.spawn(launches[process.name])
            for process in self.processes.values():
                process.wait_until_logged(launches[process.name].ready)
        except BaseException:
            for process in absent:
                process.kill()
            raise

    def stop(self) -> None:
        for process in reversed(self.processes.values()):
            process.stop()

    def kill(self) -> None:
        """As `kill -9`."""
        for process in reversed(self.processes.values()):
            process.kill()

    def restart(self) -> None:
        self.stop()
        self.start()

    def exports(self) -> dict[str, str]:
        """The environment variables that point fraudbeam at this server."""
        return {}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @abstractmethod
    def _prepare(self) -> dict[str, Launch]:
        """Write the configuration, and say how to run each process."""

    def _port(self, role: str) -> int:
        if role not in self._ports:
            self._ports[role] = free_port()
        return self._ports[role]

    def _choose_port(self, role: str, port: int | None) -> None:
        if port and port != self._ports.get(role):
            if any(process.pid for process in self.processes.values()):
                raise FraudbeamError(
                    f"{self.name} is running on port {self._ports.get(role)}, not {port}; "
                    f"run `fraudbeam stack down {self.name}` first"
                )
            self._ports[role] = port

    def _port_advice(self, port: int) -> str:
        choice = f"choose another with --{self.name}-port" if port == self.port else f"change it in {self._ports_file}"
        return f"stop what listens there, or {choice}"
