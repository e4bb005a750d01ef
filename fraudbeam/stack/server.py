"""What every local server shares: a folder, ports, and start, stop and kill."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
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
    usual_ports: ClassVar[Mapping[str, int]] = {}
    """By role, the ports that clients use, and that `stack up` gives them unless told otherwise."""

    def __init__(self, folder: Path, port: int | None = None, *, light: bool = False) -> None:
        self.folder = folder.resolve()
        self.light = light
        self.processes = {name: Process(self.folder, name) for name in self.parts or (self.name,)}
        self._ports_file = self.folder / "ports.json"
        self._ports: dict[str, int] = json.loads(self._ports_file.read_text()) if self._ports_file.exists() else {}
        if port:
            self.choose_port("main", port)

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
        start_together([self])

    def stop(self) -> None:
        for process in reversed(self.processes.values()):
            process.stop()

    def kill(self) -> None:
        """As `kill -9`."""
        for process in reversed(self.processes.values()):
            process.kill()

    def exports(self) -> dict[str, str]:
        """The environment variables that point fraudbeam at this server."""
        return {}

    def choose_port(self, role: str, port: int | None) -> None:
        """0 is any free port. None is the folder's last one, else the usual one."""
        if any(process.pid for process in self.processes.values()):
            if port and port != self._port(role):
                raise FraudbeamError(
                    f"{self.name} is running on port {self._port(role)}, not {port}; "
                    f"run `fraudbeam stack down {self.name}` first"
                )
        elif port is None:
            self._ports.setdefault(role, self.usual_ports[role])
        else:
            self._ports[role] = port or free_port()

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

    def _checked_launches(self) -> Iterator[tuple[Process, Launch]]:
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, launch in self._prepare().items():
            process = self.processes[name]
            for role in launch.ports if process.pid is None else ():
                if not is_free(port := self._port(role)):
                    raise FraudbeamError(
                        f"{self.name} can't start: {HOST}:{port} is in use; "
                        f"stop what listens there, or {self._another_port(role)}"
                    )
            yield process, launch
        self._ports_file.write_text(json.dumps(self._ports))

    def _another_port(self, role: str) -> str:
        if role not in self.usual_ports:
            return f"change it in {self._ports_file}"
        return f"choose another with --{self.name}{'' if role == 'main' else f'-{role}'}-port"


def start_together(servers: Iterable[Server]) -> None:
    """Start them side by side. If one fails, nothing that this call started is left running."""
    launches = [pair for server in servers for pair in server._checked_launches()]
    with ExitStack() as undo:
        for process, launch in launches:
            if process.pid is None:
                undo.callback(process.kill)
                process.spawn(launch)
        for process, launch in launches:
            process.wait_until_logged(launch.ready)
        undo.pop_all()
