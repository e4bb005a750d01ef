import threading

import pytest

from fraudcore.errors import Unavailable
from fraudcore.history import History
from fraudcore.scorer import Scorer
from fraudcore.settings import ScoreSettings
from tests.support.rules import STORES, alerted, answers, open_stores, parsed, pay


class Flaky:
    """Every account usually pays 5. The first look-up fails."""

    def __init__(self):
        self.threads = []

    def lookup(self, payments):
        self.threads.append(threading.current_thread())
        if len(self.threads) == 1:
            raise Unavailable("down")
        return History({payment.src: (100, 600, 20) for payment in payments})


@pytest.mark.parametrize("stores", STORES, indirect=True)
def test_a_large_batch_asks_both_stores_at_once_and_gets_the_same_answers_after_a_fault(stores):
    records = [pay(n, n * n % 9000, srcAccount=f"a{n % 50}", card=f"c{n % 70}", amount=n % 19) for n in range(2500)]

    def score(size):
        history, payments = Flaky(), parsed(records)
        scorer = Scorer(history, ScoreSettings(), watcher=stores.worker().watcher)
        with pytest.raises(Unavailable):
            scorer.score(payments[:size])
        for start in range(0, len(payments), size):
            scorer.score(payments[start : start + size])
        return [payment.fields for payment in payments], threading.current_thread() not in history.threads

    (large, large_aside), (small, small_aside) = score(2500), score(100)
    assert (large_aside, small_aside) == (True, False)
    assert answers(large) == answers(small)
    assert alerted(large)


@pytest.fixture
def stores(request, tmp_path):
    with open_stores(request, tmp_path) as stores:
        yield stores
