"""Backing up, erasing, losing the stores and restoring: on a SQLite file, and on the real servers."""

import re
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest
from redis import Redis

from fraudbeam.api import LocalScorer
from fraudbeam.cli import main
from fraudbeam.examples import example_path
from fraudbeam.stack import CassandraServer, free_port
from fraudcore.databases.cassandra import Cassandra
from fraudcore.databases.schema import SchemaSettings, apply_schema
from fraudcore.rules import RuleSettings, open_recent
from fraudcore.settings import RedisSettings, Servers
from fraudcore.times import now
from tests.support.jobs import Deployment
from tests.support.service import Service, payment, replayed
from tests.support.totals import assert_same_tables, expected_tables, stored_tables

GONE = "forget-me"


@pytest.fixture
def db(tmp_path):
    (tmp_path / "live").mkdir()
    (tmp_path / "safe").mkdir()
    path = tmp_path / "live" / "fraud.db"
    with LocalScorer(path) as scorer:
        scorer.score_many([payment(name, n) for name in (GONE, "bob") for n in range(3)])
    return path


@pytest.fixture
def copy(db):
    path = db.parents[1] / "safe" / "monday.db"
    assert run("backup", path, "--db", db) == 0
    return path


def run(*arguments):
    return main(list(map(str, arguments)))


def learned(db, account):
    with LocalScorer(db) as scorer:
        return scorer.history(account)["account"]["numTransacs"]


def test_a_file_in_use_is_copied_whole_and_its_restore_leaves_out_who_was_erased_since(db, tmp_path):
    copy, stop = tmp_path / "safe" / "monday.db", threading.Event()
    with Service(tmp_path, "--db", db) as service:
        service.score(payment(GONE, 7, 9000), ahead := payment(GONE, "ahead", time=now() + 3_600_000))
        service.http.post("/v1/labels", json={"id": 1, "srcAccount": "only-labelled", "fraud": True})

        def pay():
            for number in range(3, 10**6):
                service.score(payment("bob", number))
                if stop.is_set():
                    return

        (paying := threading.Thread(target=pay)).start()
        status = run("backup", copy, "--db", db)
        stop.set()
        paying.join()
        service.score(later := payment(GONE, "after the backup", time=now() + 7_200_000))
    assert (status, copy.stat().st_mode & 0o077, GONE.encode() in copy.read_bytes()) == (0, 0, True)
    assert run("erase", GONE, "--db", db) == run("erase", "only-labelled", "--db", db) == 0

    shutil.rmtree(db.parent)
    db.parent.mkdir()
    assert run("restore", copy, "--db", db) == 0
    replayed([payment(GONE, 1), ahead, later], "--db", db)
    everything = b"".join(path.read_bytes() for path in [*db.parent.iterdir(), *copy.parent.glob("*.jsonl")])
    assert (GONE.encode() in everything, b"only-labelled" in everything) == (False, False)
    with closing(sqlite3.connect(db)) as sql:
        (recorded,) = sql.execute("SELECT count(*) FROM ledger_payments").fetchone()
    assert learned(db, "bob") == recorded >= 3


def test_an_account_that_came_back_before_the_backup_stays(db, copy):
    assert run("erase", GONE, "--db", db) == 0
    with LocalScorer(db) as scorer:
        scorer.score(payment(GONE, "back", time=now() + 1000))
    later = copy.with_name("tuesday.db")
    assert run("backup", later, "--db", db) == 0
    for backup, count in ((copy, 0), (later, 1)):
        assert run("restore", backup, "--db", db.with_name(backup.name)) == 0
        assert learned(db.with_name(backup.name), GONE) == count


def test_nothing_goes_on_without_the_erasure_log(db, copy, capsys):
    (log,) = copy.parent.glob("*.jsonl")
    moved, new = log.rename(db.with_name("moved.jsonl")), db.with_name("new.db")
    for command in (["erase", GONE, "--db", db], ["restore", copy, "--db", new], ["backup", new, "--db", db]):
        assert (run(*command), "--erasure-log" in capsys.readouterr().err) == (1, True)
    assert (learned(db, GONE), new.exists()) == (3, False)
    assert run("erase", GONE, "--db", db, "--erasure-log", moved) == 0
    assert run("restore", copy, "--db", new, "--erasure-log", moved) == 0
    assert run("erase", "bob", "--db", new, "--erasure-log", log) == 1
    assert ("first move it" in capsys.readouterr().err, learned(new, GONE)) == (True, 0)


def test_a_backup_that_moved_with_its_log_finds_it(db, copy):
    assert run("erase", GONE, "--db", db) == 0
    folder = copy.parent.rename(copy.parent.with_name("elsewhere"))
    new = db.with_name("new.db")
    assert run("restore", folder / copy.name, "--db", new) == 0
    assert (learned(new, GONE), learned(new, "bob")) == (0, 3)


@pytest.mark.parametrize(
    ("line", "said"), [(b'{"format":1,"acc', "line 1: this is no erasure"), (b'{"format":2}', "upgrade fraudbeam")]
)
def test_a_log_that_cannot_be_read_stops_a_restore(db, copy, capsys, line, said):
    next(copy.parent.glob("*.jsonl")).write_bytes(line)
    assert run("restore", copy, "--db", db.with_name("new.db")) == 1
    assert said in capsys.readouterr().err


def test_nothing_is_overwritten_and_a_backup_is_no_database(db, copy, capsys):
    cut = copy.with_name("cut.db")
    cut.write_bytes(copy.read_bytes()[:9000])
    before = sorted(db.parent.iterdir())
    for command, said in (
        (["backup", db, "--db", db], "exists"),
        (["restore", copy, "--db", db], "exists"),
        (["restore", cut, "--db", db.with_name("new.db")], "malformed"),
        (["backup", db.parent / "no folder" / "x", "--db", db], "No such file"),
        (["backup", db.with_name("x"), "--db", db.with_name("typo")], "no such database"),
        (["erase", "bob", "--db", copy], "fraudbeam restore"),
        (["restore", copy], "pass --db"),
    ):
        assert (run(*command), said in capsys.readouterr().err) == (1, True), command
    assert sorted(db.parent.iterdir()) == before


class Administered(CassandraServer):
    """With JMX on loopback, for nodetool."""

    jmx = None

    def _prepare(self):
        self.jmx = self.jmx or free_port()
        launches = super()._prepare()
        self._java = launches[self.name].command
        self._java.insert(1, f"-Dcassandra.jmx.local.port={self.jmx}")
        return launches

    def nodetool(self, *arguments):
        java = [word for word in self._java[:-1] if not word.startswith(("-javaagent", "-Dcassandra.jmx"))]
        command = [*java, "org.apache.cassandra.tools.NodeTool", "-p", str(self.jmx), *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def tables(self):
        return self.folder.glob("data/data/fraudpoc*/*")


def redis_knows(url, account):
    """Its keys are digests, so the way to ask is whether erasing it changes anything."""
    with Redis.from_url(url) as redis, closing(open_recent(RuleSettings(), redis_url=url)) as recent:
        before = {key: redis.dump(key) for key in redis.scan_iter()}
        recent.erase(account)
        return any(redis.dump(key) != value for key, value in before.items())


@pytest.mark.servers
def test_the_real_servers_come_back_from_a_snapshot_and_kafka_without_who_was_erased(
    kafka, topics, redis_url, tmp_path, monkeypatch, capfd
):
    backup, kept, scored = tmp_path / "monday.json", tmp_path / "snapshot", []
    with Administered(tmp_path / "cassandra", light=True) as node:
        settings = replace(node.settings, timeout=60_000)
        apply_schema(settings, SchemaSettings())
        with Deployment(Servers(kafka, topics, settings, RedisSettings(redis_url)), tmp_path) as jobs:
            for name, value in {**jobs.env, "FRAUDBEAM_CASSANDRA_TIMEOUT": "60s"}.items():
                monkeypatch.setenv(name, value)

            def output(status, *command):
                capfd.readouterr()
                ended, said = run(*command), "".join(capfd.readouterr())
                assert ended == status, said
                return said

            succeeds, refused = partial(output, 0), partial(output, 1)

            def write(*payments, meanwhile=lambda: None):
                scored.extend(new := replayed(payments, env=jobs.env) if payments else [])
                jobs.send(new, topics.scored)
                writers = [jobs.start(job) for job in ("update-history", "record")]
                jobs.catch_up("update-history", "record")
                meanwhile()
                assert list(map(jobs.stop, writers)) == [0, 0]

            def a_backup_is_refused():
                assert "half a batch" in refused("backup", backup)

            write(*(payment(name, n) for name in (GONE, "bob") for n in range(3)), meanwhile=a_backup_is_refused)
            succeeds("rules", "publish", example_path("cards"), "--note", "before the snapshot")
            succeeds("backup", backup)
            node.nodetool("snapshot", "-t", "monday", "fraudpoc", "fraudpoc_journal")
            for table in node.tables():
                shutil.copytree(table / "snapshots" / "monday", kept / table.parent.name / table.name.partition("-")[0])

            write(payment("bob", 3), payment(GONE, 3), payment(GONE, "ahead", time=now() + 3_600_000))
            succeeds("list", "add", "blocked", "mule")
            succeeds("rules", "publish", example_path("demo"), "--note", "after it")
            succeeds("erase", GONE)

            node.kill()
            shutil.rmtree(node.folder / "data")
            node.start()
            apply_schema(settings, SchemaSettings())
            assert "cassandra-lost (scoring waits)" in refused("status")
            assert "load that first" in refused("restore", backup)
            Redis.from_url(redis_url).flushall()

            node.stop()
            for table in node.tables():
                shutil.rmtree(table)
                shutil.copytree(kept / table.parent.name / table.name.partition("-")[0], table)
            node.start()
            assert "run `fraudbeam restore` first" in refused("resume")
            succeeds("restore", backup)
            assert "redis-lost" in refused("status")
            succeeds("record", "--refill-redis")
            write()

            succeeds("status")
            assert "mule" in succeeds("list", "show", "blocked")
            assert re.findall("before the snapshot|after it", succeeds("rules", "history")) == [
                "after it",
                "before the snapshot",
            ]
            assert succeeds("rules", "show") == example_path("demo").read_text()
            assert_same_tables(stored_tables(settings), expected_tables(x for x in scored if x["srcAccount"] == "bob"))
            with closing(Cassandra(settings)) as session:
                listed = session.execute("SELECT keyspace_name, table_name FROM system_schema.tables")
                names = [".".join(row) for row in listed if row[0].startswith("fraudpoc")]
                assert [name for name in names if GONE in repr(session.execute(f"SELECT * FROM {name}"))] == []
                assert len(session.execute("SELECT key FROM fraudpoc.LedgerPayments")) == 4
            assert (redis_knows(redis_url, GONE), redis_knows(redis_url, "bob")) == (False, True)
