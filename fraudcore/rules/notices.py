"""Warnings of rules that can't do what they seem to: a missing field or list, an odd value, or too coarse a time."""

import logging
from collections.abc import Callable, Iterator, Sequence

from fraudcore.labels import verdict
from fraudcore.lists import Lists
from fraudcore.payments import NO_TIME, Payment
from fraudcore.records import Fields
from fraudcore.rules.conditions.misfits import Misfits, named_rules
from fraudcore.rules.conditions.names import FACTS, LABEL_FIELDS, PROBABILITY, STEPS, is_counter
from fraudcore.rules.conditions.syntax import did_you_mean
from fraudcore.rules.conditions.values import plain
from fraudcore.rules.fields import ALIASES, absent, finder, reader
from fraudcore.rules.rule import DEFAULT_RULES, PlainRule, Rule
from fraudcore.settings import DAY_MILLIS

_log = logging.getLogger(__name__)
# A field that only some payments have is no mistake, so the log waits for this many unless a near name shows one.
_PATIENCE = 1000
_MOST_NAMES = 2000
_NEEDED_STEPS = STEPS | {"time": DAY_MILLIS}
_UNREAD_LABELS = (
    "payments come with a fraud value, which is not read here, and a model is far worse with no labels; give them"
    " with `fraudbeam label import`, or load a labelled past with `fraudbeam backfill` or `replay --db`"
)


class Notices:
    """What the payments have shown about one version of the rules. `earlier` is for the version before an edit."""

    def __init__(
        self,
        rules: Sequence[PlainRule],
        lists: Lists | None,
        *,
        windows: bool,
        model: Callable[[], bool] = lambda: True,
        reads_labels: Callable[[], bool] = lambda: True,
        earlier: "Notices | None" = None,
    ) -> None:
        self._rules, self._lists, self._windows, self._model = rules, lists, windows, model
        self._reads_labels, self._unread_labels = reads_labels, False
        keys = {rule.key for rule in rules if isinstance(rule, Rule)}
        # The built-in rules are there for whoever has cards.
        fields = set() if rules is DEFAULT_RULES else {name for rule in rules for name in rule.names} - FACTS | keys
        self._names: frozenset[str] = earlier._names if earlier else frozenset()
        """The fields that some payment had a value for, as far as we have looked."""
        fields = {name for name in fields - self._names if not is_counter(name)}
        self._unseen = {name: reader(name) if name in keys else finder(name) for name in sorted(fields)}
        self._misfits = Misfits((rule.name, condition) for rule in rules for condition in rule.conditions)
        self._count = 0
        self._finest = {rule.name: step for rule in rules if (step := _finest(rule, windows))}
        self._coarse: dict[str, int] = {}
        """The rules that met a time too coarse for them, and its step."""
        self._logged: set[object] = set()
        self._logged_at: object = None

    def note(self, payments: Sequence[Payment]) -> None:
        # These are replaced and never changed, since another thread may be reading them.
        if (self._unseen or self._count < _PATIENCE) and len(self._names) < _MOST_NAMES:
            self._names = self._names.union(*(_paths(payment.fields) for payment in payments[:8]))
        if self._unseen:
            names = self._unseen.keys() - absent(self._unseen, payments)
            if seen := {
                name for name in names if any(plain(self._unseen[name](each)) is not None for each in payments)
            }:
                self._names |= seen
                self._unseen = {name: find for name, find in self._unseen.items() if name not in seen}
        self._count += len(payments)
        self._misfits.note(payments)
        if not self._unread_labels and self._model() and not self._reads_labels():
            self._unread_labels = any("fraud" in it.fields and verdict(it.fields["fraud"]) for it in payments)
        if self._finest and (coarsest := max([payment.time_step for payment in payments], default=0)) > 1:
            for rule in self._rules:
                if (finest := self._finest.get(rule.name, coarsest)) < coarsest and rule.name not in self._coarse:
                    read = reader(rule.key if isinstance(rule, Rule) else "id")
                    if steps := [each.time_step for each in payments if each.time_step > finest and read(each)]:
                        self._coarse = self._coarse | {rule.name: steps[0]}

    def warnings(self, *, sure: bool = False) -> list[str]:
        return [*self._lacks(sure), *[_UNREAD_LABELS] * self._unread_labels, *map(str, self._misfits)]

    def log(self) -> None:
        """Each warning once. It costs little unless something has changed."""
        lists = len(self._lists.names) if self._lists else 0
        state = len(self._unseen), len(self._names), len(self._coarse), self._count >= _PATIENCE, lists, self._model()
        if state != self._logged_at:
            self._logged_at = state
            for warning in self._lacks(sure=True):
                self._log_once(warning, warning)
        if self._unread_labels:
            self._log_once(_UNREAD_LABELS, _UNREAD_LABELS)
        for misfit in self._misfits:
            # Its count goes on rising, so its words can't tell whether it was logged.
            self._log_once(misfit.doubt, str(misfit))

    def _log_once(self, key: object, warning: str) -> None:
        if key not in self._logged:
            self._logged.add(key)
            _log.warning("%s", warning)

    def _lacks(self, sure: bool) -> list[str]:
        return [*self._fields(sure), *self._missing_lists(), *self._times(), *self._missing_parts()]

    def _fields(self, sure: bool) -> Iterator[str]:
        written = {path: alias for alias, path in ALIASES.items()}
        for name in self._unseen if self._count else ():
            offered = self._names | FACTS | {alias for alias, path in ALIASES.items() if path in self._names}
            nearest = did_you_mean(name, offered - LABEL_FIELDS - {name, written.get(name, name)})
            if nearest or not sure or self._count >= _PATIENCE:
                users = named_rules([rule.name for rule in self._rules if name in rule.names])
                yield f'{users}: no payment so far has a value for "{written.get(name, name)}"{nearest}'

    def _missing_lists(self) -> Iterator[str]:
        known = set(self._lists.names if self._lists else ())
        for name in sorted({name for rule in self._rules for name in rule.lists} - known):
            users = named_rules([rule.name for rule in self._rules if name in rule.lists])
            advice = did_you_mean(name, known) or f"; fill it with `fraudbeam list add {name}`"
            yield f'{users}: there is no list "{name}", so it counts as empty{advice}'

    def _times(self) -> Iterator[str]:
        if untimed := [name for name, step in self._coarse.items() if step >= NO_TIME]:
            advice = "name its column with --column time=NAME"
            yield f"{named_rules(untimed)} can't judge payments that have no time; {advice}"
        if coarse := [name for name, step in self._coarse.items() if step < NO_TIME]:
            yield f"{named_rules(coarse)} can't judge payments whose time is too coarse, such as a date alone"

    def _missing_parts(self) -> Iterator[str]:
        windowed = [rule.name for rule in self._rules if isinstance(rule, Rule)]
        if windowed and not self._windows and self._rules is not DEFAULT_RULES:
            yield f"{named_rules(windowed)} can't fire: windows need Redis; pass --redis or set FRAUDBEAM_REDIS"
        if not self._model() and (users := [rule.name for rule in self._rules if PROBABILITY in rule.names]):
            yield f"{named_rules(users)}: no payment has a {PROBABILITY} without --model"


def _finest(rule: PlainRule, windows: bool) -> int | None:
    """The coarsest time that the rule can judge."""
    steps = [_NEEDED_STEPS[name] for name in rule.names if name in _NEEDED_STEPS]
    return min([*steps, rule.window.size] if windows and isinstance(rule, Rule) else steps, default=None)


def _paths(fields: Fields, prefix: str = "", depth: int = 3) -> Iterator[str]:
    for name, value in fields.items():
        if isinstance(value, dict) and depth:
            yield from _paths(value, f"{prefix}{name}.", depth - 1)
        elif plain(value) is not None:
            yield f"{prefix}{name}"
