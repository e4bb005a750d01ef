"""Every file in tests/cases/exports, through the commands, with its right result."""

import csv
import random
import re
import shlex

import orjson
import pyarrow
import pyarrow.parquet
import pytest
from fastapi.testclient import TestClient

from fraudbeam.cli import main
from fraudbeam.sample import sample_payments
from fraudcore.times import parse_time
from tests.support.exports import EXPORTS, NESTED, columns
from tests.support.service import Service, untimed


@pytest.fixture
def run(capfd, caplog):
    """Gives the exit status, the JSON on standard output, and all that was said."""

    def run(*arguments):
        caplog.clear()
        status = main(list(map(str, arguments)))
        out, err = capfd.readouterr()
        return status, [orjson.loads(line) for line in out.splitlines()], err + caplog.text

    return run


@pytest.fixture
def replay(run):
    def replay(name, *flags):
        status, scored, said = run("replay", EXPORTS / name, *flags)
        assert status == 0, said
        return scored, said

    return replay


@pytest.fixture
def backtest(run):
    def backtest(name, *flags):
        status, reports, said = run("backtest", EXPORTS / name, "--json", *flags)
        assert status == 0, said
        return reports[0]

    return backtest


def flagged(scored):
    return [payment["id"] for payment in scored if payment["flagged"]]


def alerts(scored):
    return [alert for payment in scored for alert in payment["alerts"]]


def test_no_id_no_payee(replay, backtest):
    flags = columns(srcAccount="Kunde", date="Tag", time="Uhrzeit", amount="Betrag", fraud="Betrug")
    scored, said = replay("no-id-no-payee.csv", *flags)
    ids = [payment["id"] for payment in scored]
    assert len(set(ids)) == 3
    assert [payment["id"] for payment in replay("no-id-no-payee.csv", *flags)[0]] == ids
    assert (scored[2]["time"], scored[2]["amount"], scored[2]["dstAccount"]) == ("2026-03-13T11:15:00Z", 40, "")
    assert not {"account-pair", "new-destination"} & {reason["code"] for reason in scored[1]["reasons"]}
    assert (said.count("no id column"), said.count("no payee column")) == (1, 1)
    for text in (said, str(backtest("no-id-no-payee.csv", *flags)["warnings"])):
        assert all(part in text for part in ('"nein"', '"ja"', "--value fraud:ja="))
    report = backtest("no-id-no-payee.csv", *flags, "--value", "fraud:JA=true", "--value", "fraud:nein=false")
    assert (report["payments"], report["labelled"], report["frauds"]) == (3, 3, 1)


def test_missing_columns_bring_a_command_that_works(run):
    status, _, said = run("replay", EXPORTS / "no-id-no-payee.csv")
    assert status == 2
    assert "'Kunde', 'Tag', 'Uhrzeit', 'Betrag', 'Betrug'" in said
    status, scored, _ = run(*shlex.split(said.splitlines()[-1])[1:])
    assert (status, scored[2]["time"], scored[2]["fraud"]) == (0, "2026-03-13T11:15:00Z", "ja")


def test_rounded_ids(replay):
    scored, said = replay("rounded-ids.csv")
    assert "a spreadsheet has rounded the ids" in said
    assert len({payment["id"] for payment in scored}) == 13
    assert [(each["amount"], each["roundedId"]) for each in scored if each["flagged"]] == [(2400, "8.81626E+15")]


def test_same_id(replay, backtest, tmp_path):
    from fraudbeam.service.app import create_app
    from fraudbeam.service.backend import Backend
    from fraudbeam.service.modes import Embedded
    from fraudbeam.service.settings import ListenSettings
    from fraudcore.engine import EngineSettings

    scored, said = replay("same-id.csv", "--db", tmp_path / "db")
    assert [{"code": "id-conflict"} in payment["reasons"] for payment in scored] == [False] * 13 + [True]
    assert re.search(r"1 had the id of an earlier payment .*id-conflict", said)
    report = backtest("same-id.csv")
    assert (report["payments"], report["frauds"]) == (14, 1)
    app = create_app(Backend(Embedded(EngineSettings(), str(tmp_path / "db"))), ListenSettings())
    with TestClient(app, base_url="http://127.0.0.1") as client:
        assert [item["amount"] for item in client.get("/v1/payments?flagged=true").json()["items"]] == [2400]


def test_newest_first(replay, backtest):
    scored, said = replay("newest-first.csv")
    assert (flagged(scored), "--sort" in said) == ([], True)
    scored, said = replay("newest-first.csv", "--sort")
    assert (flagged(scored), "--sort" in said) == (["t12"], False)
    assert "Decisions: 12 approve, 1 review, 0 decline" in said
    assert "10 (76.9%) had too little history" in said
    report = backtest("newest-first.csv")
    assert "--sort" not in str(report["warnings"])
    assert report["variants"][0]["overall"]["flagged"] == 1


def test_null_card(replay):
    scored, _ = replay("null-card.csv")
    assert (["cardHash" in payment for payment in scored], alerts(scored)) == ([False] * 6, [])


def test_float_card(replay):
    scored, _ = replay("float-card.csv")
    assert (scored[0]["card"], scored[1]["card"], scored[0]["cardHash"]) == ("1111", "1111", scored[1]["cardHash"])
    assert scored[3]["srcAccount"].startswith("card-4444-")


def test_date_only(replay):
    scored, said = replay("date-only.csv")
    assert alerts(scored) == []
    assert all(rule in said for rule in ("card-velocity", "payment-burst", "can't judge"))


def test_zone_column(replay):
    names = {"id": "Transaction ID", "srcAccount": "From Email Address", "dstAccount": "Name", "amount": "Gross"}
    scored, _ = replay("zone-column.csv", *columns(**names))
    assert [payment["time"][:16] for payment in scored] == ["2026-10-25T00:30"] * 3 + ["2026-10-25T01:30"] * 3
    assert alerts(scored) == []


def test_split_date(replay):
    scored, _ = replay("split-date.csv", *columns(srcAccount="User", dstAccount="Merchant Name", fraud="Is Fraud?"))
    assert (parse_time(scored[0]["time"]), scored[0]["amount"]) == (parse_time("2019-09-01T06:20Z"), 21.5)


def test_zero_checks(replay, run, tmp_path):
    (rules := tmp_path / "rules.toml").write_text(
        '[[rule]]\nname="checks"\nkey="srcAccount"\nwindow="sliding"\nsize="30d"\nat_least=10\nshadow=true\n', "utf-16"
    )
    scored, _ = replay("zero-checks.csv", "--db", tmp_path / "db", "--rules", rules)
    assert (flagged(scored), [bool(payment.get("shadowAlerts")) for payment in scored[8:10]]) == ([], [False, True])
    spent = [payment for payment in scored if payment["amount"]]
    assert [reason["count"] for reason in spent[-1]["reasons"] if reason["code"] == "account"] == [len(spent) - 1]


def test_statuses(replay):
    scored, _ = replay("statuses.csv")
    assert [each["id"] for each in scored if each["status"] != "accepted"] == ["s4", "s5", "s6", "s9"]


def test_t_f_labels(backtest):
    report = backtest("t-f-labels.csv")
    assert (report["payments"], report["labelled"], report["frauds"]) == (4, 4, 1)


def test_nested_event(replay, tmp_path):
    (config := tmp_path / "fraudbeam.toml").write_text(NESTED)
    [payment], _ = replay("nested-event.jsonl", "--config", config)
    names = ("id", "srcAccount", "dstAccount", "amount", "currency", "amountBase", "time")
    assert [payment[name] for name in names] == ["ch_1", "cus_1", "SHOP", 21.5, "EUR", 21.5, 1772445600]
    assert "fraudbeamMapped" not in payment
    with Service(tmp_path, "--config", config) as service:
        assert untimed(service.score(orjson.loads((EXPORTS / "nested-event.jsonl").read_bytes()))) == untimed([payment])


def test_minor_units_survive_a_redrive(run, tmp_path):
    letters, again, rates = tmp_path / "letters", tmp_path / "again.jsonl", tmp_path / "rates.csv"
    flags = ["--minor-units", "--db", tmp_path / "db"]
    status, scored, _ = run("replay", EXPORTS / "minor-units.jsonl", *flags, "--dead-letters", letters)
    assert (status, scored[0]["amount"], flagged(scored)) == (3, 21.5, [])
    again.write_bytes(orjson.dumps(*run("redrive", letters)[1]))
    rates.write_text(f"currency,rate,time\nJPY,160,{orjson.loads(again.read_bytes())['time']}\n")
    [payment] = run("replay", again, *flags, "--rates", rates)[1]
    assert (payment["id"], payment["amountBase"], payment["flagged"]) == ("chJ", 2000, True)


def test_yen_sign(replay, backtest):
    advice = "pass --base-currency with their code, or add a currency column"
    assert advice in replay("yen-sign.csv")[1]
    assert advice in str(backtest("yen-sign.csv")["warnings"])
    assert advice not in replay("yen-sign.csv", "--base-currency", "JPY")[1]


def test_gateway_secrets(run, tmp_path):
    files = [tmp_path / "db", tmp_path / "letters"]
    _, scored, said = run("replay", EXPORTS / "gateway-secrets.jsonl", "--db", files[0], "--dead-letters", files[1])
    assert len(scored) == len((EXPORTS / "gateway-secrets.jsonl").read_bytes().splitlines())
    seen = b" ".join([orjson.dumps(scored), said.encode(), *(file.read_bytes() for file in files)])
    # Hashes and timings hold three given digits by chance.
    assert not re.search(rb"(?<![0-9a-f.,])846(?![0-9a-f.])|4111111111111111", seen)


def test_imei(replay):
    scored, _ = replay("imei.jsonl", "--rules", EXPORTS / "imei.toml")
    assert (len(scored), alerts(scored)) == (4, [])


def test_plain_repeats_are_counted(run):
    assert "2 repeats dropped" in run("replay", EXPORTS.parent / "redelivered.jsonl")[2]


def test_a_shuffled_parquet_file_gives_the_same_model_and_backtest(run, tmp_path):
    rows = [
        {name: row[name] for name in ("id", "srcAccount", "dstAccount", "amount", "time", "fraud")}
        for row in sample_payments(1, 1_772_445_600_000)[-3000:]
    ]
    rows = [row | {"time": parse_time(row["time"]) // 3_600_000 * 3600} for row in rows]  # many ties
    results = []
    for order in (rows, random.Random(1).sample(rows, len(rows))):
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(order), tmp_path / "a.parquet")
        assert run("train", tmp_path / "a.parquet", "-o", tmp_path / "model", "--label-delay", "1d")[0] == 0
        flags = ["--model", tmp_path / "model", "--from", "1970-01-02", "--json"]
        results.append(run("backtest", tmp_path / "a.parquet", *flags)[1])
    assert results[0] == results[1]
    assert results[0][0]["payments"] == len(rows)


def test_output_as_csv_and_parquet(run, tmp_path):
    payment = {"id": 1, "srcAccount": "=cmd|' /C calc'!A0", "amount": -5, "time": "2026-03-02T10:00:00Z"}
    later = payment | {"id": "b", "@note": "+1", "device": {"os": "ios"}, "count": 3}
    (source := tmp_path / "a.jsonl").write_bytes(b"\n".join(map(orjson.dumps, [payment, later])))
    for name in ("out.CSV", "out.parquet"):
        assert run("replay", source, "-o", tmp_path / name)[:2] == (0, [])
    first, second = csv.DictReader((tmp_path / "out.CSV").read_text().splitlines())
    assert (first["srcAccount"], first["amount"], first["device"]) == ("'=cmd|' /C calc'!A0", "-5", "")
    assert (second["'@note"], second["device"], second["decision"]) == ("+1", '{"os":"ios"}', "approve")
    table = pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pydict()
    assert (table["id"], table["count"], table["flagged"]) == (["1", "b"], [None, 3], [False, False])
    assert table["srcAccount"][0] == payment["srcAccount"]
