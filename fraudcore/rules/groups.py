"""Window rules, gathered by the field that they group payments by. Those of one field share its keys in the store."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from fraudcore.payments import Payment
from fraudcore.recent.store import FINAL, Arrival, Reach
from fraudcore.rules.conditions.build import Test, build
from fraudcore.rules.conditions.names import Context
from fraudcore.rules.fields import ACCOUNT, CARD, Reader, reader
from fraudcore.rules.rule import STEP, Distinct, Rule

NEVER = Reach(1 << 30, 0, 0)
_NO_VALUES: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class Group:
    prefix: str
    """With the field's value, a key's name."""
    read: Reader
    rules: tuple[tuple[Rule, Test | None], ...]
    """Each with its `when`."""
    reach: Reach
    counted: tuple[tuple[str, Reader], ...]
    """The fields whose distinct values its rules count."""
    marks: tuple[tuple[str, Test], ...]
    """Each `where`, and what an entry that it holds for is marked with."""
    shortest: float
    longest: float
    """Of its windows."""

    def values(self, payment: Payment) -> dict[str, str]:
        """What the payment's entry must hold for these rules."""
        values = {}
        for field, read in self.counted:
            if (text := read(payment)) is not None:
                values[field] = text
        for mark, where in self.marks:
            if where(payment):
                values[mark] = ""
        if self.marks and not payment.accepted:
            values[FINAL] = ""
        if payment.time_step > self.shortest:
            values[STEP] = str(payment.time_step)
        return values


def key_prefix(field: str) -> str:
    return quote(field) + ":"


def group_rules(rules: Sequence[Rule], kept: int, context: Context = Context()) -> list[Group]:
    """Accounts come first, and hold the verdicts. They and cards are kept whether or not a rule reads them."""
    fields = dict.fromkeys([ACCOUNT, CARD, *(rule.key for rule in rules)])
    return [_group(field, [rule for rule in rules if rule.key == field], kept, context) for field in fields]


def arrivals_of(
    groups: Sequence[Group], payments: Sequence[Payment], scored: bool
) -> tuple[list[Arrival], list[tuple[int, Group]]]:
    """Each payment under each of its keys, and for each of those its turn and its group."""
    arrivals: list[Arrival] = []
    origins = []
    for turn, payment in enumerate(payments):
        for group in groups:
            if (value := group.read(payment)) is not None:
                values, reach, fields = _NO_VALUES, group.reach, payment.fields
                if group.counted or group.marks or payment.time_step > group.shortest:
                    values = group.values(payment)
                    if payment.time_step > group.longest:
                        reach = NEVER
                if scored and (fields.get("alerts") or fields.get("shadowAlerts")):
                    # Its alerts must join the key's bursts even if their other payments are not here yet.
                    reach = reach._replace(fewest=0)
                name = group.prefix + value
                arrivals.append((name, reach, payment.time, payment.key, fields["id"], payment.amount, values))
                origins.append((turn, group))
    return arrivals, origins


def _group(field: str, rules: list[Rule], kept: int, context: Context) -> Group:
    fewest, near, far = zip(*[rule.reach(kept) for rule in rules] or [NEVER], strict=True)
    counted = {rule.measure.field: reader(rule.measure.field) for rule in rules if isinstance(rule.measure, Distinct)}
    marks = {rule.mark: build(rule.where.tree, context) for rule in rules if rule.where}
    sizes: list[float] = [rule.window.size for rule in rules] or [float("inf")]
    return Group(
        key_prefix(field),
        reader(field),
        tuple((rule, build(rule.when.tree, context) if rule.when else None) for rule in rules),
        Reach(min(fewest), max(near), max(far)),
        tuple(counted.items()),
        tuple(marks.items()),
        min(sizes),
        max(sizes),
    )
