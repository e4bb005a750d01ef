"""What a pipeline's tests can't easily bring about."""

from contextlib import closing

import pytest

from fraudbeam.api import LocalScorer
from fraudcore.engine import EngineSettings
from fraudcore.intake.mapping import MappingSettings
from fraudcore.jobs.elements import ElementReader, ElementScorer, Scoring

SETTINGS = EngineSettings()
ROWS = [{"id": n, "srcAccount": "alice", "amount": 20, "time": 1_772_445_600 + n * 3600} for n in range(250)]


def scored(scorer, rows, patiently=lambda call: call(), settings=SETTINGS):
    marked = [(ElementReader(settings).read(row)[1], b"") for row in rows]
    return [result for batch in scorer.score(marked, patiently) for result, _ in batch]


def learned(db):
    with LocalScorer(db) as scorer:
        return scorer.history("alice")["account"]["numTransacs"]


def test_a_stream_forgets_the_batch_that_failed(tmp_path):
    def failing(call):
        if call() is None:  # it has scored, and not committed
            raise OSError("the disk is full")
        return call()

    with closing(ElementScorer(Scoring(SETTINGS, db=str(tmp_path / "db")), bounded=False)) as scorer:
        scored(scorer, ROWS[:5])
        with pytest.raises(OSError, match="full"):
            scored(scorer, ROWS[5:20], failing)
        assert [payment.repeat for payment in scored(scorer, ROWS[4:7])] == [True, False, False]
    assert learned(tmp_path / "db") == 7


def test_a_busy_account_counts_once_when_all_of_it_comes_again(tmp_path):
    for _ in range(2):
        with closing(ElementScorer(Scoring(SETTINGS, db=str(tmp_path / "db")), bounded=True)) as scorer:
            assert [payment.fields["id"] for payment in scored(scorer, ROWS[::-1])] == list(range(250))
    assert learned(tmp_path / "db") == 250


def test_each_event_of_a_processor_gets_one_answer():
    settings = EngineSettings(mapping=MappingSettings(preset="stripe"))
    charge = {"object": "charge", "id": "ch_1", "customer": "cus_1", "amount": 2150, "currency": "eur", "created": 9**9}
    events = [
        {"object": "event", "type": "customer.created", "data": {"object": {"object": "customer", "id": "cus_1"}}},
        {"object": "event", "type": "charge.succeeded", "data": {"object": charge}},
    ]
    with closing(ElementScorer(Scoring(settings), bounded=True)) as scorer:
        payment, letter = scored(scorer, events, settings=settings)
    assert (payment.fields["id"], payment.src, payment.amount) == ("ch_1", "cus_1", 21.5)
    assert "neither a payment nor a refund" in letter.cause
