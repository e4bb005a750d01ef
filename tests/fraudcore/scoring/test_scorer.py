import itertools

import pytest

from fraudcore.errors import Unavailable
from fraudcore.history.rows import History
from fraudcore.scoring.fallback import Fallback
from fraudcore.scoring.scorer import Scorer
from fraudcore.settings import ScoreSettings
from tests.support.rules import STORES, alerted, answers, decisions, open_stores, parsed, pay, rule, when

RECORDS = [pay(n, n * n % 9000, srcAccount=f"a{n % 50}", card=f"c{n % 70}", amount=n % 19) for n in range(2500)]


class Usual:
    """Every account usually pays 5."""

    def lookup(self, payments):
        return History({payment.src: (100, 600, 20) for payment in payments})


def spy_on(target, name, before):
    method = getattr(target, name)

    def call(*arguments):
        before()
        return method(*arguments)

    setattr(target, name, call)


def fail_once(target, name, at):
    calls = itertools.count()

    def fail():
        if next(calls) == at:
            raise Unavailable("down")

    spy_on(target, name, fail)


def in_small_batches(stores):
    payments, scorer = parsed(RECORDS), Scorer(Usual(), ScoreSettings(), watcher=stores.worker().watcher)
    for start in range(0, len(payments), 100):
        scorer.score(payments[start : start + 100])
    return [payment.fields for payment in payments]


@pytest.fixture
def stores(request, tmp_path):
    with open_stores(request, tmp_path) as stores:
        yield stores


@pytest.mark.parametrize("stores", STORES[2:], indirect=True)
@pytest.mark.parametrize("size", [pytest.param(900, id="in one thread"), pytest.param(2500, id="in two")])
def test_a_batch_gets_the_answers_of_small_ones_after_a_failed_look_up(stores, size):
    history, payments = Usual(), parsed(RECORDS[:size])
    fail_once(history, "lookup", 0)
    scorer = Scorer(history, ScoreSettings(), watcher=stores.worker().watcher)
    with pytest.raises(Unavailable):
        scorer.score(payments)
    scorer.score(payments)
    retried = [payment.fields for payment in payments]
    assert answers(retried) == answers(in_small_batches(stores)[:size])
    assert alerted(retried)


@pytest.mark.parametrize("stores", STORES[2:], indirect=True)
@pytest.mark.parametrize(("step", "at"), [("fetch", 0), ("fetch", 1), ("fetch", 3), ("commit", 0), ("commit", 1)])
def test_a_batch_that_is_scored_again_gets_the_same_answers_whatever_failed(stores, step, at):
    watcher, payments = stores.worker().watcher, parsed(RECORDS)
    fail_once(watcher.memory.store, step, at)
    scorer = Scorer(Usual(), ScoreSettings(), watcher=watcher)
    with pytest.raises(Unavailable):
        scorer.score(payments)
    scorer.score(payments)
    assert answers([payment.fields for payment in payments]) == answers(in_small_batches(stores))


RULES = (
    '[[counter]]\nname = "n"\nkey = "account"\nsize = "1h"\n'
    + when("large", "amount > 100", "decline")
    + when("unknown", "amount == 2 and not counters.n > 0")
    + when("thin", "amount == 3 and historyCount < 5")
    + rule("busy", at_least=1, when="amount == 4")
)


@pytest.mark.parametrize("stores", STORES[:1], indirect=True)
@pytest.mark.parametrize(
    ("down", "decided_by"),
    [
        pytest.param(["history"], ["unknown", "fallback", "busy"], id="history"),
        pytest.param(["recent"], ["fallback", "fallback", "fallback"], id="recent"),
        pytest.param(["lists"], ["unknown", "fallback", "busy"], id="lists"),
    ],
)
def test_with_a_store_down_the_rules_that_need_nothing_missing_decide_and_else_the_fallback(stores, down, decided_by):
    def call(store, work):
        if store in down:
            raise Unavailable("down")
        return work()

    payments = parsed([pay(n, n, amount=amount, srcAccount=f"a{n}") for n, amount in enumerate([2, 3, 4, 500])])
    scorer = Scorer(Usual(), ScoreSettings(), watcher=stores.worker(RULES).watcher)
    assert scorer.score(payments, Fallback("review", call)) == set(down)
    assert decisions([it.fields for it in payments])[:3] == [("review", by) for by in decided_by]
    assert (payments[3].decision, {tuple(it.fields["degraded"]) for it in payments}) == ("decline", {tuple(down)})
    with pytest.raises(Unavailable):
        scorer.score(payments, Fallback(None, call))


def test_a_large_batch_reads_history_once():
    history, reads = Usual(), []
    spy_on(history, "lookup", lambda: reads.append("lookup"))
    Scorer(history, ScoreSettings()).score(parsed(RECORDS))
    assert reads == ["lookup"]


def test_every_part_of_a_large_batch_says_that_history_was_missing():
    history, payments = Usual(), parsed(RECORDS)
    fail_once(history, "lookup", 0)
    assert Scorer(history, ScoreSettings()).score(payments, Fallback("review")) == {"history"}
    assert [payment.fields["degraded"] for payment in payments] == [["history"]] * len(RECORDS)
