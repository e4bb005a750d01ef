"""Publishing, rolling back and following, on SQLite."""

import random
import sqlite3

import orjson
import pytest

from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import BadRecord, Mistake, Unavailable, UsageError
from fraudcore.ledger.audit import AuditQuery
from fraudcore.publishing import MODEL, MOST_BYTES, RULES, Followed, NoSuchVersion, Stale
from fraudcore.publishing.contents import read_content, write_content
from fraudcore.publishing.messages import parse_any_change
from fraudcore.publishing.store import Change
from fraudcore.records import Records
from fraudcore.rules import RuleSettings
from fraudcore.rules.rule import DEFAULT_RULES
from tests.support.rules import pay, rule, when

BUILT_IN = DEFAULT_RULES.version


def over(amount):
    return when("big", f"amount > {amount}", "decline").encode()


def following(path=None, **rules):
    return Engine.embedded(EngineSettings(rules=RuleSettings("published", **rules)), path, ledger=True)


@pytest.fixture
def engine():
    with following() as opened:
        yield opened


@pytest.fixture
def versions(engine):
    return engine.versions


def publish(versions, text, now=1000, **options):
    return versions.publish(RULES, text, "ann", now, **options).version


def decided(engine, id, amount=50):
    [payment] = engine.process(Records.numbered("test", [pay(id, id * 100, amount=amount)], 1)).ok
    return payment.fields["decision"], payment.fields["rulesVersion"]


def test_each_decision_carries_its_version_and_the_audit_log_has_each_change(engine, versions):
    assert decided(engine, 1) == ("approve", BUILT_IN)
    version = publish(versions, over(20), note="card 4111 1111 1111 1111 was tested")
    assert decided(engine, 2) == ("decline", version)
    versions.rollback(RULES, None, "bob", 2000)
    assert [decided(engine, 3), decided(engine, 2)] == [("approve", BUILT_IN), ("decline", version)]
    assert versions.content(RULES, version) == over(20)
    assert versions.content(RULES) == DEFAULT_RULES.text.encode()
    history = [(change.action, change.version, change.by) for change in versions.history(RULES)]
    assert history == [("rollback", BUILT_IN, "bob"), ("publish", version, "ann")]
    acts = engine.ledger.audit.entries(AuditQuery()).items
    assert [(act["action"], act["by"]) for act in acts] == [("rules.rollback", "bob"), ("rules.publish", "ann")]
    assert "4111 1111" not in str([acts, versions.history(RULES)])


def test_one_rollback_after_another_goes_further_back(versions):
    a, b, c = (publish(versions, over(amount)) for amount in (1, 2, 3))
    assert versions.rollback(RULES, None, "ann", 1).version == b  # though this clock is behind
    publish(versions, over(4))
    assert [versions.rollback(RULES, None, "ann", 1).version for _ in range(3)] == [b, a, BUILT_IN]
    for version in (None, "0123456789ab", "é'; --"):
        with pytest.raises(NoSuchVersion):
            versions.rollback(RULES, version, "ann", 1)
    assert [versions.rollback(RULES, name, "ann", 1).version for name in (c, "default")] == [c, BUILT_IN]


def test_an_editor_who_saw_an_older_version_changes_nothing(engine, versions):
    version = publish(versions, over(1), seen=BUILT_IN)
    with pytest.raises(Stale, match=f"now {version}, which ann put there"):
        publish(versions, over(2), seen=BUILT_IN)
    with pytest.raises(Stale):
        versions.rollback(RULES, None, "bob", 1, seen=BUILT_IN)
    assert publish(versions, over(1), 5000, seen=version) == version
    assert len(versions.history(RULES)) == len(engine.ledger.audit.entries(AuditQuery()).items) == 1


def test_a_text_that_differs_only_in_a_comment_does_not_replace_the_stored_one(versions):
    texts = [over(1), b"# why\n" + over(1), b"# why\n" + DEFAULT_RULES.text.encode()]
    published = [publish(versions, text) for text in texts]
    assert [versions.content(RULES, version) for version in published] == texts


def test_a_text_is_stored_in_utf_8_and_without_card_numbers(versions):
    text = "# Zoë saw 4111 1111 1111 1111\r\n" + over(1).decode()
    stored = versions.content(RULES, publish(versions, text.encode("utf-16"))).decode()
    assert stored.startswith("# Zoë saw ")
    assert stored.endswith("1111\r\n" + over(1).decode())
    assert "4111" not in stored


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (b"", 1, "there is no"),
        (over(1) + b"name = = 1", 6, "not valid TOML"),
        (over(1) + b"# \xff", 6, "not UTF-8"),
        (over(1) + b"\n" + over("").replace(b"big", b"other"), 9, "rule 2 .other.: when"),
        (over(1).replace(b"\n", b"\r\n") * 2, 7, "an earlier rule has this name"),
        (over(1) + b'description = """\n[[rule]]\nenabled = 1\n"""\nenabled = "no"', 10, "must be true or false"),
        (over(1) + b'expires = "7d"', 6, "expires must be a date or a time"),
        (over(1) + b"expires = 2030", 6, "expires must be a date or a time"),
        (over(1) + b"expires = 10:00:00", 6, "expires must be a date or a time"),
        (over(1) + b"description = 5", 6, "description must be text"),
        (over(1) + b'description = "4111111111111111"', 6, "holds a card number"),
        (over(1) + b"acton = 1", 6, 'no setting "acton"'),
        pytest.param(b"#" * (MOST_BYTES[RULES] + 1), None, "larger than 1 MiB", id="too large"),
    ],
)
def test_a_mistake_names_its_line_and_nothing_is_stored(versions, text, line, cause):
    with pytest.raises(Mistake, match=cause) as raised:
        publish(versions, text)
    assert (raised.value.line, versions.history(RULES)) == (line, [])


def test_the_text_of_a_rules_file_outlasts_the_file(tmp_path):
    (path := tmp_path / "rules.toml").write_bytes(text := b"# ours\n" + over(20))
    with Engine.embedded(EngineSettings(rules=RuleSettings(str(path))), tmp_path / "db") as engine:
        _, version = decided(engine, 1)
        engine.commit()
    path.unlink()
    with following(tmp_path / "db") as engine:
        assert (engine.versions.content(RULES, version), engine.versions.history(RULES)) == (text, [])
        engine.versions.rollback(RULES, version, "ann", 1)
        assert decided(engine, 2) == ("decline", version)


def test_a_worker_that_cannot_run_a_version_keeps_the_one_before_and_says_so(tmp_path):
    too_long = rule(window="session", at_least=50).encode()
    with following(tmp_path / "db") as engine:
        publish(engine.versions, too_long)
        engine.commit()
    with pytest.raises(UsageError, match="raise --recent-count"):
        following(tmp_path / "db", kept=10)
    with following(tmp_path / "db") as engine:
        good = publish(engine.versions, over(20))
        publish(engine.versions, too_long)
        engine.commit()
    with following(tmp_path / "db", kept=10) as engine:
        assert decided(engine, 1) == ("decline", good)
        assert engine.rules.gauges().items() >= {"rules_broken": 1, "published_behind": 1}.items()
        assert engine.rules.warnings()[0].endswith(f"or use a sliding window; version {good} stays in force")
        publish(engine.versions, over(99))
        assert (engine.rules.warnings(), engine.rules.gauges()["published_behind"]) == ([], 0)


@pytest.mark.parametrize("fault", [Unavailable("down"), sqlite3.OperationalError("disk I/O error"), None])
def test_the_last_good_version_is_kept_while_the_store_is_down_or_has_lost_it(versions, monkeypatch, fault):
    def latest(kind):
        if fault:
            raise fault

    version = publish(versions, over(1))
    followed = Followed(versions.store, RULES, lambda content, version: content, None)
    with monkeypatch.context() as patch:
        patch.setattr(versions.store, "latest", latest)
        patch.setattr(versions.store, "remote", True)
        assert followed.current(0) == over(1)
        assert followed.trouble.endswith(f"version {version} stays in force")
    publish(versions, over(2))
    assert (followed.current(0.1), followed.current(1), followed.trouble) == (over(1), over(2), None)


def tell(source, target, change, shuffled=False):
    messages = [message.value for message in source.messages("lists", change)] * 2
    for value in random.Random(1).sample(messages, len(messages)) if shuffled else messages:
        parse_any_change(value, 0).apply(target.store)


def test_two_regions_that_publish_at_once_end_on_the_later_version(engine, versions):
    with following() as other:
        changes = [
            each.publish(RULES, over(n), "ann", n, note="why") for n, each in [(9, versions), (7, other.versions)]
        ]
        tell(versions, other.versions, changes[0])
        tell(other.versions, versions, changes[1])
        assert versions.history(RULES) == other.versions.history(RULES) == changes
        assert versions.content(RULES, changes[1].version) == over(7)


def test_a_large_content_crosses_in_parts_in_any_order(versions):
    content, change = random.Random(2).randbytes(400_000), Change(1, "0" * 12, MODEL, "publish", "ann", None)
    write_content(versions.store, MODEL, change.version, content)
    with following() as other:
        tell(versions, other.versions, change, shuffled=True)
        assert (other.versions.history(MODEL), read_content(other.versions.store, MODEL, "0" * 12)) == (
            [change],
            content,
        )


@pytest.mark.parametrize("wrong", [{"kind": "x"}, {"stamp": -1}, {"version": "../x"}, {"by": 1}, {"kind": []}])
def test_a_wrong_message_is_refused(versions, wrong):
    *_, message = versions.messages("lists", versions.publish(RULES, over(1), "ann", 1))
    fields = orjson.loads(message.value)
    with pytest.raises(BadRecord):
        parse_any_change(fields | {"change": fields["change"] | wrong}, 0)
