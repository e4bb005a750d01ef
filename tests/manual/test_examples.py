"""Every fenced block of the manual runs, or is listed in not_run.py with the reason."""

import os
import re
import shutil
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from fraudbeam.stack import free_port
from tests.deploy.support import DEPLOY
from tests.manual.not_run import NOT_RUN
from tests.manual.pages import PAGES, Block, blocks, commands
from tests.manual.reader import Reader
from tests.manual.shell import Shell
from tests.support.fixtures import deployment  # noqa: F401
from tests.support.service import UNHURRIED

RUN_ELSEWHERE = {"nginx": "tests/fraudbeam/service/test_door.py restarts two services behind it"}
PAGES_RUN_ELSEWHERE = {"docs/report.md": "tests/fraudbeam/test_walkthrough.py makes the exports that it needs"}


def with_marks(page):
    needs_servers = any("fraudbeam stack up" in block.text for block in blocks(page))
    return pytest.param(page, marks=[pytest.mark.servers] * needs_servers)


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    return tmp_path_factory.mktemp("demos")


@pytest.fixture
def reader(request, tmp_path, monkeypatch, capfd, demos):
    with ExitStack() as held:
        # An example that forgets --db must not find a developer's own servers on the usual ports.
        refusing = held.enter_context(socket.socket())
        refusing.bind(("127.0.0.1", 0))
        environment = UNHURRIED | {
            **dict.fromkeys(["FRAUDBEAM_KAFKA", "FRAUDBEAM_CASSANDRA"], f"127.0.0.1:{refusing.getsockname()[1]}"),
            "FRAUDBEAM_PORT": str(free_port()),
            "FRAUDBEAM_HOME": str(tmp_path / "home"),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "no_proxy": "127.0.0.1",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        shutil.copytree(DEPLOY, tmp_path / "folder" / "deploy", ignore=shutil.ignore_patterns(".env"))
        monkeypatch.chdir(tmp_path / "folder")
        shell = held.enter_context(Shell(tmp_path))
        yield Reader(shell, capfd, demos, lambda: request.getfixturevalue("deployment"))


@pytest.mark.parametrize(
    "page", [with_marks(page) for page in PAGES if blocks(page) and page not in PAGES_RUN_ELSEWHERE]
)
def test_a_page_can_be_followed_from_top_to_bottom(reader, page):
    left = [block for block in blocks(page) if block.language not in RUN_ELSEWHERE]
    while left:
        block = left.pop(0)
        try:
            reader.follow(block, left)
        except BaseException as error:
            error.add_note(f"in the block at {block.place}")
            raise


def test_every_excuse_is_still_needed():
    every = [block for page in PAGES for block in blocks(page)]
    lines = [line for block in every if block.language == "sh" for line in commands(block.text)]
    assert [pattern for pattern in NOT_RUN if not any(re.match(pattern, line) for line in lines)] == []
    assert [len(blocks(page)) for page in PAGES_RUN_ELSEWHERE] == [1], "the other test runs one block"
    assert RUN_ELSEWHERE.keys() <= {block.language for block in every}


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        (Block("", "sh", None, False, "false | cat\n"), "false"),
        (Block("", "sh", None, False, "fraudbeam replay nowhere.csv\n"), "nowhere.csv"),
        (Block("", "sh", None, False, "pip install '.[nothing]'\n"), "nothing"),
        (Block("", "toml", None, False, 'fallback = "perhaps"\n'), None),
        (Block("", "toml", "unused.toml", False, ""), "no later block"),
        (Block("", "json", None, True, '{"decision": "review"}'), "not printed"),
        (Block("", "text", None, True, "3 read … 1 flagged"), "not printed"),
        (Block("", "json", None, False, "{}"), "nothing covers"),
    ],
)
def test_a_wrong_example_fails(reader, block, complaint):
    reader.printed = '3 read, 0 flagged {"decision": "approve"}'
    with pytest.raises(AssertionError, match=complaint):
        reader.follow(block, [])
