"""Seeded payments that keep flowing while faults happen, and the check that nothing was lost or doubled."""

import itertools
import os
import random
import threading
from contextlib import suppress

import orjson

from fraudcore.databases.cassandra import Cassandra
from fraudcore.errors import Unavailable
from fraudcore.kafka.publisher import Publisher
from fraudcore.messages import Message
from fraudcore.network.retry import until_available
from tests.support.totals import assert_same_tables, expected_tables, stored_tables

LONG = bool(os.environ.get("LONG_FAULTS"))
SEED = int(os.environ.get("FAULT_SEED", "1"))
_START = 1_772_445_600  # on a whole minute
_COUNTRIES = ["DE", "FR", "GB", None]
_MULE = "mule"


class Traffic:
    """Each wave has ordinary payments, a few huge ones, and six on one card that must raise both default rules.

    With `reviewed`, a payee is blocked before the first wave and paid in each. Those payments and the huge ones get
    labels, over several waves, that repeat, tie and correct each other.
    """

    def __init__(self, deployment, wave=100, pause=0.2, *, reviewed=False):
        self.deployment, self.rng = deployment, random.Random(SEED)
        self.sent, self.bursts = set(), []
        self.labels, self._to_label, self._reviewed = [], [], reviewed
        self.flowing = threading.Event()
        self._wave, self._pause = wave, pause
        self._numbers, self._ended = itertools.count(), threading.Event()
        self._thread = threading.Thread(target=self._flow, daemon=True)

    def __enter__(self):
        self._cassandra = Cassandra(self.deployment.servers.cassandra)
        if self._reviewed:
            blocking = self.deployment.run("list", "add", "blocked", _MULE)
            assert blocking.returncode == 0, blocking.stderr
        self.flowing.set()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join(120)
        self._cassandra.close()

    def progress(self, *, hold=True, seconds=180):
        """Wait until both jobs have dealt with a wave that is sent after this call."""
        deployment, number = self.deployment, len(self.bursts) + 1
        deployment.wait(lambda: len(self.bursts) > number + 1, "the wave to be sent", seconds)

        def learned():
            with suppress(Unavailable):
                select = self._cassandra.prepare("SELECT account FROM {ks}.AccountStats WHERE account = ?")
                return self._cassandra.execute(select, [f"thief-{number}"])

        # On a slow machine the backlog would only grow.
        if hold:
            self.flowing.clear()
        deployment.wait(learned, "both jobs to make progress", seconds)
        self.flowing.set()

    def check(self):
        """For after the flow has ended."""
        deployment = self.deployment
        deployment.catch_up(seconds=600)
        scored = deployment.read(deployment.topics.scored)
        assert self.sent - {(payment["srcAccount"], payment["id"]) for payment in scored} == set()
        assert any(payment["score"] > 0.8 for payment in scored), "no payment was withheld"
        assert_same_tables(stored_tables(deployment.servers.cassandra), expected_tables(scored, labels=self.labels))
        if self._reviewed:
            assert {payment["decision"] for payment in scored if payment["dstAccount"] == _MULE} == {"decline"}
        assert deployment.read(deployment.topics.dead_letters) == []
        ids = {}
        for alert in deployment.read(deployment.topics.alerts):
            ids.setdefault((alert["srcAccount"], alert["rule"]), set()).add(alert["id"])
        assert ids.keys() == {(thief, rule) for thief in self.bursts for rule in ("card-velocity", "payment-burst")}
        assert {key: found for key, found in ids.items() if len(found) > 1} == {}
        counts = f"{len(self.sent)} payments, {len(scored) - len(self.sent)} scored again, {len(ids)} alerts"
        print(f"\n{counts}, {len(self.labels)} labels, exact")

    def _flow(self):
        publisher = Publisher(self.deployment.servers.kafka, timeout=5)
        while not self._ended.wait(self._pause):
            if self.flowing.is_set():
                payments = self._next_wave()
                # No key: the payments of one account and one card are spread over all partitions.
                publisher.send(Message(self.deployment.topics.transactions, None, orjson.dumps(p)) for p in payments)
                labels = self._next_labels(payments) if self._reviewed else []
                publisher.send(Message(self.deployment.topics.labels, None, orjson.dumps(each)) for each in labels)
                until_available(publisher.flush)
                self.labels += labels
                self.sent.update((payment["srcAccount"], payment["id"]) for payment in payments)
        publisher.close()

    def _next_wave(self):
        rng, thief = self.rng, f"thief-{len(self.bursts)}"
        self.bursts.append(thief)
        payments = [
            {
                "id": number,
                "srcAccount": f"account-{rng.randrange(50)}",
                "dstAccount": f"shop-{rng.randrange(20)}",
                "dstCountry": rng.choice(_COUNTRIES),
                "amount": round(rng.uniform(5, 60) * (1000 if rng.random() < 0.01 else 1), 2),
                "time": _START + number * 60,
            }
            for number in itertools.islice(self._numbers, self._wave)
        ]
        if self._reviewed:
            payments[-1]["dstAccount"] = _MULE
        began = payments[0]["time"]
        burst = {"srcAccount": thief, "dstAccount": "shop-0", "amount": 1, "card": f"card-of-{thief}"}
        return payments + [{**burst, "id": step, "time": began + step} for step in range(6)]

    def _next_labels(self, payments):
        rng = self.rng
        self._to_label += [each for each in payments if each["amount"] > 1000 or each["dstAccount"] == _MULE] * 4
        rng.shuffle(self._to_label)
        now, self._to_label = self._to_label[::2], self._to_label[1::2]
        times = [_START + len(self.bursts) // 2 - rng.randrange(2) for _ in now]
        return [
            {"id": each["id"], "srcAccount": each["srcAccount"], "fraud": rng.random() < 0.4, "labelTime": time}
            for each, time in zip(now, times, strict=True)
        ]
