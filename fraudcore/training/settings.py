"""What the user chooses for a model."""

from dataclasses import dataclass

from fraudcore.errors import UsageError
from fraudcore.flags import fraction, repeatable, setting
from fraudcore.model.inputs import MOST_FIELDS, MOST_KEYS
from fraudcore.rules.conditions.names import is_counter
from fraudcore.scoring.decision import DECISION_FIELDS, REPLACED

ANSWERS = frozenset({"fraud", "labelTime"})
RESULTS = DECISION_FIELDS | {"score", "flagged", "reasons", "alerts", "fraudProbability", "timeToScoreMillis"}


def _field(name: str) -> str:
    if not name.strip():
        raise ValueError("name a field, or a path such as device.id")
    if name in ANSWERS:
        raise ValueError("that is the answer, which no payment has when it is scored")
    if name in RESULTS:
        advice = f"; a field of your own with that name is {REPLACED}.{name}" if name in DECISION_FIELDS else ""
        raise ValueError(f"that is a result of scoring{advice}")
    return name


def _rate(text: str) -> float:
    try:
        rate = float(text.removesuffix("%")) / 100 if text.endswith("%") else fraction(text)
    except ValueError:
        rate = 0
    if not 0 < rate < 1:
        raise ValueError("use a share of all payments, such as 2% or 0.02")
    return rate


@dataclass(frozen=True)
class Choices:
    """What the model reads, and how much it flags."""

    features: tuple[str, ...] = repeatable("--feature", "a field to read too, or counters.NAME", _field)
    keys: tuple[str, ...] = repeatable("--key", "a field for a thing that payments share, such as a device", _field)
    review_rate: float | None = setting(
        None, "--review-rate", "choose the threshold that flags this share of payments, such as 2%", _rate
    )

    def __post_init__(self) -> None:
        for name in ("features", "keys"):
            object.__setattr__(self, name, tuple(dict.fromkeys(getattr(self, name))))
        if counted := [key for key in self.keys if is_counter(key)]:
            raise UsageError(f"--key {counted[0]}: a counter is a figure, and no key; pass it as --feature")
        if len(self.keys) > MOST_KEYS:
            raise UsageError(f"--key: a model has at most {MOST_KEYS} keys; pass the others as --feature")
        if len(self.features) > MOST_FIELDS:
            raise UsageError(f"--feature: a model reads at most {MOST_FIELDS} fields")
