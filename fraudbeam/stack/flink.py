"""A Flink cluster that runs Beam's Python jobs.

submitter --> job server --> job manager --> task manager --> worker pool --> a process for each worker
"""

import json
import shutil
import sys
from types import MappingProxyType

import psutil

from fraudbeam.stack.beam_loopback import write_loopback_jar
from fraudbeam.stack.jars import jars
from fraudbeam.stack.java import LOG_TIMES, OPEN_MODULES, java
from fraudbeam.stack.ports import HOST
from fraudbeam.stack.process import Launch
from fraudbeam.stack.server import Server

_ARTIFACTS = (
    "org.apache.beam:beam-runners-flink-1.20:2.77.0",  # must match apache-beam
    "org.apache.flink:flink-runtime-web:1.20.3",
    "org.slf4j:slf4j-simple:2.0.16",
)
# The job server uploads its whole class path with each job, though this cluster has the same 170 MB of jars.
# Beam's one exception is for paths that hold these words.
_NOT_UPLOADED = "gradle/wrapper"
_SLOTS = 8  # the three jobs at a parallelism of 2, and room for one more
# Flink's start scripts work these out. A task manager that is started without them must be told every one.
_TASK_MANAGER_MEMORY = {
    "task.heap.size": "896m",
    "task.off-heap.size": "128m",
    "framework.heap.size": "128m",
    "framework.off-heap.size": "128m",
    "managed.size": "128m",
    "network.min": "64m",
    "network.max": "64m",
    "jvm-metaspace.size": "256m",
    "jvm-overhead.min": "192m",
    "jvm-overhead.max": "192m",
}


class FlinkServer(Server):
    """`port` is the job server's. Any of `processes` can be killed alone, and `start` brings it back."""

    name = "flink"
    parts = ("job-manager", "worker-pool", "task-manager", "job-server")
    usual_ports = MappingProxyType({"main": 8099, "ui": 8081, "workers": 50000})

    @property
    def ui_url(self) -> str:
        """The web interface, and the REST API."""
        return f"http://{HOST}:{self._port('ui')}"

    @property
    def workers_address(self) -> str:
        return f"{HOST}:{self._port('workers')}"

    def worker_pids(self) -> list[int]:
        if (pool := self.processes["worker-pool"].pid) is None:
            return []
        return [worker.pid for forker in psutil.Process(pool).children() for worker in forker.children()]

    def exports(self) -> dict[str, str]:
        return {
            "FRAUDBEAM_FLINK_JOB_SERVER": self.address,
            "FRAUDBEAM_FLINK_WORKERS": self.workers_address,
            "FRAUDBEAM_FLINK_UI": self.ui_url,
        }

    def _prepare(self) -> dict[str, Launch]:
        jvm = java("1g", self.light)
        libraries = jars(self.name, *_ARTIFACTS, under=_NOT_UPLOADED)
        write_loopback_jar(libraries, self.folder / "loopback.jar")
        scratch = self.folder / "data" / "tmp"
        if not any(process.pid for process in self.processes.values()):
            shutil.rmtree(scratch, ignore_errors=True)  # what killed processes left
        scratch.mkdir(parents=True, exist_ok=True)
        config = "".join(f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in self._config().items())
        (self.folder / "config.yaml").write_text(config, encoding="utf-8")
        jvm += [*OPEN_MODULES, *LOG_TIMES, f"-Djava.io.tmpdir={scratch}"]
        # A job logs each of its checkpoints, for as long as it runs.
        jvm += ["-Dorg.slf4j.simpleLogger.log.org.apache.flink.runtime.checkpoint.CheckpointCoordinator=warn"]
        jvm += ["-cp", f"{self.folder / 'loopback.jar'}:{libraries}/*"]
        return {
            "job-manager": Launch(
                [*jvm, "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint", "--configDir", "."],
                "Starting the resource manager",
                ["ui", "rpc"],
            ),
            "worker-pool": Launch(
                [sys.executable, "-P", "-m", "fraudbeam.stack.worker_pool", self.workers_address],
                "Worker pool listening",
                ["workers"],
            ),
            "task-manager": Launch(
                [*jvm, "org.apache.flink.runtime.taskexecutor.TaskManagerRunner", "--configDir", "."],
                "Successful registration at resource manager",
            ),
            "job-server": Launch(
                [*jvm, "org.apache.beam.runners.flink.FlinkJobServerDriver", *self._job_server_flags()],
                "Job server now running",
                ["main", "artifacts"],
            ),
        }

    def _job_server_flags(self) -> list[str]:
        return [
            f"--flink-master={HOST}:{self._port('ui')}",
            f"--job-host={HOST}",
            f"--job-port={self.port}",
            f"--artifact-port={self._port('artifacts')}",
            "--expansion-port=-1",  # off: it serves Java transforms, and the jobs use none
            f"--artifacts-dir={self.folder / 'data' / 'artifacts'}",
        ]

    def _config(self) -> dict[str, object]:
        hosts = ("jobmanager.rpc.address", "jobmanager.bind-host", "taskmanager.host", "taskmanager.bind-host")
        return {
            **dict.fromkeys((*hosts, "rest.address", "rest.bind-address"), HOST),
            "jobmanager.rpc.port": self._port("rpc"),
            "rest.port": self._port("ui"),
            "web.submit.enable": False,  # or any page open in the user's browser could upload a jar and run it
            "taskmanager.numberOfTaskSlots": _SLOTS,
            "taskmanager.cpu.cores": psutil.cpu_count() or 1,
            **{f"taskmanager.memory.{part}": size for part, size in _TASK_MANAGER_MEMORY.items()},
            # Loads Beam once for all jobs, and from loopback.jar first.
            "classloader.resolve-order": "parent-first",
            "execution.checkpointing.dir": f"file://{self.folder / 'data' / 'checkpoints'}",
            "execution.checkpointing.savepoint-dir": f"file://{self.folder / 'data' / 'savepoints'}",
            # Two heartbeats that can't be delivered mean a dead task manager. A slow one has the usual 50 s.
            "heartbeat.interval": "1 s",
            "heartbeat.rpc-failure-threshold": 2,
            "cluster.registration.error-delay": "500 ms",
            "restart-strategy.type": "fixed-delay",
            "restart-strategy.fixed-delay.attempts": 2**31 - 1,
            "restart-strategy.fixed-delay.delay": "1 s",
            "pekko.ask.timeout": "60 s",  # the default, 10 s, fails jobs on a busy laptop
        }
