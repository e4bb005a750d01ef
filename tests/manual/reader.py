"""Follows one page from top to bottom, in a folder that holds only `deploy/`, as its reader would."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import httpx
import yaml

from fraudbeam import cli
from fraudcore.rules import RuleSettings
from fraudcore.rules.file import parse_rules
from tests.deploy.support import settings_of
from tests.manual.not_run import check_for, parsed
from tests.manual.pages import Block, commands
from tests.manual.shell import Shell
from tests.support.jobs import Deployment, eventually

_SERVES = re.compile(r"fraudbeam (serve|demo .*--serve)")
_NEEDS_BASH = re.compile(r"[|&;<>$`*]")
_PIPED = re.compile(r"(?s)(.*)\|\s*(fraudbeam replay - ?[^|&;<>$`*]*)")
_JOBS = ("score", "update-history", "record")


class Reader:
    """`deploy` gives the servers that stand in for `stack up`. `demos` keeps the demo's sample between pages."""

    def __init__(self, shell: Shell, capfd, demos: Path, deploy: Callable[[], Deployment]):
        self.shell, self.capfd, self.demos, self.deploy = shell, capfd, demos, deploy
        self.address = f"127.0.0.1:{os.environ['FRAUDBEAM_PORT']}"
        self.printed, self.names, self.service = "", {"__name__": "__main__"}, None
        self.deployment, self.jobs = None, []

    def follow(self, block: Block, later: list[Block]) -> None:
        text = block.text.replace("localhost:8000", self.address)
        if block.title:
            Path(block.title).write_text(text)
            assert any(block.title in each.text for each in later), f"no later block uses {block.title}"
            {"toml": check_toml, "yaml": yaml.safe_load}.get(block.language, str)(text)
        elif block.is_output:
            (check_json if block.language == "json" else check_lines)(text, self.printed)
        elif block.language == "sh":
            self.printed = "".join(map(self._run, commands(text)))
        elif block.language == "python":
            self.printed = self._here(lambda: exec(compile(text, block.place, "exec"), self.names))[1]
        elif block.language == "toml":
            check_toml(text)
        else:
            is_diagram = block.language in ("", "text") and re.search("[─│]", text)
            assert is_diagram, "nothing covers this block: see tests/manual/pages.py for title= and output"

    def _run(self, command: str) -> str:
        command = re.sub(r"^\./run\s*(#.*)?$", "fraudbeam demo", command)
        command = re.sub(r"^\./run ", "fraudbeam ", command)
        wanted = int(match[1]) if (match := re.search(r"# .*exits with (\d)", command)) else 0
        words = command.split() if "\n" in command else shlex.split(command, comments=True)
        if check := check_for(command):
            check(words)
            return ""
        if match := re.match(r'eval "\$\((fraudbeam stack up.*)\)"', command):
            return self._stack_up(match[1].split())
        assert "fraudbeam stack" not in command, "it would start servers on their usual ports"
        if _SERVES.match(command):
            return self._serve(re.sub(r"\s*&?(\s+#.*)?$", "", command, count=1))
        if words[0] == "fraudbeam" and words[1] in _JOBS and words[-1] == "&":
            self.jobs.append(words[1])
        if words[:2] == ["fraudbeam", "status"] and self.jobs:
            self.deployment.catch_up(*self.jobs)  # the reader repeats it until there is no lag
        if words[0] == "fraudbeam" and not _NEEDS_BASH.search(" ".join(words)):
            status, printed = self._demo(words) if words[1] == "demo" else self._fraudbeam(words)
        elif piped := _PIPED.fullmatch(command):
            status, printed = self._piped(*piped.groups())
        else:
            status, log = self.shell.run(command)
            printed = log.read_text()
        assert status == wanted, f"{command}\n{printed}"
        return printed

    def _stack_up(self, words) -> str:
        parsed(words)
        self.deployment = self.deployment or self.deploy()
        return self.shell.output(shlex.join(["export", *map("=".join, self.deployment.env.items())]))

    def _serve(self, command: str) -> str:
        """As in a second terminal, in which the reader first stops the service before it."""
        if self.service:
            self.shell.run(f"kill {self.service}; wait {self.service}")
        _, log = self.shell.run(f"{command} &")
        self.service = int(self.shell.output("echo $!"))

        def ready():
            assert self.shell.run(f"kill -0 {self.service}")[0] == 0, log.read_text()
            try:
                return httpx.get(f"http://{self.address}/readyz", trust_env=False).is_success
            except httpx.TransportError:
                return False

        eventually(ready, "the service to start")
        return log.read_text()

    def _demo(self, words) -> tuple[int, str]:
        """It takes seconds and many pages start with it, so it runs once."""
        if len(words) > 2 and (len(words), words[2]) != (4, "--save"):
            return self._fraudbeam(words)
        sample, said = self.demos / "sample", self.demos / "printed"
        if not said.exists():
            status, printed = self._fraudbeam([*words[:2], "--save", str(sample)])
            assert status == 0, printed
            said.write_text(printed)
        for name in words[3:]:
            shutil.copy(sample, name)
        return 0, said.read_text()

    def _piped(self, writer: str, command: str) -> tuple[int, str]:
        """Through a real pipe, but without a new process, since Beam takes seconds to import."""
        self.shell.output(f"{writer} > .piped")
        cat = subprocess.Popen(["cat", ".piped"], stdout=subprocess.PIPE, text=True)
        with cat, mock.patch.object(sys, "stdin", cat.stdout):
            return self._fraudbeam(shlex.split(command, comments=True))

    def _fraudbeam(self, words) -> tuple[int, str]:
        def call():
            try:
                return cli.main(words[1:])
            except SystemExit as ending:
                return ending.code

        return self._here(call)

    def _here(self, call):
        """In this process, which saves importing Beam for each command."""
        self.capfd.readouterr()
        with mock.patch.dict(os.environ, self.shell.environment(), clear=True):
            result = call()
        return result, "".join(self.capfd.readouterr())


def check_toml(text: str) -> None:
    """A rules file, or else a file for --config."""
    if tomllib.loads(text).keys() & {"rule", "counter"}:
        parse_rules(text, RuleSettings())
    else:
        Path(".checked.toml").write_text(text)
        assert settings_of(["serve", "--config", ".checked.toml"], {})


def check_lines(shown: str, printed: str) -> None:
    for line in filter(str.strip, shown.splitlines()):
        assert _has(" ".join(line.split()), " ".join(printed.split())), f"not printed: {line}\n{printed}"


def check_json(shown: str, printed: str) -> None:
    values = list(_json_objects(printed))
    wanted = list(_json_objects(shown, strictly=True))
    assert wanted
    for each in wanted:
        assert any(_is_part(each, value) for value in values), f"not printed: {each}\n{printed[:3000]}"


def _json_objects(text: str, strictly=False):
    while (start := text.find("{")) >= 0:
        try:
            value, end = json.JSONDecoder().raw_decode(text, start)
            yield value
        except ValueError:
            if strictly:
                raise
            end = start + 1
        text = text[end:]


def _is_part(shown, real) -> bool:
    """The manual may leave out an object's fields, a list's items, and text in place of `…`."""
    if isinstance(shown, dict):
        return isinstance(real, dict) and all(name in real and _is_part(shown[name], real[name]) for name in shown)
    if isinstance(shown, list) and shown:
        return isinstance(real, list) and all(any(_is_part(item, each) for each in real) for item in shown)
    return _has(shown, str(real)) if isinstance(shown, str) and "…" in shown else shown == real


def _has(shown: str, text: str) -> bool:
    return bool(re.search(".*?".join(map(re.escape, shown.split("…"))), text))
