"""Settings for the learned model."""

from dataclasses import dataclass

from fraudcore.flags import duration, fraction, setting


@dataclass(frozen=True)
class ModelSettings:
    """The learned model."""

    path: str | None = setting(None, "--model", "a file from `fraudbeam train`; adds fraudProbability")
    threshold: float | None = setting(
        None, "--model-threshold", "a higher fraudProbability is flagged (the model's own)", fraction
    )
    label_delay: int | None = setting(
        None,
        "--label-delay",
        "on a file, reveal each row's fraud value this much later (as the model learned)",
        duration,
    )
