from contextlib import closing

import pytest

from fraudcore.databases.sqlite import Database
from fraudcore.errors import UsageError
from fraudcore.secrets.card_key import choose_key


def key_of(path, given=None, **options):
    with closing(Database(path, **options)) as database:
        return choose_key(given, database)


def test_there_is_no_built_in_key():
    with pytest.raises(UsageError, match="set FRAUDBEAM_CARD_KEY"):
        choose_key(None, None)


def test_a_key_is_read_from_a_file_and_may_not_be_empty(tmp_path):
    setting = f"file:{tmp_path / 'key'}"
    (tmp_path / "key").write_text("shared\n")
    assert choose_key(setting, None) == b"shared"
    (tmp_path / "key").write_text("\n")
    with pytest.raises(UsageError, match="empty"):
        choose_key(setting, None)


def test_each_database_makes_and_keeps_its_own(tmp_path, caplog):
    first = key_of(tmp_path / "a.db")
    assert key_of(tmp_path / "a.db") == key_of(tmp_path / "a.db", read_only=True) == first != key_of(tmp_path / "b.db")
    assert not caplog.text
    assert key_of(tmp_path / "a.db", "set-later") == first
    assert "a card key of its own" in caplog.text


def test_a_given_key_is_used_checked_and_not_stored(tmp_path):
    path = tmp_path / "a.db"
    assert key_of(path, "the-secret") == key_of(path, "the-secret") == b"the-secret"
    assert b"the-secret" not in path.read_bytes()
    with pytest.raises(UsageError, match="made with another card key"):
        key_of(path, "changed")
    with pytest.raises(UsageError, match="not set now"):
        key_of(path)
