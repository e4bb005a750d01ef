import random
import re
from pathlib import Path

import orjson
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from fraudbeam.cli import main
from fraudcore.engine import Engine, EngineSettings
from fraudcore.model import ModelSettings
from tests.support.model import DELAY, at, labelled_payments, model_file, records, save
from tests.support.shared_data import SPARKOV


def payment(id_, day, amount, fraud, account="alice", **others):
    fields = {"id": id_, "time": at(day), "srcAccount": account, "dstAccount": "shop", "amount": amount}
    return {**fields, "fraud": fraud, **others}


HABIT = [payment(f"habit-{n}", n / 10, 10, False) for n in range(10)]
TWO_DAYS = [
    payment(1, 1.1, 100, True),
    payment(1, 1.1, 100, True),
    payment(2, 1.2, 200, False),
    payment(3, 1.3, 9, True),
    payment(4, 1.4, 300, None),
    payment(5, 1.5, 8, True, status="rejected"),
    *(payment(f"burst-{n}", 2 + n / 86_400, 2, True, "bob") for n in range(7)),
]


@pytest.fixture
def backtest(tmp_path, capsys):
    def run(rows, *flags, status=0):
        assert main(["backtest", save(tmp_path / "in.jsonl", rows), *map(str, flags)]) == status
        out, err = capsys.readouterr()
        return orjson.loads(out) if "--json" in flags else out + err

    return run


def test_figures_that_can_be_counted_by_hand(backtest):
    report = backtest([*HABIT, *TWO_DAYS, payment(9, 3, 500, True)], "--from=2026-01-02", "--to=2026-01-03", "--json")
    assert [report[key] for key in ("days", "payments", "labelled", "frauds", "fraudMoney")] == [2, 12, 11, 10, 123]
    assert "1 payments have no label" in report["warnings"][0]
    (variant,) = report["variants"]
    keys = "flagged", "alertsPerDay", "precision", "recall", "moneyCaught", "moneyMissed"
    in_force = next(row for row in variant["scores"][0]["byThreshold"] if row["inForce"])
    assert [in_force[key] for key in keys] == [3, 1.5, 0.5, 0.1, 100, 23]
    assert {row["rule"]: [row[key] for key in keys] for row in variant["byRule"]} == {
        "card-velocity": [0, 0, None, 0, 0, 123],
        "payment-burst": [2, 0.5, 1, 0.2, 4, 119],
    }
    assert [variant["overall"][key] for key in keys] == [5, 2.5, 0.75, 0.3, 104, 19]
    assert (variant["byDay"]["flagged"], variant["byDay"]["caught"]) == ([3, 2], [1, 2])


def test_a_model_is_measured_after_its_labels_were_known_on_what_the_engine_gives(backtest, tmp_path):
    rows, model = labelled_payments(), model_file(tmp_path)
    report = backtest(rows, "--model", "none", "--model", model, "--json")
    with Engine.embedded(EngineSettings(model=ModelSettings(model, label_delay=DELAY))) as engine:
        engine.score(payments := engine.parse(records(rows)).ok)
    tested = [p.fields for p in payments if p.time >= at(42)]

    assert (report["from"], report["payments"], report["warnings"]) == ("2026-02-12", len(tested), [])
    for variant, field in zip(report["variants"], ["score", "fraudProbability"], strict=True):
        pair = [row["fraud"] for row in tested], [row[field] for row in tested]
        assert variant["auc"] == pytest.approx(roc_auc_score(*pair))
        assert variant["averagePrecision"] == pytest.approx(average_precision_score(*pair))
    assert report["variants"][1]["averagePrecision"] > report["variants"][0]["averagePrecision"] + 0.3


def test_measuring_a_model_on_its_own_training_days_is_warned_of(backtest, tmp_path):
    assert "too good" in backtest(HABIT, "--model", model_file(tmp_path), "--from", "2026-01-01")


def test_the_handbooks_protocol_takes_a_week_without_known_victims(backtest):
    rows = [payment(0, 0, 1, True, "old"), payment(1, 1, 1, True)]
    rows += [payment(n, 10 + n, 1, n == 6, account) for n in range(2, 14) for account in ("alice", "old")]
    report = backtest(rows, "--protocol", "handbook", "--from", "2026-01-16", "--json")
    assert (report["to"], report["payments"], report["dropped"]) == ("2026-01-22", 7, 7)


def test_two_rule_files_side_by_side(backtest, tmp_path):
    rules = tmp_path / "strict.toml"
    rules.write_text('[[rule]]\nname = "pair"\nkey = "srcAccount"\nwindow = "session"\ngap = "5s"\nat_least = 2\n')
    text = backtest(HABIT + TWO_DAYS, "--rules", "default", "--rules", rules)
    assert re.search(r"^A: payment-burst +2 ", text, re.MULTILINE)
    assert re.search(r"^B: pair +6 ", text, re.MULTILINE)
    assert text.count("by threshold") == 1


def test_an_unlabelled_file_gives_volumes(backtest, tmp_path):
    rows = [{**row, "fraud": ""} for row in HABIT + TWO_DAYS]
    (variant,) = backtest(rows, "--json")["variants"]
    assert (variant["auc"], variant["overall"]["precision"], variant["overall"]["flagged"]) == (None, None, 5)
    text = backtest(rows, "-o", tmp_path / "page.html")
    assert "Alerts a day" in text
    assert "Precision" not in text
    assert "Alerts by threshold" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("rows", [HABIT[:1], HABIT, TWO_DAYS[-3:]], ids=["one payment", "no fraud", "only frauds"])
def test_one_kind_of_label_has_no_ranking(backtest, tmp_path, rows):
    assert backtest(rows, "--json", "-o", tmp_path / "page.html")["variants"][0]["auc"] is None


def test_the_page_has_plots_fetches_nothing_and_keeps_names_as_text(backtest, tmp_path):
    model = Path(model_file(tmp_path)).rename(tmp_path / "<img src=x>")
    rows = [*HABIT, *TWO_DAYS, payment(8, 3, "<script>\x1b", True)]
    text = backtest(rows, "--model", model, "--from", "2026-01-02", "-o", tmp_path / "page.html", status=3)
    page = (tmp_path / "page.html").read_text()
    assert page.count("<figure>") == 4
    assert "&lt;img src=x&gt;" in page
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<img|https?:|url\(|@import|nan|\x1b", page + text.replace("<", ""))


def test_a_shuffled_file_gives_the_same_report(backtest):
    rows = labelled_payments()[:1500] + TWO_DAYS
    report = backtest(rows, "--json")
    low, high = report["variants"][0]["averagePrecisionInterval"]
    assert low < report["variants"][0]["averagePrecision"] < high
    assert backtest(random.Random(1).sample(rows, len(rows)), "--json") == report


@pytest.mark.parametrize("rules", ["default", "none"])
def test_a_conflict_counts_as_a_payment_and_a_repeat_does_not(backtest, rules):
    rows = [*HABIT, HABIT[0], *[payment("habit-1", 2, 900, True)] * 2]
    report = backtest(rows, "--json", "--rules", rules)
    assert [report[key] for key in ("payments", "frauds", "conflicts", "repeats")] == [11, 1, 1, 2]
    assert (report["thinHistory"], report["thinHistoryShare"]) == (10, 10 / 11)
    text = backtest(rows, "--rules", rules)
    assert all(words in text for words in ("2 plain repeats", "id-conflict", "(90.9%) had too little history"))


@pytest.mark.parametrize(
    ("others", "flags", "currency"),
    [({}, [], None), ({"currency": "EUR"}, [], "EUR"), ({}, ["--base-currency=EUR"], "EUR")],
)
def test_money_has_a_currency_only_if_one_was_named(backtest, tmp_path, others, flags, currency):
    rows = [row | others for row in HABIT + TWO_DAYS]
    assert backtest(rows, "--json", *flags)["currency"] == currency
    shown = backtest(rows, "-o", tmp_path / "page.html", *flags) + (tmp_path / "page.html").read_text()
    assert ("EUR" in shown, "None" in shown) == (bool(currency), False)


RULES = {
    "large": 'when = "amountBase > 150"',
    "huge": 'when = "amountBase > 250"\naction = "decline"',
    "rejected": "when = \"status == 'rejected'\"",
    "friend": 'when = "amountBase == 100"\naction = "allow"',
    "small": 'when = "amountBase < 10"\nshadow = true',
}


def test_what_a_rule_alone_adds_is_what_changes_without_it(backtest, tmp_path):
    rows = [*HABIT, *TWO_DAYS, payment("new", 3, 160, True, "<b>carol"), payment("new", 3, 300, False, "dave")]

    def run(rules, *flags):
        (tmp_path / "rules.toml").write_text("".join(f'[[rule]]\nname = "{n}"\n{text}\n' for n, text in rules.items()))
        return backtest(rows, "--rules", tmp_path / "rules.toml", *flags)

    (variant,) = run(RULES, "--json")["variants"]
    assert {name: (row["frauds"], row["honest"], row["payments"]) for name, row in variant["decisions"].items()} == {
        "approve": (9, 10, 19),
        "review": (2, 1, 3),
        "decline": (0, 1, 2),
    }
    alone = {row["rule"]: row["alone"] for row in variant["byRule"]}
    assert {name: row["frauds"] for name, row in alone.items()} == dict(zip(RULES, [1, 0, 1, 1, 8], strict=True))
    for name in RULES:
        others = {other: text for other, text in RULES.items() if other != name}
        live = {name: RULES[name].removesuffix("shadow = true")} if name == "small" else {}
        approved = run(others | live, "--json")["variants"][0]["decisions"]["approve"]
        for key in ("payments", "frauds", "honest"):
            assert abs(approved[key] - variant["decisions"]["approve"][key]) == alone[name][key]
    assert [each["id"] for each in alone["small"]["examples"]["frauds"]] == [3, *(f"burst-{n}" for n in range(4))]
    text = run(RULES, "-o", tmp_path / "page.html")
    assert re.search(r"^small \(shadow\) +8 +8 +0 ", text, re.MULTILINE)
    assert "a fraud: id new, 160.00 from <b>carol to shop" in text
    assert "from &lt;b&gt;carol" in (tmp_path / "page.html").read_text()


def test_a_blocked_list_is_measured_like_a_rule(backtest, tmp_path):
    (tmp_path / "stolen.txt").write_text("bob\n")
    (variant,) = backtest(HABIT + TWO_DAYS, "--json", f"--list=blocked={tmp_path / 'stolen.txt'}")["variants"]
    blocked = variant["byRule"][-1]
    assert (blocked["rule"], blocked["caught"], blocked["alone"]["frauds"]) == ("blocked", 7, 5)
    assert variant["decisions"]["decline"]["payments"] == 7


def test_a_rules_field_that_no_payment_has_is_warned_of(backtest, tmp_path):
    (tmp_path / "rules.toml").write_text('[[rule]]\nname = "a"\nwhen = "dstAcount == 7"\n')
    assert 'did you mean "dstAccount"' in backtest(HABIT, "--rules", tmp_path / "rules.toml")


def test_unlabelled_payments_can_be_taken_for_honest(backtest):
    rows = [*HABIT, payment(1, 1, 10, ""), payment(2, 1, 10, "vielleicht")]
    assert [backtest(rows, "--json", *flags)["labelled"] for flags in ([], ["--unlabelled=honest"])] == [10, 11]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--from", "2027-01-01"], 1, "no payments to measure"),
        (["--from", "2026-01-02", "--to", "2026-01-01"], 2, "before the first day"),
        (["--protocol", "handbook"], 2, "pass --from"),
        (["--rules=none"] * 2 + ["--model=none"] * 3, 2, "equally often"),
        (["--model", "missing"], 2, "can't be read"),
    ],
)
def test_wrong_calls(backtest, flags, status, message):
    assert message in backtest(HABIT, *flags, status=status)


@pytest.mark.skipif(not SPARKOV.exists(), reason="the shared Sparkov data is absent")
@pytest.mark.timeout(1800)
def test_the_model_reaches_its_target_on_sparkov(tmp_path, capsys):
    model = str(tmp_path / "model")
    assert main(["train", str(SPARKOV), "--until", "2019-09-23", "-o", model, "--rules", "none"]) == 0
    assert main(["backtest", str(SPARKOV), "--model", model, "--rules", "none", "--json"]) == 0
    report = orjson.loads(capsys.readouterr().out)
    assert report["from"] == "2019-10-01"
    assert report["variants"][0]["averagePrecision"] >= 0.89
