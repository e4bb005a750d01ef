"""Settings for the learned model."""

from dataclasses import dataclass

from fraudcore.flags import duration, fraction, setting


@dataclass(frozen=True)
class ModelSettings:
    """The learned model."""

    path: str | None = setting(None, "--model", "a file from `fraudbeam train`; adds fraudProbability")
    threshold: float = setting(0.5, "--model-threshold", "a higher fraudProbability is flagged (0.5)", fraction)
    label_delay: int | None = setting(
        None, "--label-delay", "on a file, reveal each row's fraud value this much later, such as 7d", duration
    )
