import argparse
import io
import json
from decimal import Decimal
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.authorizer import AuthorizerSettings, answer_lines, load_settings
from fraudcore.authorizer.decisions import WRONG_CLOCKS
from fraudcore.errors import UsageError
from fraudcore.limits import MAX_RECORD_BYTES

FREQUENT, DOUBLED = "high-frequency-small-interval", "doubled-transaction"
START = 1_772_445_600


def account(limit=10**9, active="true"):
    return f'{{"account":{{"active-card":{active},"available-limit":{limit}}}}}'


def transaction(second, amount=1, merchant=None):
    return f'{{"transaction":{{"merchant":"{merchant or second}","amount":{amount},"time":{START + second}}}}}'


def run(lines, **settings):
    output = io.BytesIO()
    data = b"\n".join(line if isinstance(line, bytes) else line.encode() for line in lines)
    answer_lines(io.BytesIO(data), output, AuthorizerSettings(**settings))
    return output.getvalue().decode().splitlines()


def verdicts(transactions, **settings):
    answers = map(json.loads, run([account(), *transactions], **settings)[1:])
    return [answer.get("violations", answer.get("error")) for answer in answers]


def test_an_account_is_made_once_and_first():
    assert run([transaction(0), account(100), account(5, "false"), transaction(0, 20)]) == [
        '{"account":{},"violations":["account-not-initialized"]}',
        '{"account":{"active-card":true,"available-limit":100},"violations":[]}',
        '{"account":{"active-card":true,"available-limit":100},"violations":["account-already-initialized"]}',
        '{"account":{"active-card":true,"available-limit":80},"violations":[]}',
    ]


def test_answers_use_the_spelling_of_the_input():
    answers = run(['\ufeff{"account":{"activeCard":true,"availableLimit":100}}\r', "", account(), transaction(0, 20)])
    assert '"active-card":true,"available-limit":100' in answers[1]
    assert answers[2] == '{"account":{"activeCard":true,"availableLimit":80},"violations":[]}'


def test_violations_come_in_order():
    spent = [account(30), *(transaction(n, 10) for n in range(3)), transaction(2, "10.00")]
    assert json.loads(run(spent)[-1])["violations"] == ["insufficient-limit", FREQUENT, DOUBLED]
    inactive = [account(5, "false"), transaction(0, 6)]
    assert json.loads(run(inactive)[-1])["violations"] == ["card-not-active", "insufficient-limit"]


@pytest.mark.parametrize(
    ("limit", "amounts", "left"),
    [("0.3", ["0.1", "0.2"], "0.0"), ("1e15", ["1e-18"], "999999999999999.999999999999999999"), (100, ["1E1"], "90")],
)
def test_money_is_exact(limit, amounts, left):
    answers = run([account(limit), *(transaction(n, amount) for n, amount in enumerate(amounts))])
    assert answers[-1] == f'{{"account":{{"active-card":true,"available-limit":{left}}},"violations":[]}}'


@pytest.mark.parametrize(
    ("seconds", "refused"),
    [
        pytest.param([0, 1, 2, 119], [119], id="the fourth in a window"),
        pytest.param([0, 1, 2, 120], [], id="a whole window later"),
        pytest.param([0, 1, 2, 100, 101, 102, 121], [100, 101, 102], id="refused ones don't count"),
        pytest.param([100, 110, 119, 0], [0], id="a late one before a full window"),
        pytest.param([0, 10, 200, 210, 100], [], id="near four others, but in no window with three"),
        pytest.param([0, 1, 10**9, 2, 3], [3], id="a wrong clock"),
    ],
)
def test_frequency(seconds, refused):
    assert verdicts(map(transaction, seconds)) == [[FREQUENT] * (second in refused) for second in seconds]


def test_the_arrival_clock_ignores_time():
    lines = [transaction(0, 5, "Cafe"), transaction(9999, 5, "Cafe"), '{"transaction":{"merchant":"Cafe","amount":5}}']
    output = io.BytesIO()
    source = io.BytesIO("\n".join([account(), *lines]).encode())
    answer_lines(source, output, AuthorizerSettings(clock="arrival"), count(0, 60_000).__next__)
    assert [json.loads(line)["violations"] for line in output.getvalue().splitlines()] == [[], [], [DOUBLED], []]


def test_lateness_holds_at_the_highest_density_and_with_wrong_clocks():
    wrong = [transaction(10**8 + n * 120) for n in range(WRONG_CLOCKS)]
    dense = [transaction(n * 40) for n in range(2000)]
    newest = 1999 * 40
    *accepted, late, too_late = verdicts(
        [*wrong, *dense, transaction(newest - 3600), transaction(1)], lateness=3_600_000
    )
    assert not any(accepted)
    assert late == [FREQUENT, DOUBLED]
    assert "too late" in too_late


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"transaction":', "not valid JSON"),
        (b"\xff", "not UTF-8"),
        ("[]", 'either "account" or "transaction"'),
        ('{"account":null}', "account must be an object"),
        (account(active='"yes"'), "active-card must be true or false"),
        ('{"transaction":{"amount":1,"time":0}}', "merchant must be text"),
        ('{"transaction":{"merchant":"a","amount":1,"time":"soon"}}', "time must be"),
        *((transaction(0, amount), "amount must be a number") for amount in (-1, "NaN", "true", '"5"', "1e400")),
        (transaction(0, "1e-19"), "more than 18 decimals"),
        (transaction(0, "1e" + "9" * 30), "exponent"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("x" * (3 * MAX_RECORD_BYTES), "longer than", id="long"),
    ],
)
def test_a_bad_line_gets_an_error_and_changes_nothing(line, cause):
    _, error, after = map(json.loads, run([account(100), line, transaction(0, 20)]))
    assert (list(error), error["line"]) == (["error", "line"], 2)
    assert cause in error["error"]
    assert after == {"account": {"active-card": True, "available-limit": 80}, "violations": []}


@pytest.mark.parametrize("ahead", [1, 10])
def test_no_more_lines_are_read_ahead_than_the_queue_holds(ahead):
    line = b'{"account":{"activeCard":true,"availableLimit":0}}\n'
    source, waiting = io.BytesIO(line * 100), []

    class Output(io.BytesIO):
        def flush(self):
            waiting.append(source.tell() // len(line) - self.getvalue().count(b"\n"))

    answer_lines(source, Output(), AuthorizerSettings(topic_queue_size=ahead))
    assert len(waiting) >= 100
    assert max(waiting) <= ahead


def test_settings_come_from_a_flag_else_the_bare_variable(monkeypatch):
    monkeypatch.setenv("TIME_WINDOW_SIZE_SECONDS", "60")
    monkeypatch.setenv("TRANSACTION_DOUBLED_TOLERANCE", "2")
    settings = load_settings(argparse.Namespace(**{"--time-window-size-seconds": "5"}))
    assert settings == AuthorizerSettings(time_window_size_seconds=5, transaction_doubled_tolerance=2)
    monkeypatch.setenv("TOPIC_QUEUE_SIZE", "many")
    with pytest.raises(UsageError, match='TOPIC_QUEUE_SIZE "many"'):
        load_settings()


def _by_brute_force(transactions, limit, size, frequency, doubled):
    accepted = []
    for second, amount, merchant in transactions:
        starts = range(second - size + 1, second + 1)
        windows = [[other[1:] for other in accepted if start <= other[0] < start + size] for start in starts]
        violations = ["insufficient-limit"] * (amount > limit)
        violations += [FREQUENT] * any(len(window) >= frequency for window in windows)
        violations += [DOUBLED] * any(window.count((amount, merchant)) >= doubled for window in windows)
        if not violations:
            accepted.append((second, amount, merchant))
            limit -= amount
        yield {"account": {"active-card": True, "available-limit": limit}, "violations": violations}


_SECONDS = st.integers(0, 40) | st.just(10**9)
_TRANSACTIONS = st.tuples(_SECONDS, st.sampled_from([Decimal("0.1"), Decimal("0.7")]), st.sampled_from("ab"))


@given(st.lists(_TRANSACTIONS, min_size=10, max_size=40), st.integers(1, 15), st.integers(1, 4), st.integers(1, 3))
def test_any_order_agrees_with_brute_force(transactions, size, frequency, doubled):
    answers = run(
        [account(6), *(transaction(*each) for each in transactions)],
        time_window_size_seconds=size,
        transaction_frequency_tolerance=frequency,
        transaction_doubled_tolerance=doubled,
    )
    expected = _by_brute_force(transactions, 6, size, frequency, doubled)
    assert [json.loads(answer, parse_float=Decimal) for answer in answers[1:]] == list(expected)


def test_a_merchant_is_the_same_in_either_unicode_form():
    names = ["Caf\u00e9", "Cafe\u0301", "Cafe"]
    assert verdicts([transaction(second, 5, name) for second, name in enumerate(names)]) == [[], [DOUBLED], []]
