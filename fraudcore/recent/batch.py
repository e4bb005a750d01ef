"""A batch's way through the memory.

    fetch    1. Each payment is sent to its account, which tells a new one from a repeat.
             2. The new ones are sent to their other keys. So a repeat counts on none of them, however busy it is.
    compute  Each payment in turn reads its keys, and is counted on them. No store is touched.
    commit   What compute added: answers, bursts, labels, and last of all that each payment is done.

A store keeps events in the order in which they were sent. So a payment sees exactly those that were delivered before
it, whatever the size of its batch and however many workers share its keys.
"""

from collections.abc import Callable, Sequence

from fraudcore.payments import ATTEMPT, Payment
from fraudcore.recent.card_amounts import amount_record
from fraudcore.recent.entries import COUNTING, REVISING
from fraudcore.recent.key import Delivery, Event, Key
from fraudcore.recent.kinds import ACCOUNTS, CARDS, Plan
from fraudcore.recent.labelling import tell, verdict_events
from fraudcore.recent.store import Asked, RecentStore, StoredAnswer
from fraudcore.recent.verdicts import Answer, pack, unpack
from fraudcore.recent.visit import Visit, former_hashes
from fraudcore.times import format_time

MOST_AT_ONCE = 2000
Reveal = Callable[[Payment], int | None]
"""When a payment's own `fraud` value becomes known, if it says fraud."""


class NoMemory:
    """In place of a `Batch`, where there is no store or it can't be reached."""

    def __init__(self, payments: Sequence[Payment]) -> None:
        self.visits = [Visit(payment, None) for payment in payments]

    def recall(self, visit: Visit, threshold: float) -> bool:
        return False

    def count(self, visit: Visit, score: float | None) -> None:
        """Nothing is counted."""

    def settle(self, visit: Visit, threshold: float, lasting: bool = False) -> None:
        """Nothing is kept."""


class Batch:
    """Making one is the fetch. With `all_keys`, even a repeat that has its answer gets its other keys."""

    def __init__(
        self, store: RecentStore, plan: Plan, visits: list[Visit], reveal: Reveal | None, *, all_keys: bool = False
    ) -> None:
        self.visits, self._store, self._plan, self._reveal = visits, store, plan, reveal
        self._settled: dict[Asked, tuple[Visit, bool]] = {}
        self._elsewhere: list[tuple[bytes, Event]] = []
        self._keys = keys = store.fetch([(visit.account, plan.accounts, visit.arrival) for visit in visits])
        doubtful = self._identify()
        self._stored = store.answers(list({it.asked for it in doubtful})) if doubtful and plan.answers else {}

        for visit in visits:
            visit.keys[ACCOUNTS] = keys[visit.account]
        self._fetch_others([it for it in visits if all_keys or not it.delivery or self._is_open(it, it.delivery)])

    def recall(self, visit: Visit, threshold: float) -> bool:
        """Say which attempt the payment is. If it has been scored before, give it that answer, and say so."""
        payment, delivery = visit.payment, visit.delivery
        payment.repeat, payment.conflict = False, bool(delivery and delivery.conflict)
        if delivery is None:
            return False
        payment.attempt = delivery.attempt
        if delivery.attempt > 1:
            payment.fields[ATTEMPT] = delivery.attempt
        if not payment.timed and payment.time != delivery.time:
            # It must not appear to later readers at two different times.
            payment.time, payment.fields["time"] = delivery.time, format_time(delivery.time)
        if answer := self._answer(visit):
            answer.give(payment, threshold)
            payment.repeat = True
        return payment.repeat

    def count(self, visit: Visit, score: float | None) -> None:
        """Count the payment on its keys, and pass on the labels that it has by now."""
        visit.count(score)
        if not (self._plan.labelled and visit.counting):
            return
        payment, account = visit.payment, visit.keys[ACCOUNTS]
        if self._reveal and (known := self._reveal(payment)) is not None:
            account.change("label", visit.name, known, True)  # nothing reads a label before its time
        if account.notes and account.notes.labels.find(visit.name) >= 0:
            for name, event in verdict_events(account, payment.key, again=True):
                if name in self._keys:
                    self._keys[name].change(*event)
                else:
                    self._elsewhere.append((name, event))

    def settle(self, visit: Visit, threshold: float, lasting: bool = False) -> None:
        """Keep a decided payment's answer for its repeats, and its amount if that is usual for its card."""
        if not self._plan.answers or (visit.delivery and (self._answer(visit) or not _is_recent(visit))):
            return
        self._settled.pop(asked := visit.asked, None)  # answers are kept in order, and this one may have come again
        self._settled[asked], payment, card = (visit, lasting), visit.payment, visit.keys.get(CARDS)
        usual = payment.spent and payment.score <= threshold and payment.decision != "decline"
        if card and usual and not payment.fields.get("alerts"):
            card.change("usual", amount_record(payment), self._store.kept)

    def commit(self) -> None:
        settled = self._settled
        verdicts = self._store.pack([visit.payment for visit, _ in settled.values()])
        answers = [
            StoredAnswer(visit.keys[ACCOUNTS], name, visit.positions[ACCOUNTS] or 0, verdict, lasting)
            for ((_, name), (visit, lasting)), verdict in zip(settled.items(), verdicts, strict=True)
        ]
        elsewhere = tell(self._store, self._elsewhere) if self._elsewhere else ()
        self._store.commit([*elsewhere, *self._keys.values()], answers)

    def _is_open(self, visit: Visit, delivery: Delivery) -> bool:
        """Whether a payment that its account may know has yet to be counted or answered."""
        return delivery.counting or delivery.revising or not self._answer(visit)

    def _fetch_others(self, visits: list[Visit]) -> None:
        keys, lookups = self._keys, []
        wanted = [event for visit in visits if visit.others for event in visit.events()]
        for name, kind, read in self._plan.lookups:
            for visit in visits:
                if (value := read(visit.payment)) is not None:
                    lookups.append((visit, name, key := kind.key_of(value)))
                    wanted += [] if key in keys else [(key, kind, None)]
        keys.update(self._store.fetch(wanted) if wanted else ())
        for visit in visits:
            for key, kind, _ in visit.others:
                visit.keys[kind.name] = keys[key]
        for visit, name, key in lookups:
            visit.keys[name] = keys[key]

    def _identify(self) -> list[Visit]:
        """Give a `delivery` to each payment whose id may have been seen, and give those that may have an answer."""
        keys, kept = self._keys, self._store.kept
        names: set[bytes] = set()
        accounts = set()
        for visit in self.visits:
            key, name = keys[visit.account], visit.name
            seen = name in names or (key.notes and key.notes.may_know(key.entries, name))
            # One that is late on a full key may have been pushed out, and yet have a lasting answer.
            if seen or (key.head > kept and key.entries.times and visit.payment.time <= key.entries.times[-1]):
                accounts.add(visit.account)
            names.add(name)
        # Each depends on those before it on its account, so they are tried out on a copy.
        copies = {name: Key.unpack(name, keys[name].kind, keys[name].pack()) for name in accounts}
        visits = [visit for visit in self.visits if visit.account in copies] if copies else []
        for visit in visits:
            copy = copies[visit.account]
            visit.delivery = delivery = copy.apply(visit.arrival)
            copy.finish(visit.name, delivery.attempt, COUNTING | REVISING * delivery.revising, None)
            at = None if delivery.new else copy.place(visit.name, delivery.attempt)
            if at is not None:
                # Those that a broken-off try has left there have pushed no answer out.
                undone = sum([1 for flags in copy.entries.flags if flags & COUNTING])
                visit.answerable = copy.entries.positions[at] > copy.head - undone - kept
        return visits

    def _answer(self, visit: Visit) -> Answer | None:
        if visit.delivery is None:
            return None
        if first := self._settled.get(asked := visit.asked):
            verdict, lasting = pack([first[0].payment])[0], first[1]
        else:
            verdict, lasting = self._stored.get(asked, (b"", False))
        if not (lasting or (verdict and visit.answerable)):
            return None
        answer = unpack(verdict)
        return answer if answer.answers(visit.payment, former_hashes(visit.payment)) else None


def _is_recent(visit: Visit) -> bool:
    return visit.counting or visit.answerable
