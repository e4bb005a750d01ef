"""`backtest` and `train` on a ledger."""

import orjson
import pytest

from fraudbeam.cli import main
from fraudcore.currency import CurrencySettings
from fraudcore.engine import Engine, EngineSettings
from fraudcore.labels import Label
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import LedgerSettings
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import now, parse_time
from tests.support.ledger_stores import empty_session, ledger_session  # noqa: F401
from tests.support.model import at, labelled_payments, records, save, with_own_fields

CARD = "4111111111111111"


def paid(id_, day, amount=10, **others):
    return {"id": id_, "time": at(day), "srcAccount": "anna", "dstAccount": "shop", "amount": amount, **others}


def frauds_of(rows):
    return [Label(row["srcAccount"], str(row["id"]), True, parse_time(row["time"])) for row in rows if row["fraud"]]


def store(path, rows, labels=(), settings=EngineSettings()):
    with Engine.embedded(settings, path, ledger=True) as engine:
        engine.score(payments := engine.parse(records(rows)).ok)
        engine.label(labels)
        engine.commit()
    return payments


@pytest.fixture
def report(capsys):
    def run(*flags):
        assert main(["backtest", "--json", *map(str, flags)]) == 0
        return orjson.loads(capsys.readouterr().out)

    return run


def test_a_ledger_gives_the_figures_and_the_model_of_the_file_that_filled_it(report, tmp_path, capsys):
    rows, db = labelled_payments()[:1600], tmp_path / "db"
    store(db, [{name: value for name, value in row.items() if name != "fraud"} for row in rows], frauds_of(rows))
    file = save(tmp_path / "in.jsonl", rows)
    assert report("--db", db) == report(file) | {"file": str(db)}

    for name, source in ("from-db", f"--db={db}"), ("from-file", file):
        assert main(["train", source, "--label-delay=2d", "-o", str(tmp_path / name)]) == 0
    trees = [orjson.loads((tmp_path / name).read_bytes())["trees"] for name in ("from-db", "from-file")]
    assert trees[0] == trees[1]


def test_no_label_is_honest_only_after_the_delay_and_a_payments_own_word_is_none(report, tmp_path):
    rows = [paid(1, 0, fraud=True), paid(2, 1), paid(3, 0, time=now() - DAY_MILLIS)]
    store(db := tmp_path / "db", rows, [Label("anna", "2", True, at(9))])
    counts = [report("--db", db, *flags) for flags in ([], ["--label-delay=1h"], ["--unlabelled=ignore"])]
    assert [(each["labelled"], each["frauds"]) for each in counts] == [(2, 1), (3, 1), (1, 1)]
    assert "1 payments in the ledger have a fraud field of their own" in counts[0]["warnings"][0]


@pytest.mark.parametrize(("known", "flagged"), [(2.5, 1), (30, 2)])
def test_a_label_counts_only_from_when_it_was_known(report, tmp_path, known, flagged):
    rows = [*(paid(f"habit-{n}", n / 10) for n in range(10)), paid("first", 2, 100), paid("second", 9, 100)]
    store(db := tmp_path / "db", rows, [Label("anna", "first", False, at(known))])
    assert report("--db", db, "--label-delay=1d")["variants"][0]["overall"]["flagged"] == flagged


def test_a_ledger_is_not_mapped_or_converted_again_and_its_cards_can_be_listed(report, tmp_path):
    (tmp_path / "rates.csv").write_text("currency,rate,time\nJPY,100,2026-01-01\n")
    settings = EngineSettings(currency=CurrencySettings(base="USD", rates=str(tmp_path / "rates.csv")))
    store(db := tmp_path / "db", [paid(1, 0, 500, currency="JPY", card=CARD)], settings=settings)
    (tmp_path / "stolen").write_text(CARD)
    found = report("--db", db, "--minor-units", f"--list=blocked={tmp_path / 'stolen'}")
    assert (found["currency"], found["variants"][0]["decisions"]["decline"]["money"]) == ("USD", 5)


def test_a_file_wins_over_the_database_of_a_shared_settings_file(report, tmp_path):
    (tmp_path / "config.toml").write_text('db = "absent.db"')
    assert report(save(tmp_path / "in.jsonl", [paid(1, 0)]), "--config", tmp_path / "config.toml")["payments"] == 1


@pytest.mark.parametrize("flags", [[], ["a.csv", "--db=a.db"], ["--db=a.db", "--from-ledger"]])
def test_there_is_one_source(flags, capsys):
    assert main(["backtest", *flags]) == 2
    assert "give exactly one" in capsys.readouterr().err


@pytest.mark.servers
def test_cassandras_ledger_gives_the_same(report, tmp_path, empty_session):
    rows, where = labelled_payments()[:400], empty_session.settings
    ledger = CassandraLedger(empty_session, LedgerSettings())
    ledger.record(store(tmp_path / "db", rows, frauds_of(rows)))
    ledger.record_labels(frauds_of(rows))
    found = report("--from-ledger", "--cassandra", where.servers, "--keyspace", where.keyspace)
    assert found["frauds"] == len(frauds_of(rows))
    assert found | {"file": ""} == report("--db", tmp_path / "db") | {"file": ""}


@pytest.mark.servers
def test_cassandras_ledger_trains_the_model_of_the_file_that_filled_it(tmp_path, empty_session):
    rows, where = with_own_fields()[:800], empty_session.settings
    ledger = CassandraLedger(empty_session, LedgerSettings())
    ledger.record(store(tmp_path / "db", [{**row, "fraud": None} for row in rows]))
    ledger.record_labels(frauds_of(rows))
    models = []
    for source in (
        ["--from-ledger", "--cassandra", where.servers, "--keyspace", where.keyspace],
        [save(tmp_path / "in.jsonl", rows)],
    ):
        flags = "--label-delay=2d", "--feature=channel", "--key=device", "-o", str(tmp_path / "model")
        assert main(["train", *source, *flags]) == 0
        models.append(orjson.loads((tmp_path / "model").read_bytes()))
    assert (models[0]["trees"], models[0]["fields"]) == (models[1]["trees"], models[1]["fields"])
