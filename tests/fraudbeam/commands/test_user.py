import json
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from fraudbeam.cli import main
from fraudbeam.service.users import editing, new_user, read_users


@pytest.fixture
def users(tmp_path, monkeypatch):
    monkeypatch.setenv("FRAUDBEAM_USERS", str(tmp_path / "users.json"))
    return tmp_path / "users.json"


def test_add_prints_the_key_alone_and_the_file_does_not_hold_it(users, capsys):
    assert main(["user", "add", "Zoë <b>", "--role", "analyst"]) == 0
    (key,) = capsys.readouterr().out.splitlines()
    assert len(key) == 64
    assert key not in users.read_text()
    assert stat.S_IMODE(users.stat().st_mode) == 0o600

    users.chmod(0o640)
    assert main(["user", "add", "till", "--role", "scorer", "--users", str(users)]) == 0
    assert main(["user", "remove", "Zoë <b>"]) == 0
    capsys.readouterr()
    assert main(["user", "show"]) == 0
    assert json.loads(capsys.readouterr().out) == {"name": "till", "role": "scorer"}
    assert stat.S_IMODE(users.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["add", "ANN", "--role", "admin"], "remove them first"),
        (["add", "api-key", "--role", "admin"], "choose another name"),
        (["add", "two\nlines", "--role", "admin"], "printable"),
        (["remove", "bob"], 'has no user "bob"'),
        (["show", "bob"], 'has no user "bob"'),
        (["add", "bob", "--role", "admin", "--users", "no/such/folder/users"], "can't be written"),
    ],
)
def test_a_wrong_call_changes_nothing(users, capsys, arguments, words):
    main(["user", "add", "ann", "--role", "viewer"])
    before = users.read_text(), capsys.readouterr()
    assert main(["user", *arguments]) == 2
    printed = capsys.readouterr()
    assert (words in printed.err, printed.out, users.read_text()) == (True, "", before[0])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ann = admin", "line 1: this is no users file"),
        ("[]", "this is no users file"),
        ('{"version": 2}', "upgrade fraudbeam"),
        ('{"version": 1, "users": [{"name": "ann", "role": "boss"}]}', "is not one of scorer"),
        ('{"version": 1, "users": [{"name": "ann", "role": "admin"}]}', "is damaged"),
    ],
)
def test_another_file_is_neither_overwritten_nor_served(users, capsys, content, words):
    users.write_text(content)
    assert (main(["user", "add", "bob", "--role", "viewer"]), main(["serve", "--port", "0"])) == (2, 2)
    assert capsys.readouterr().err.count(words) == 2
    assert users.read_text() == content


def test_edits_at_the_same_time_are_all_kept(users):
    def add(number):
        with editing(users) as known:
            known.append(new_user(f"user-{number}", "viewer")[0])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(add, range(16)))
    assert len(read_users(users)) == 16
