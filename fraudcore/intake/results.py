"""The intakes of the jobs that come after scoring: for scored payments, alerts and labels."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from fraudcore.intake.records import Intake
from fraudcore.labels import Label, parse_label
from fraudcore.ledger.alerts import parse_alert
from fraudcore.ledger.erased import Erased
from fraudcore.lists.messages import ListChange
from fraudcore.payments import Payment, parse_scored
from fraudcore.publishing.messages import Announcement, Part, parse_any_change
from fraudcore.records import Fields, Parsed, Records
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import Topics
from fraudcore.wire import WireSettings, codec

T = TypeVar("T")


class Scored(NamedTuple):
    payment: Payment
    mirrored: bool
    """Whether another region scored it."""


Item = Scored | Label | ListChange | Part | Announcement | Fields
"""The fields are an alert's."""


@dataclass(frozen=True)
class ByTopic(Generic[T]):
    """An intake for each named topic, and one for all others."""

    named: Mapping[str, Intake[T]]
    others: Callable[[Records], Parsed[T]]

    def __call__(self, polled: Iterable[Records]) -> Parsed[T]:
        return Parsed.joined(self.named.get(records.source, self.others)(records) for records in polled)

    def close(self) -> None:
        """It holds no connection."""


def history_intake(secrets: FilterSettings, wire: WireSettings, topics: Topics) -> ByTopic[Payment | Label]:
    """Labels from their topic, and scored payments from any other."""
    clean, decode = ContentFilter.keyed_if_set(secrets), codec(wire, "scored", topics.scored).decode
    payments: Intake[Payment | Label] = Intake(parse_scored, clean, decode, clean.id)
    return ByTopic({topics.labels: Intake(parse_label, clean)}, payments)


def record_intake(secrets: FilterSettings, wire: WireSettings, topics: Topics, threshold: float) -> ByTopic[Item]:
    """Alerts, labels and this region's scored payments from their topics; other regions' payments and changes."""
    clean, decode = ContentFilter.keyed_if_set(secrets), codec(wire, "scored", topics.scored).decode
    named: dict[str, Intake[Item]] = {
        topics.scored: Intake(partial(_scored, threshold=threshold, mirrored=False), clean, decode, clean.id),
        topics.alerts: Intake(_alert, clean, codec(wire, "alert", topics.alerts).decode),
        topics.labels: Intake(parse_label, clean),
    }
    payments: Intake[Item] = Intake(partial(_scored, threshold=threshold, mirrored=True), clean, decode, clean.id)

    def mirrored(records: Records) -> Parsed[Item]:
        return records.parsed(parse_any_change) if records.source.endswith(f".{topics.lists}") else payments(records)

    return ByTopic(named, mirrored)


def without_erased(intake: ByTopic[Item], erased: Erased) -> ByTopic[Item]:
    """Gives only scored payments, and none that was erased."""

    def kept(records: Records) -> Parsed[Item]:
        scored = {id(item.payment): item for item in intake([records]).ok if isinstance(item, Scored)}
        return Parsed([scored[id(payment)] for payment in erased.payments([x.payment for x in scored.values()])])

    return ByTopic({}, kept)


def _scored(fields: Fields, received: int, *, threshold: float, mirrored: bool) -> Scored:
    payment = parse_scored(fields, received)
    # Our scorers say what they decided, by their own threshold. Another producer may give only a score.
    decided = type(fields.get("flagged")) is bool or fields.get("decision") == payment.decision
    if not decided and payment.score > threshold:
        payment.flagged, payment.decision = True, "review"
    fields["flagged"] = payment.flagged
    return Scored(payment, mirrored)


def _alert(fields: Fields, received: int) -> Fields:
    parse_alert(fields, received)
    return fields
