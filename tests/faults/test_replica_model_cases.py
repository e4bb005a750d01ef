"""The real cases code against the model of three replicas. `LONG_FAULTS=1` runs 5,000 seeds."""

from contextlib import closing, suppress
from functools import partial
from unittest import mock

import pytest

from fraudcore.cases import cassandra
from fraudcore.cases.case import events_of, labels_of
from fraudcore.cases.cassandra import ABANDONED_MILLIS, CassandraCases
from fraudcore.cases.store import CaseQuery, Stale
from fraudcore.databases import writes
from fraudcore.databases.sqlite import Database
from fraudcore.errors import Unavailable
from fraudcore.ledger.sqlite import SqliteLedger
from tests.support.ledger import START, flagged
from tests.support.replicas import Batch, Replicas
from tests.support.traffic import LONG
from tests.support.writers import Died, deliver, seeds

pytestmark = pytest.mark.timeout(7200 if LONG else 600)

LATER = START + ABANDONED_MILLIS + 100
SEEDS = seeds(150, 5000)
CHANGES = [{"status": "closed", "verdict": "fraud"}, {"verdict": "honest"}, {"status": "open", "verdict": "fraud"}]


class Desk:
    """Alice's cases, and all that has been acknowledged, labelled and audited."""

    def __init__(self, ledger, seed, monkeypatch):
        harsh = {"only_transactions": True, "fault_rates": [0.1, 0.4], "pause_rates": [0.5], "stalls": [1, 5, 100]}
        self.replicas = Replicas(seed, **harsh if seed % 3 else {})
        self.acknowledged, self.labels, self.acts = [], [], []
        monkeypatch.setattr(cassandra, "secrets", self.replicas.secrets)
        monkeypatch.setattr(ledger.audit, "add", self.acts.extend)
        self.store = CassandraCases(self.replicas, ledger)

    def cases(self):
        return self.store.queue(CaseQuery(account="alice")).items

    def join(self, ids):
        for id in ids:
            self.replicas.wait(60)
            deliver(lambda: self.store, [("join", [flagged(id, 1 + id)], START)])

    def judge(self, name, comments=0.2):
        """An analyst, who does not repeat what failed."""
        for turn in range(8):
            self.replicas.wait(10)
            with suppress(Unavailable, Stale, Died):
                for case in self.cases()[:1]:
                    if self.replicas.rng.random() < comments:
                        after = self.store.comment(case["id"], "seen", name, START + turn)
                    else:
                        asked, label = self.replicas.rng.choice(CHANGES), self.labels.extend
                        after = self.store.change(case["id"], case["version"], asked, name, START + turn, label)
                    self.acknowledged += [after] if after else []

    def catch_up(self):
        """So late that it takes every change for abandoned, even one whose writer is only slow."""
        for _ in range(25):
            self.replicas.wait(20)
            with suppress(Unavailable, Died):
                self.store.catch_up(LATER, self.labels.extend)

    def run(self, *works):
        for work in works:
            self.replicas.start(work, death_rate=0.003)
        self.replicas.run()


def raced(desk):
    """Each scenario says what went wrong. In this one, writers keep reading while another's commit is under way."""
    joins = (partial(desk.join, range(first, 5, 2)) for first in (0, 1))
    deliver(lambda: desk.store, [("join", [flagged(0, 1)], START)])
    desk.run(*joins, *(partial(desk.judge, name, comments=0.8) for name in ("ann", "ben")))
    return faults_after(desk)


def judged(desk):
    joins = partial(desk.join, [0, 1, 2]), partial(desk.join, [3, 1, 4])
    desk.run(*joins, partial(desk.judge, "ann"), partial(desk.judge, "ben"), desk.catch_up)
    return faults_after(desk)


def faults_after(desk):
    desk.store.catch_up(LATER, desk.labels.extend)
    for case in desk.cases():  # which completes a transaction that is still open
        desk.store.comment(case["id"], "last", "cy", START)
    desk.store.catch_up(LATER, desk.labels.extend)

    cases = {case["id"]: case for case in desk.cases()}
    if sorted(payment["id"] for case in cases.values() for payment in case["payments"]) != [*range(5)]:
        yield "a payment is lost or doubled"
    for told in desk.acknowledged:
        if events_of(told, told["version"]) != events_of(cases[told["id"]], told["version"]):
            yield "an acknowledged change is lost"
    audited = {(act.detail["case"], act.detail["version"]) for act in desk.acts if act.action == "case.verdict"}
    for id, case in cases.items():
        for version in (event["version"] for event in case["events"] if event["type"] == "verdict"):
            if (id, version) not in audited or any(label not in desk.labels for label in labels_of(case, version)):
                yield "a verdict is not followed up"
    if desk.store.queue(CaseQuery()).items != list(cases.values()):
        yield "the queue differs from the cases"


def erased(desk):
    def join_and_erase():
        desk.join([0, 1])
        desk.replicas.start(erase_and_join)

    def erase_and_join():
        deliver(lambda: desk.store, [("erase", "alice")])
        desk.join([2])

    desk.run(join_and_erase, partial(desk.judge, "ann"), partial(desk.judge, "ben"), desk.catch_up)
    if [payment["id"] for case in desk.cases() for payment in case["payments"]] != [2]:
        yield "an erased payment is there, or a later one is not"


@pytest.fixture
def faults(monkeypatch):
    def faults_in(scenario):
        return ((seed, fault) for seed in SEEDS for fault in scenario(Desk(ledger, seed, monkeypatch)))

    monkeypatch.setattr(writes, "PreparedBatch", Batch)
    with closing(Database()) as database:
        ledger = SqliteLedger(database)
        yield faults_in


@pytest.mark.parametrize("scenario", [raced, judged, erased])
def test_nothing_is_lost_in_any_seed(faults, scenario):
    assert list(faults(scenario)) == []


@pytest.mark.parametrize("fault", ["a payment is lost or doubled", "an acknowledged change is lost"])
def test_the_same_seeds_catch_reads_that_are_not_serial(faults, fault):
    prepare = Replicas.prepare
    with mock.patch.object(Replicas, "prepare", lambda self, cql, serial=False: prepare(self, cql)):
        assert fault in (found for _, found in faults(raced))


def test_the_same_seeds_catch_a_note_that_is_dropped_while_its_change_can_still_win(faults):
    with mock.patch.object(CassandraCases, "_restamp", return_value="unchanged"):
        assert "a verdict is not followed up" in (found for _, found in faults(judged))
