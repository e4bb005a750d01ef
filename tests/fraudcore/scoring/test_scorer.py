import itertools
import threading

import pytest

from fraudcore.errors import Unavailable
from fraudcore.history.rows import History
from fraudcore.scoring.scorer import Scorer
from fraudcore.settings import ScoreSettings
from tests.support.rules import STORES, alerted, answers, open_stores, parsed, pay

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


@pytest.mark.parametrize("stores", STORES, indirect=True)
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


@pytest.mark.parametrize("stores", STORES, indirect=True)
@pytest.mark.parametrize(("step", "at"), [("add", 0), ("add", 1), ("save", 0), ("save", 1)])
def test_parts_give_each_payment_once_whatever_fails(stores, step, at):
    watcher = stores.worker().watcher
    fail_once(watcher._store, step, at)
    parts, taken = Scorer(Usual(), ScoreSettings(), watcher=watcher).in_parts(parsed(RECORDS)), []
    faults = 0
    while parts.rest:
        try:
            taken.append([payment.fields for payment in parts.take()])
        except Unavailable:
            faults += 1
    assert (list(map(len, taken)), faults) == ([2000, 500], 1)
    assert all("timeToScoreMillis" in fields for part in taken for fields in part)
    assert answers([*itertools.chain(*taken)]) == answers(in_small_batches(stores))


@pytest.mark.parametrize("stores", STORES, indirect=True)
def test_a_part_is_saved_before_it_is_given_and_the_next_is_added_unasked(stores):
    watcher, steps, added = stores.worker().watcher, [], threading.Semaphore(0)
    spy_on(watcher._store, "add", lambda: (steps.append("add"), added.release()))
    spy_on(watcher._store, "save", lambda: steps.append("save"))
    history = Usual()
    spy_on(history, "lookup", lambda: steps.append("look-up" if added.acquire(timeout=30) else "look-up alone"))
    parts = Scorer(history, ScoreSettings(), watcher=watcher).in_parts(parsed(RECORDS))
    parts.take()
    assert added.acquire(timeout=30)
    assert steps == ["add", "look-up", "save", "add"]
    parts.take()


@pytest.mark.parametrize("stores", STORES, indirect=True)
@pytest.mark.parametrize("step", ["lookup", "add", "save"])
def test_a_batch_that_is_begun_ahead_gets_the_same_answers_whatever_fails(stores, step):
    history, watcher, read = Usual(), stores.worker().watcher, threading.Event()
    fail_once(history if step == "lookup" else watcher._store, step, 0)
    spy_on(history, "lookup", read.set)
    parts = Scorer(history, ScoreSettings(), watcher=watcher).in_parts(parsed(RECORDS), ahead=True)
    assert read.wait(30)
    assert parts.take() == []
    taken, faults = [], 0
    while parts.rest:
        try:
            taken += [payment.fields for payment in parts.take()]
        except Unavailable:
            faults += 1
    assert (answers(taken), faults) == (answers(in_small_batches(stores)), 1)


def test_a_small_batch_starts_no_thread():
    threads = []

    class NoRules:
        def watch(self, payments):
            threads.append(threading.current_thread())

    Scorer(Usual(), ScoreSettings(), watcher=NoRules()).score(parsed(RECORDS[:100]))
    assert threads == [threading.current_thread()]
