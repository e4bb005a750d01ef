import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress

import orjson
import pytest

from fraudbeam.api import LocalScorer
from fraudbeam.cli import COMMANDS, main
from fraudbeam.sample import sample_payments
from fraudcore.errors import BadRecord
from tests.support.jobs import CARD_KEY, CASES, fraudbeam


@pytest.fixture
def replay(tmp_path, capfd):
    """Replays into one database. Gives the exit status, the scored payments and standard error."""

    def run(*arguments, db="db"):
        status = main(["replay", *map(str, arguments), "--db", str(tmp_path / db)])
        out, err = capfd.readouterr()
        return status, [orjson.loads(line) for line in out.splitlines()], err

    return run


@pytest.fixture
def history(tmp_path, capfd):
    def run(account):
        assert main(["history", account, "--db", str(tmp_path / "db")]) == 0
        return orjson.loads(capfd.readouterr().out)

    return run


def saved(path, payments):
    path.write_bytes(b"".join(orjson.dumps(payment) + b"\n" for payment in payments))
    return path


def test_redelivered(replay, history):
    status, scored, _ = replay(CASES / "redelivered.jsonl")
    assert (status, [payment["id"] for payment in scored]) == (0, [1, 1, 2, "1"])
    assert history("alice")["account"] == {"sumAmounts": 40, "sumAmountsSqr": 1000, "numTransacs": 2}


def test_constant_then_spike(replay, history):
    _, scored, summary = replay(CASES / "constant-then-spike.jsonl")
    assert [payment["id"] for payment in scored if payment["score"] > 0.8] == [17]
    assert history("alice")["account"]["numTransacs"] == 17
    assert "18 read, 1 flagged (5.56%), 0 refused" in summary
    assert "id 17: 1,000,000.00 from alice to shop" in summary
    assert "deviations above the usual 10.02" in summary


def test_bad_amounts(replay, history, tmp_path):
    status, scored, summary = replay(CASES / "bad-amounts.jsonl", "--dead-letters", tmp_path / "letters")
    assert (status, [payment["id"] for payment in scored]) == (3, [1, 7])
    assert history("alice")["account"]["sumAmounts"] == 22.5
    letters = [orjson.loads(line) for line in (tmp_path / "letters").read_bytes().splitlines()]
    assert [letter["line"] for letter in letters] == [2, 3, 4, 5, 6]
    assert all(f"{letter['file']} line {letter['line']}: {letter['cause']}" in summary for letter in letters)


def test_account_spellings(replay, history):
    _, scored, _ = replay(CASES / "account-spellings.jsonl")
    assert {(each["srcCountry"], each["srcBank"]) for each in scored} == {("DE", "37040044")}
    found = [(each["dstCountry"], each["dstBank"]) for each in scored]
    assert found == [("GB", "NWBK"), ("GB", "NWBK"), ("ES", None), (None, None)]
    assert {"code": "bad-iban-checksum", "field": "dstAccount"} in scored[2]["reasons"]
    learned = history("de89 3704 0044 0532 0130 00")
    assert (learned["account"]["numTransacs"], len(learned["destinations"])) == (4, 3)


def test_the_result_is_the_same_for_any_batch_size_and_for_a_file_cut_in_two(replay, tmp_path, monkeypatch):
    monkeypatch.setenv("FRAUDBEAM_CARD_KEY", CARD_KEY)  # or each database would make its own
    payments = sample_payments(2, 1_772_409_600_000)
    accounts = sorted({payment["srcAccount"] for payment in payments})[:25]
    payments = [payment for payment in payments if payment["srcAccount"] in accounts]
    payments += payments[::50]

    def results(db, *parts, size=1000):
        scored = [
            payment
            for part in parts
            for payment in replay(saved(tmp_path / "in", part), "--batch-size", size, "--label-delay", "1d", db=db)[1]
        ]
        return [payment | {"timeToScoreMillis": 0} for payment in scored]

    whole = results("whole", payments)
    assert [payment["id"] for payment in whole] == [payment["id"] for payment in payments]
    assert any(payment["score"] > 0.8 for payment in whole)
    assert results("small", payments, size=7) == whole
    assert results("cut", payments[:1234], payments[1234:]) == whole


def test_an_account_whose_habits_change_is_not_flagged_for_ever(replay, tmp_path):
    payment = {"srcAccount": "alice", "dstAccount": "shop", "fraud": 0}
    days = [payment | {"id": day, "time": 86_400 * (day + 1), "amount": 10 if day < 10 else 500} for day in range(20)]
    file = saved(tmp_path / "in", days)

    def flagged(*flags, db):
        return [each["id"] for each in replay(file, *flags, db=db)[1] if each["flagged"]]

    assert flagged(db="without") == list(range(10, 20))
    assert flagged("--label-delay", "3d", db="with") == [10, 11, 12]


def test_warnings_and_control_characters_in_the_summary(replay, tmp_path):
    payment = {"srcAccount": "alice\x1b[2J", "dstAccount": "shop", "amount": -5}
    summary = replay(saved(tmp_path / "in", [payment | {"id": number} for number in range(7)]))[2]
    assert "most amounts are negative" in summary
    assert "7 had no readable time" in summary
    burst = [payment | {"id": number, "amount": 5, "time": 1_772_445_600} for number in range(7)]
    assert "alice\\x1b[2J" in replay(saved(tmp_path / "in", burst), db="other")[2]


def test_wrong_calls_change_nothing(replay, tmp_path):
    file = saved(tmp_path / "in", [{"id": 1, "srcAccount": "a", "dstAccount": "b", "amount": 1}])
    assert replay(file, "-o", file)[::2] == (2, f"fraudbeam: --output {file} is also an input; name another file\n")
    status, scored, error = replay(file, tmp_path / "absent")
    assert (status, scored, error) == (1, [], f"fraudbeam: {tmp_path / 'absent'}: No such file or directory\n")
    assert replay(file)[0] == 0
    assert "holds history in EUR, not USD" in replay(file, "--base-currency", "USD")[2]


def test_a_file_name_that_is_not_utf8(replay, tmp_path):
    file = saved(tmp_path / os.fsdecode(b"M\xe4rz"), [{"id": 1}])
    assert replay(file, "--dead-letters", tmp_path / "letters")[0] == 3
    assert orjson.loads((tmp_path / "letters").read_bytes())["file"].endswith("M\ufffdrz")


def test_a_run_that_fails_is_reported_in_a_line_and_leaves_the_database_as_it_was(tmp_path, history):
    done = fraudbeam("replay", CASES / "redelivered.jsonl", tmp_path, "--db", tmp_path / "db")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert history("alice")["account"]["numTransacs"] == 0


def test_standard_input_and_a_progress_bar_on_a_terminal():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with (CASES / "redelivered.jsonl").open() as payments:
        command = [sys.executable, "-m", "fraudbeam", "replay", "-"]
        done = subprocess.run(command, stdin=payments, stdout=subprocess.PIPE, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 4)
    assert b"\rreplay:" in shown
    assert b"4 read" in shown


def test_help_does_not_import_beam():
    script = (
        "import contextlib, sys; from fraudbeam.cli import main\n"
        "for command in [[], *([name] for name in sys.argv[1:])]:\n"
        "    with contextlib.suppress(SystemExit): main([*command, '--help'])\n"
        "assert 'apache_beam' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script, *COMMANDS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("usage: fraudbeam") == len(COMMANDS) + 1


def test_the_demo_catches_both_kinds_and_shows_the_model(capfd):
    assert main(["demo"]) == 0
    shown = capfd.readouterr().out
    assert all(words in shown for words in ("deviations above the usual", "card-velocity", "payment-burst", "model"))


def test_the_python_api_agrees_with_replay(replay, tmp_path):
    lines = (CASES / "constant-then-spike.jsonl").read_bytes().splitlines()
    payments = list(map(orjson.loads, lines))
    with LocalScorer(tmp_path / "api") as scorer:
        scores = [scorer.score(payment)["score"] for payment in payments]
        with pytest.raises(BadRecord, match="srcAccount is missing"):
            scorer.score({"id": 1})
    assert scores == [payment["score"] for payment in replay(CASES / "constant-then-spike.jsonl")[1]]
    assert payments == list(map(orjson.loads, lines)), "the caller's payments were changed"
    with LocalScorer(tmp_path / "api") as scorer:
        scorer.label({"id": 17, "srcAccount": "alice", "fraud": False})
        assert scorer.history("alice")["account"]["numTransacs"] == 18
