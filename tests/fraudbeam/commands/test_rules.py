import pytest

from fraudbeam.cli import main
from fraudbeam.examples import EXAMPLES
from fraudcore.engine import Engine, EngineSettings
from fraudcore.records import Records
from fraudcore.rules import RuleSettings

START = 1_772_445_600_000  # 10:00 UTC


def paid(minutes, amount=20, **others):
    fields = {"id": minutes, "time": START + minutes * 60_000, "srcAccount": "anna", "dstAccount": "shop"}
    return {**fields, "card": "card-1", "amount": amount, **others}


@pytest.fixture
def decided(tmp_path, capsys):
    def run(name, rows, edit=lambda text: text):
        assert main(["rules", "example", name]) == 0
        (tmp_path / "rules.toml").write_text(edit(capsys.readouterr().out))
        with Engine.embedded(EngineSettings(rules=RuleSettings(str(tmp_path / "rules.toml")))) as engine:
            engine.score(payments := engine.parse(Records.numbered("test", rows, START)).ok)
        return payments[-1].decision, payments[-1].fields["decidedBy"]

    return run


@pytest.mark.parametrize(
    ("name", "rows", "decision", "rule"),
    [
        ("cards", [*(paid(n, status="rejected") for n in range(4)), paid(4)], "decline", "card-testing"),
        ("cards", [paid(n * 60) for n in range(3)], "review", "card-used-often"),
        ("cards", [paid(0, 0), paid(5, 1), paid(9, 400)], "review", "large-after-probes"),
        ("cards", [paid(n, card=f"card-{n}") for n in range(3)], "review", "many-cards"),
        ("cards", [paid(n * 1440, srcAccount=f"guest-{n}") for n in range(3)], "review", "shared-card"),
        ("transfers", [paid(0, 1500)], "review", "large-to-new-payee"),
        (
            "transfers",
            [paid(0, 600, srcAccount="DE89370400440532013000", dstCountry="LT")],
            "review",
            "abroad-for-the-first-time",
        ),
        ("transfers", [paid(n, srcAccount=f"victim-{n}") for n in range(6)], "review", "many-senders"),
        ("transfers", [paid(n, dstAccount=f"mule-{n}") for n in range(5)], "review", "many-payees"),
        ("transfers", [*(paid(n, status="rejected") for n in range(4)), paid(4)], "decline", "repeated-rejections"),
    ],
)
def test_an_example_stops_its_fraud_with_no_history(decided, name, rows, decision, rule):
    found, by = decided(name, rows)
    assert (found, rule in by) == (decision, True)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_ordinary_payment_is_approved_also_with_the_last_rule_switched_on(decided, name):
    def switched_on(text):
        head, mark, rule = text.partition("# [[rule]]")
        return head + (mark + rule).replace("# ", "")

    assert decided(name, [paid(0), paid(600)], switched_on) == ("approve", [])


def test_the_examples_are_listed(capsys):
    assert main(["rules"]) == 0
    assert "fraudbeam rules example transfers" in capsys.readouterr().out
