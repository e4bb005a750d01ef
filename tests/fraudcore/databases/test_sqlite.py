import sqlite3
from contextlib import closing

import pytest

from fraudcore.databases.sqlite import Database
from fraudcore.errors import FraudbeamError

FIRST, SECOND = ["CREATE TABLE t (a)", "INSERT INTO t VALUES (1)"], ["ALTER TABLE t ADD COLUMN b DEFAULT 2"]


def test_an_older_format_is_migrated_and_a_newer_refused(tmp_path):
    for steps, rows in (([FIRST], [(1,)]), ([FIRST, SECOND], [(1, 2)]), ([FIRST, SECOND], [(1, 2)])):
        with closing(Database(tmp_path / "db")) as database:
            database.migrate("t", steps)
            assert database.connection.execute("SELECT * FROM t").fetchall() == rows
    with closing(Database(tmp_path / "db")) as database, pytest.raises(FraudbeamError, match="upgrade fraudbeam"):
        database.migrate("t", [FIRST])


def test_a_migration_that_fails_half_way_leaves_nothing(tmp_path):
    with closing(Database(tmp_path / "db")) as database, pytest.raises(sqlite3.Error):
        database.migrate("t", [[*FIRST, "nonsense"]])
    with closing(Database(tmp_path / "db")) as database:
        database.migrate("t", [FIRST])
        assert database.connection.execute("SELECT * FROM t").fetchall() == [(1,)]


def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path):
    with closing(Database(tmp_path / "db")) as database:
        database.remember("name", "value")
        database.commit()
        with pytest.raises(FraudbeamError, match="another fraudbeam is using it"):
            Database(tmp_path / "db")
        with closing(Database(tmp_path / "db", read_only=True)) as reader:
            assert reader.get("name") == "value"


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "text").write_text("id,amount\n" * 100)
    with closing(sqlite3.connect(tmp_path / "other")) as other:
        other.execute("CREATE TABLE theirs (a)")
    for name, cause in (("text", "can't be used as a database"), ("other", "not a fraudbeam database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(FraudbeamError, match=cause):
            Database(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
