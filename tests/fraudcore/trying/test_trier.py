"""A try, against a backtest and a replay of the same payments."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import orjson
import psutil
import pytest

from fraudbeam.cli import main
from fraudcore.databases.sqlite import Database
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import Public
from fraudcore.labels import Label
from fraudcore.ledger.cassandra import CassandraLedger
from fraudcore.ledger.store import LedgerSettings
from fraudcore.lists import ListKeeper
from fraudcore.lists.cassandra import CassandraLists
from fraudcore.lists.sqlite import SqliteLists
from fraudcore.model import ModelSettings
from fraudcore.payments import parse_payment
from fraudcore.rules import RuleSettings
from fraudcore.times import format_time, now, parse_time
from fraudcore.trying.sample import gather
from fraudcore.trying.trier import Busy, Private, Trier
from tests.support.jobs import eventually
from tests.support.ledger_stores import empty_session, ledger_session  # noqa: F401
from tests.support.model import DELAY, at, labelled_payments, model_file, records, save

IN_FORCE = '[[rule]]\nname = "large"\nwhen = "amountBase > 200"\n'
TEXT = """
[[counter]]
name = "usual"
key = "account"
size = "60d"
measure = "mean"

[[counter]]
name = "shopFrauds"
key = "dstAccount"
size = "5d"
measure = "frauds"

[[rule]]
name = "above-usual"
when = "amountBase > 1.35 * counters.usual and dstAccount in lists.risky"
action = "challenge"

[[rule]]
name = "bad-shop"
when = "counters.shopFrauds > 2 and fraudProbability > 0.5"
action = "decline"

[[rule]]
name = "twice"
key = "account"
window = "sliding"
size = "1h"
at_least = 2
"""
ROWS = [row | {"labelTime": format_time(parse_time(row["time"]) + DELAY)} for row in labelled_payments()[:1200]]
MODEL = "--model", "model.json", "--label-delay", "0s"
LISTS = {"risky": ["shop-1", "shop-7"], "blocked": ["account-3"]}


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    """It has scored `ROWS` with a model, and has their labels and `LISTS`. Its file stays open, as a service's does."""
    folder = tmp_path_factory.mktemp("try")
    (folder / "old.toml").write_text(IN_FORCE)
    settings = EngineSettings(rules=RuleSettings(str(folder / "old.toml")), model=ModelSettings(model_file(folder)))
    with Engine.embedded(settings, folder / "fraud.db", ledger=True) as engine:
        for name, values in LISTS.items():
            engine.list_keeper.add(name, values, at(-1))
        engine.process(records([{name: row[name] for name in row if name != "fraud"} for row in ROWS]))
        engine.label([Label(r["srcAccount"], str(r["id"]), bool(r["fraud"]), parse_time(r["labelTime"])) for r in ROWS])
        engine.list_keeper.add("blocked", ["shop-2"], now())
        engine.commit()
        engine.folder, engine.settings = folder, settings
        yield engine


def stored(path):
    with closing(Database(path, read_only=True)) as database:
        return list(database.connection.iterdump())


def assert_like_a_backtest(tried, capsys, *flags):
    Path("new.toml").write_text(TEXT)
    both = "--rules old.toml --rules new.toml --unlabelled ignore --json".split()  # noqa: SIM905
    assert main(["backtest", "--from", tried["from"], *both, *flags]) == 0
    backtest = orjson.loads(capsys.readouterr().out)
    assert (tried["payments"], tried["frauds"]) == (backtest["payments"], backtest["frauds"])
    for ours, theirs in zip((tried["before"], tried["after"]), backtest["variants"], strict=True):
        given = [{name: it for name, it in each["decisions"].items() if it["payments"]} for each in (ours, theirs)]
        assert given[0] == given[1]
        assert all(ours[name] == theirs[name] for name in ("rulesVersion", "casesPerDay", "byRule"))


def test_it_gives_the_decisions_of_a_backtest_and_changes_nothing(engine, capsys, monkeypatch):
    monkeypatch.chdir(engine.folder)
    before = stored("fraud.db")
    tried = Trier(engine.settings, "fraud.db").run(TEXT, IN_FORCE, Path("model.json").read_bytes(), 600)
    assert stored("fraud.db") == before
    assert (tried["payments"], tried["earlier"], tried["wholeLedger"]) == (600, 600, True)
    assert [each["name"] for each in tried["lackingPast"]] == ["counters.usual"]
    assert any("without the 1 of its entries" in warning for warning in tried["warnings"])

    flags = list(MODEL)
    for name, values in LISTS.items():
        Path(f"{name}.txt").write_text("\n".join(values))
        flags += ["--list", f"{name}={name}.txt"]
    assert_like_a_backtest(tried, capsys, "--db", "fraud.db", *flags)
    fired = {rule["rule"] for rule in tried["after"]["byRule"] if rule["flagged"]}
    assert fired == {"above-usual", "bad-shop", "twice", "blocked"}

    def replayed(rules):
        assert main(["replay", save(Path("rows.jsonl"), ROWS), "--rules", rules, "-o", "out.jsonl", *flags]) == 0
        return [orjson.loads(line)["decision"] for line in Path("out.jsonl").read_bytes().splitlines()]

    pairs = list(enumerate(zip(replayed("old.toml"), replayed("new.toml"), strict=True)))[600:]
    changed = {id: pair for id, pair in pairs if pair[0] != pair[1]}
    assert {item["id"]: (item["before"], item["after"]) for item in tried["items"]} == changed
    assert tried["changed"] == len(changed) == sum(change["payments"] for change in tried["changes"]) > 20
    assert tried["items"][0]["fraud"] is True


def test_it_reads_the_newest_in_the_order_of_a_scan_and_in_short_turns(engine):
    turns = []
    sample = gather(engine.ledger, SqliteLists(engine.database), [], 250, lambda: nullcontext(turns.append(1)))
    scanned = [each for batch in engine.ledger.scan() for each in batch]
    assert [each for batch in sample.batches() for each in batch] == scanned[-500:]
    assert (sample.past_from, sample.start, sample.whole) == (at(700 / 40), at(950 / 40), False)
    assert {name for name, _ in sample.lists} == {"blocked"}
    assert len(turns) >= 3


def test_one_runs_at_a_time_at_the_lowest_priority_and_can_be_stopped(engine):
    trier = Trier(engine.settings, engine.database.name)

    def workers():
        return [it for it in psutil.Process().children() if "fraudcore.trying.worker" in it.cmdline()]

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(trier.run, TEXT, IN_FORCE, None)
        eventually(lambda: [it.nice() for it in workers()] == [19], "the second process", pause=0.01)
        assert os.getsid(workers()[0].pid) == os.getsid(0)
        with pytest.raises(Busy):
            trier.run(TEXT, IN_FORCE, None)
        trier.stop()
        with pytest.raises(Public, match="was stopped"):
            first.result()
    assert workers() == []


def test_it_ends_at_its_time_limit_also_while_it_reads_a_temporary_database(engine):
    @contextmanager
    def turn():
        pytest.fail("a read after the deadline")
        yield

    for source in (engine.database.name, Private(engine.ledger, SqliteLists(engine.database), turn)):
        with pytest.raises(Public, match="may take 0 s"):
            Trier(engine.settings, source, seconds=0).run(TEXT, IN_FORCE, None)


@pytest.mark.servers
def test_on_cassandra_it_gives_the_decisions_of_a_backtest_of_that_ledger(engine, empty_session, capsys, monkeypatch):
    monkeypatch.chdir(engine.folder)
    ledger, cassandra = CassandraLedger(empty_session, LedgerSettings()), empty_session.settings
    recorded = [each for batch in engine.ledger.scan() for each in batch][:400]
    ledger.record([parse_payment(each.payment, 0) for each in recorded])
    ledger.record_labels([each.label for each in recorded])
    ListKeeper(CassandraLists(empty_session), engine.content_filter).add("risky", LISTS["risky"], at(-1))
    tried = Trier(engine.settings, cassandra).run(TEXT, IN_FORCE, Path("model.json").read_bytes(), 200)
    assert (tried["payments"], tried["earlier"]) == (200, 200)

    Path("risky.txt").write_text("\n".join(LISTS["risky"]))
    flags = "--from-ledger", "--cassandra", cassandra.servers, "--keyspace", cassandra.keyspace
    assert_like_a_backtest(tried, capsys, *flags, *MODEL, "--list", "risky=risky.txt")
    assert {"above-usual", "bad-shop"} <= {rule["rule"] for rule in tried["after"]["byRule"] if rule["flagged"]}
