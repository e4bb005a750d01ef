"""What a model needs the memory to keep. The memory has a note of it, for the processes that run no model."""

from operator import attrgetter

import orjson

from fraudcore.model.earlier_features import TRAIL_LENGTH, earlier_key_reader
from fraudcore.model.inputs import Inputs
from fraudcore.model.known_frauds import BY_DAY, SETTLED_DAYS
from fraudcore.model.own_fields import ALIASES, joined
from fraudcore.recent.entries import COUNT, IS_UNUSUAL, PAYER, SCORE, SPENT
from fraudcore.recent.kinds import ACCOUNTS, DESTINATIONS, KeyKind, kind_name
from fraudcore.recent.memory import Memory
from fraudcore.recent.totals import Series
from fraudcore.rules.conditions.names import Context
from fraudcore.rules.fields import ACCOUNT, reader
from fraudcore.rules.needs import CounterSet
from fraudcore.secrets.identities import identity
from fraudcore.settings import DAY_MILLIS

TEN_MINUTES, HOUR, THREE_DAYS, FORTNIGHT = 600_000, 3_600_000, 3 * DAY_MILLIS, 14 * DAY_MILLIS
COUNT_10M, COUNT_1H, COUNT_1D = (Series(COUNT, "", size) for size in (TEN_MINUTES, HOUR, DAY_MILLIS))
SPENT_1D, SPENT_3D = Series(SPENT, "", DAY_MILLIS), Series(SPENT, "", THREE_DAYS)
UNUSUAL_3D, UNUSUAL_14D = Series(COUNT, IS_UNUSUAL, THREE_DAYS), Series(COUNT, IS_UNUSUAL, FORTNIGHT)
SCORES_14D, PAYERS_14D = Series(SCORE, "", FORTNIGHT), Series(PAYER, "", FORTNIGHT)
_OF_ACCOUNTS = frozenset({COUNT_10M, COUNT_1H, COUNT_1D, SPENT_1D, SPENT_3D, UNUSUAL_3D, UNUSUAL_14D, SCORES_14D})
_OF_KEYS = frozenset({COUNT_1H, COUNT_1D, PAYERS_14D})

_SPARE_DAYS = 7  # for payments that come late
MODEL_NOTE, SHADOW_NOTE = "model", "shadow"


def kept_days(label_delay: int) -> int:
    """How long the memory must reach back, for a model trained with this delay.

    >>> kept_days(7 * DAY_MILLIS)
    45
    """
    return label_delay // DAY_MILLIS + 1 + SETTLED_DAYS + _SPARE_DAYS


class Needs:
    def __init__(self, inputs: Inputs, label_delay: int, context: Context = Context()) -> None:
        self.inputs, self.label_delay, self.counters = inputs, label_delay, CounterSet(inputs.counters, context)
        self.lists = frozenset[str]().union(*(it.where.lists for it in inputs.counters if it.where))
        days, sizes, whole = kept_days(label_delay), frozenset([BY_DAY]), inputs.version >= 4
        of_accounts, of_keys = (_OF_ACCOUNTS, _OF_KEYS) if whole else (frozenset[Series](), frozenset[Series]())
        self.keys = [
            KeyKind(
                _kind_of(fields) if whole else f"{key}\0",
                joined([reader(ALIASES.get(it, it)) if whole else earlier_key_reader(it) for it in fields]),
                kept=TRAIL_LENGTH,
                series=of_keys,
                fraud_sizes=sizes,
                days=days,
            )
            for key, fields in inputs.key_fields().items()
        ]
        self.kinds = [
            KeyKind(ACCOUNTS, attrgetter("src"), kept=TRAIL_LENGTH, series=of_accounts, fraud_sizes=sizes, days=days),
            KeyKind(DESTINATIONS, lambda payment: identity(payment.dst), fraud_sizes=sizes, days=days),
            *self.keys,
            *self.counters.needs,
        ]

    def tell(self, memory: Memory, note: str = MODEL_NOTE) -> None:
        memory.keep(note, self.kinds)
        if note == MODEL_NOTE:  # a shadow must not change when labels count
            memory.reads_label_time = self.inputs.reads_label_time

    def publish(self, memory: Memory, note: str = MODEL_NOTE) -> None:
        content = {"featureVersion": self.inputs.version, **self.inputs.to_fields(), "fields": ()}
        memory.store.set_note(note, orjson.dumps([content, self.label_delay]).decode(), memory.plan.accounts.life)

    def withdraw(self, memory: Memory, note: str) -> None:
        memory.keep(note, ())
        memory.store.set_note(note, None)


class PublishedNeeds:
    """For a process that feeds the memory and runs no model, so that it counts its payments as scoring would."""

    def __init__(self, memory: Memory, context: Context) -> None:
        self._memory, self._context = memory, context
        self._texts: dict[str, str | None] = dict.fromkeys([MODEL_NOTE, SHADOW_NOTE])

    def follow(self) -> None:
        for note, known in self._texts.items():
            if (text := self._memory.store.note(note)) and text != known:
                content, label_delay = orjson.loads(text)
                Needs(Inputs.from_fields(content), label_delay, self._context).tell(self._memory, note)
                self._texts[note] = text


def _kind_of(fields: tuple[str, ...]) -> str:
    """A key of one field is the one that rules have. Keys together are missing only if all are, unlike a counter's."""
    paths = [ALIASES.get(field, field) for field in fields]
    return kind_name(paths) + "model" * (len(paths) > 1 or paths == [ACCOUNT])
