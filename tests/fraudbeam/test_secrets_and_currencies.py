"""The cases of secrets and currencies, and redriving from a file, through the command line."""

import re

import orjson
import pytest

from fraudbeam.cli import main
from tests.support.cards import CASE_SECRETS
from tests.support.jobs import CASES, fraudbeam


def lines(text):
    return [orjson.loads(line) for line in text.splitlines()]


def test_secrets_reach_nothing(tmp_path):
    files = ["--db", tmp_path / "state.db", "--dead-letters", tmp_path / "dead.jsonl"]
    done = fraudbeam("replay", CASES / "secrets.jsonl", *files, env={"FRAUDBEAM_LOG": "debug"})
    assert done.returncode == 3, done.stderr
    [scored], [second, third] = lines(done.stdout), lines((tmp_path / "dead.jsonl").read_text())
    assert (scored["card"], scored["details"]) == ("1111", {"note": "kept"})
    assert (second["line"], second["record"]["cardHash"]) == (2, scored["cardHash"])
    assert (third["line"], third["record"]) == (3, None)
    assert scored["cardHash"].encode() in (tmp_path / "state.db").read_bytes()
    for written in [done.stdout.encode(), done.stderr.encode(), *(path.read_bytes() for path in tmp_path.iterdir())]:
        assert not CASE_SECRETS.search(written)


def test_no_gateways_security_code_reaches_an_output_or_a_store(tmp_path, capfd):
    rows = lines((CASES / "exports/gateway-secrets.jsonl").read_text())
    refused = [row | {"amount": "much"} for row in rows]
    (tmp_path / "in").write_bytes(b"\n".join(map(orjson.dumps, rows + refused)))
    (kept := tmp_path / "kept").mkdir()
    assert main(["replay", str(tmp_path / "in"), f"--db={kept / 'db'}", f"--dead-letters={kept / 'dead'}"]) == 3
    assert len(lines((kept / "dead").read_text())) == len(rows)
    for written in ["".join(capfd.readouterr()).encode(), *(path.read_bytes() for path in kept.iterdir())]:
        assert not re.search(rb'[">=]846["<&]|41111111', written)


def test_devices_that_are_masked_alike_stay_apart_for_a_rule(tmp_path, capfd):
    rows = lines((CASES / "exports/imei.jsonl").read_text())
    one_device = [row | {"id": 10 + row["id"], "imei": rows[0]["imei"]} for row in rows[1:]]
    (tmp_path / "in").write_bytes(b"\n".join(map(orjson.dumps, rows + one_device)))
    assert main(["replay", str(tmp_path / "in"), f"--rules={CASES / 'exports/imei.toml'}"]) == 0
    scored = lines(capfd.readouterr().out)
    assert {payment["imei"] for payment in scored} == {"****1481"}
    assert [payment["id"] for payment in scored if payment["alerts"]] == [13]


def test_two_currencies_and_a_redrive_once_the_rate_is_known(tmp_path):
    dead, database, rates = tmp_path / "dead.jsonl", tmp_path / "state.db", tmp_path / "chf.csv"
    flags = ["--rates", CASES / "two-currencies.rates.jsonl", "--db", database, "--dead-letters", dead]
    done = fraudbeam("replay", CASES / "two-currencies.jsonl", *flags)
    assert done.returncode == 3, done.stderr
    scored = {payment["id"]: payment for payment in lines(done.stdout)}
    assert list(scored) == list(range(1, 18))
    assert (scored[16]["amount"], scored[16]["amountBase"], scored[16]["rate"]) == (3520, 22, 160)
    assert scored[16]["score"] <= 0.8 < scored[17]["score"]
    assert "line 18: no rate for CHF" in done.stderr

    rates.write_text("currency,rate,time\nCHF,0.8,2026-03-03\n")
    again = fraudbeam("replay", "-", "--rates", rates, "--db", database, input=fraudbeam("redrive", dead).stdout)
    assert again.returncode == 0, again.stderr
    assert [(payment["id"], payment["amountBase"]) for payment in lines(again.stdout)] == [(18, 25)]
    account = orjson.loads(fraudbeam("history", "alice", "--db", database).stdout)["account"]
    assert (account["numTransacs"], account["sumAmounts"]) == (17, pytest.approx(330 + 22 + 25))

    other = fraudbeam("replay", "-", "--db", database, "--base-currency", "usd", input="")
    assert (other.returncode, "in EUR, not USD" in other.stderr) == (2, True)


def test_redrive_filters_a_file_and_reports_what_it_cannot_send():
    letter = {"file": "a.csv", "line": 2, "cause": "no rate for CHF", "received": 1772445600000}
    letters = [
        letter | {"record": {"id": 1, "time": "soon"}},
        letter | {"line": 3, "cause": "amount is missing", "record": {"id": 2, "time": 5}},
        letter | {"line": 4, "cause": "not valid JSON", "record": None},
        {"id": 4},
    ]
    text = "\n".join(orjson.dumps(letter).decode() for letter in letters)
    done = fraudbeam("redrive", "-", input=text)
    first = {"id": 1, "time": "2026-03-02T10:00:00.000Z", "unreadableTime": "soon", "timePrecision": "none"}
    assert (done.returncode, lines(done.stdout)) == (3, [first, {"id": 2, "time": 5}])
    assert "a.csv line 4: not valid JSON (not resubmitted" in done.stderr
    assert "standard input line 4: this is not a dead letter" in done.stderr
    listed = fraudbeam("redrive", "-", "--cause", "chf", "--dry-run", input=text)
    assert (listed.returncode, listed.stdout) == (0, "a.csv line 2: no rate for CHF\n")
    assert listed.stderr == "1 to resubmit; 3 left for later, with another cause\n"
