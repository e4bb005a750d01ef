"""The real journal code against a model of three replicas. `LONG_FAULTS=1` runs 10,000 seeds."""

import importlib
import itertools
import sys
from contextlib import ExitStack, suppress
from functools import partial
from unittest import mock

import pytest

from fraudcore.errors import Unavailable
from fraudcore.history import cassandra, changes, draft, entries, journal, lanes, newcomers
from fraudcore.history.cassandra import CassandraHistory
from fraudcore.history.totals import NOTHING
from fraudcore.labels import Label
from fraudcore.settings import HistorySettings
from tests.support.history import as_scored, payment, rows_of
from tests.support.releases import source_of
from tests.support.replicas import Died, Replicas
from tests.support.totals import expected_tables
from tests.support.traffic import LONG, SEED

pytestmark = pytest.mark.timeout(7200 if LONG else 600)

ACCOUNTS = ["alice", "bob", "carol"]


def seeds(short, long):
    return range((SEED - 1) * long, (SEED - 1) * long + (long if LONG else short))


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The package `fraudcore` of the release that had a Paxos of its own, under another name."""
    source = source_of("4274cc5", tmp_path_factory.mktemp("released") / "source")
    for file in (source / "fraudcore").rename(source / "released_core").rglob("*.py"):
        file.write_text(file.read_text().replace("fraudcore", "released_core"))
    with mock.patch.object(sys, "path", [*sys.path, str(source)]):
        importlib.import_module("released_core.stores.history_cassandra")
    return sys.modules["released_core"].stores


def run(replicas, *modules):
    with ExitStack() as patches:
        for module in (cassandra, changes, draft, entries, journal, *modules):
            for name in {"time", "os"} & vars(module).keys():
                patches.enter_context(mock.patch.object(module, name, getattr(replicas, name)))
        # Short heads, so that entries fall out of them.
        patches.enter_context(mock.patch.object(lanes, "_MOST_SLOTS", replicas.rng.choice([1, 2, 24])))
        patches.enter_context(mock.patch.object(newcomers, "_BITS", 256))
        replicas.run()


def deliver(open_store, calls, *, successor=True):
    """As a job does: a call is repeated after a timeout, and by a new process after a death."""
    store = None
    for method, batch in calls:
        while True:
            try:
                store = store or open_store()
                getattr(store, method)(batch)
                break
            except Unavailable:
                pass
            except Died:
                if not successor:
                    return
                store = None


def some_payments(rng, count):
    """No two sets of them have the same sum."""
    accounts = ACCOUNTS[: rng.randint(1, 3)]
    return [payment(n, rng.choice(accounts), rng.choice("xy"), 3**n, dstCountry="DE") for n in range(count)]


def learning(rng, payments):
    return [("learn", [each, *rng.sample(payments, rng.randrange(2))]) for each in payments]


def is_exact(replicas, payments, inside):
    store, expected = CassandraHistory(replicas, HistorySettings()), expected_tables(as_scored(inside))
    found = store.lookup(payments)
    looked_up = {("account", src): totals for src, totals in found.accounts.items()}
    looked_up |= {("country", *key): totals for key, totals in found.countries.items()}
    looked_up |= {("pair", *key): totals for key, totals in found.pairs.items()}
    return rows_of(store, ACCOUNTS) == expected == {key: row for key, row in looked_up.items() if row != NOTHING}


def loader(*arguments):
    """A backfill's writer, which reads nothing that it knows to be absent."""
    (store := CassandraHistory(*arguments)).begin_load()
    return store


def start_new_writers(replicas, calls, kinds=(CassandraHistory,)):
    """Each call is seen through by one of them. A stray copy of some calls is left to die at any point."""
    rng = replicas.rng
    count = rng.randint(2, 3)
    for mine, kind in zip([calls[first::count] for first in range(count)], itertools.cycle(kinds)):
        store = partial(kind, replicas, HistorySettings(lanes=rng.choice([1, 1, 1, 2])))
        replicas.start(partial(deliver, store, mine), death_rate=rng.choice([0, 0.002]))
    replicas.start(partial(deliver, store, rng.sample(calls, 3), successor=False), death_rate=0.01)


@pytest.mark.parametrize(
    "kinds", [pytest.param([CassandraHistory], id="jobs"), pytest.param([loader, CassandraHistory], id="and backfills")]
)
def test_totals_are_exact_in_every_seed(kinds):
    def exact(seed):
        replicas = Replicas(seed)
        rng = replicas.rng
        payments = some_payments(rng, 6)
        inside, calls = payments[:4], learning(rng, payments[:4])
        for risky in payments[4:]:
            labels = [Label(risky.src, str(risky.fields["id"]), rng.random() < 0.5, rng.randint(1, 3)) for _ in "123"]
            calls += [("withhold", [risky]), *(("label", [label]) for label in labels)]
            inside += [] if max((label.time, label.fraud) for label in labels)[1] else [risky]
        start_new_writers(replicas, rng.sample(calls, len(calls)), kinds)
        run(replicas)
        return is_exact(replicas, payments, inside)

    assert [seed for seed in seeds(120, 10_000) if not exact(seed)] == []


def start_old_writers(replicas, released, payments, **options):
    def work(calls):
        with mock.patch.object(released.history_cassandra, "require_format"):  # it started before any upgrade
            store = released.history_cassandra.CassandraHistory(replicas, HistorySettings(lanes=1))
        with suppress(OverflowError):  # how the upgrade stops it
            deliver(lambda: store, calls, **options)

    for first in range(2):
        replicas.start(partial(work, learning(replicas.rng, payments)[first::2]), death_rate=0.002)


def test_the_model_finds_the_wrong_totals_of_the_old_journal(released):
    def outcome(seed, **options):
        replicas = Replicas(seed, **options)
        payments = some_payments(replicas.rng, 6)
        start_old_writers(replicas, released, payments)
        try:
            run(replicas, released.registers, released.history_journal)
        except TypeError:
            return "crash"
        return "exact" if is_exact(replicas, payments, payments) else "wrong"

    tried = range(5000) if LONG else itertools.count(1911)  # about one seed in 2,000 shows it
    wrong = (seed for seed in tried if outcome(seed) == "wrong")
    found = list(wrong) if LONG else [next(wrong)]
    print(f"wrong totals in seeds {found}")
    assert found
    # The fault is the one that read repair causes, and not the model's own.
    assert {outcome(seed, whole_row_repair=True) for seed in [*found, *range(1000 * LONG)]} == {"exact"}


def test_new_writers_take_over_from_old_ones_that_are_still_running(released):
    def exact(seed):
        # With whole rows repaired, the old writers make no mistake of their own.
        replicas = Replicas(seed, whole_row_repair=True)
        payments = some_payments(replicas.rng, 6)
        start_old_writers(replicas, released, payments, successor=False)

        def upgrade():
            for _ in range(replicas.rng.randrange(60)):
                replicas.time.sleep(0)
            start_new_writers(replicas, learning(replicas.rng, payments))

        replicas.start(upgrade)
        run(replicas, released.registers, released.history_journal)
        return is_exact(replicas, payments, payments)

    assert [seed for seed in seeds(60, 2500) if not exact(seed)] == []
