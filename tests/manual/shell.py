"""One bash that lasts for a page, so that its variables and background jobs do too."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path


class Shell:
    """As a context manager, it kills all that it started at the end. Each command's output is a file in `logs`."""

    def __init__(self, logs: Path):
        self.logs, self.count = logs, 0
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._bash = subprocess.Popen(["bash", "-o", "pipefail"], text=True, start_new_session=True, **pipes)

    def run(self, command: str) -> tuple[int, Path]:
        """Its exit status, and the file that it prints to."""
        self.count += 1
        script, log = self.logs / f"{self.count}.sh", self.logs / f"{self.count}.log"
        script.write_text(command + "\n")
        print(f". '{script}' < /dev/null > '{log}' 2>&1; echo $?", file=self._bash.stdin, flush=True)
        return int(self._bash.stdout.readline()), log

    def output(self, command: str) -> str:
        status, log = self.run(command)
        assert status == 0, log.read_text()
        return log.read_text()

    def environment(self) -> dict[str, str]:
        return dict(each.split("=", 1) for each in self.output("env -0").split("\0") if each)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError), self._bash:
            os.killpg(self._bash.pid, signal.SIGKILL)
