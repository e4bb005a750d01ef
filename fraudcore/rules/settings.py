"""Settings for the rules and the recent store."""

from dataclasses import dataclass

from fraudcore.flags import duration, positive, setting
from fraudcore.settings import DAY_MILLIS


def _idle(text: str) -> int:
    millis = duration(text)
    if not 1000 <= millis <= 36_500 * DAY_MILLIS:
        raise ValueError("use from 1s to 36500d")
    return millis


@dataclass(frozen=True)
class RuleSettings:
    """Rules."""

    file: str | None = setting(None, "--rules", "a TOML file of rules in place of the two built in, published, or none")
    kept: int = setting(100, "--recent-count", "recent payments kept for each card, account or key (100)", positive)
    idle: int = setting(
        30 * DAY_MILLIS, "--recent-idle", "forget a key idle this long, if no window needs it (30d)", _idle
    )
    age: int | None = setting(
        None, "--recent-age", "also drop a key's payments this much older than its last, if no window needs them", _idle
    )

    @property
    def off(self) -> bool:
        return self.file is not None and self.file.lower() == "none"

    @property
    def published(self) -> bool:
        return self.file == "published"

    @property
    def path(self) -> str | None:
        return None if self.off or self.published else self.file
