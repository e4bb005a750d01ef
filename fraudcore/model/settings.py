"""Settings for the learned model."""

from dataclasses import dataclass

from fraudcore.flags import duration, fraction, setting
from fraudcore.publishing.store import PUBLISHED


@dataclass(frozen=True)
class ModelSettings:
    """The learned model."""

    path: str | None = setting(None, "--model", "a file from `fraudbeam train`, or published; adds fraudProbability")
    threshold: float | None = setting(
        None, "--model-threshold", "a higher fraudProbability is flagged (the model's own)", fraction
    )
    label_delay: int | None = setting(
        None,
        "--label-delay",
        "on a file, reveal each row's fraud value this much later (as the model learned)",
        duration,
    )
    shadow: str | None = setting(None, "--shadow-model", "a second model, or published; only adds shadowProbability")

    @property
    def shadow_source(self) -> str | None:
        """The published model brings the published shadow with it."""
        return self.shadow or (PUBLISHED if self.path == PUBLISHED else None)

    @property
    def names_any(self) -> bool:
        return bool(self.path or self.shadow)
