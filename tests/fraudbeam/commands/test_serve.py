import socket

import pytest

from fraudbeam.cli import main
from fraudbeam.stack import free_port

NOWHERE = f"127.0.0.1:{free_port()}"
SERVERS = ["--kafka", NOWHERE, "--cassandra", NOWHERE, "--redis", f"redis://{NOWHERE}"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        pytest.param(["--host", "0.0.0.0"], "needs an API key", id="every address"),
        pytest.param(["--host", ""], "needs an API key", id="an empty address"),
        pytest.param(["--api-key", ""], "not empty", id="an empty key"),
        pytest.param(SERVERS[:4], "set FRAUDBEAM_REDIS", id="some of the servers"),
        pytest.param([*SERVERS, "--db", "x"], "can't be used with --kafka", id="both modes"),
        pytest.param(["--workers", "2"], "can't share SQLite", id="workers on SQLite"),
        pytest.param([*SERVERS, "--workers", "2"], "no card key", id="said once for all workers"),
    ],
)
def test_a_wrong_call_is_refused(arguments, words, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("FRAUDBEAM_HOME", str(tmp_path))
    assert main(["serve", "--port", "0", *arguments]) == 2
    assert capsys.readouterr().err.count(words) == 1


def test_one_server_in_the_environment_is_no_reason_to_use_sqlite(capsys, monkeypatch):
    monkeypatch.setenv("FRAUDBEAM_CASSANDRA", NOWHERE)
    assert main(["serve", "--port", "0"]) == 2
    assert "FRAUDBEAM_KAFKA (--kafka) and FRAUDBEAM_REDIS (--redis)" in capsys.readouterr().err


def test_a_port_in_use(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 1
    assert "already in use; choose another" in capsys.readouterr().err
