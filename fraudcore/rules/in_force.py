"""The rules in force: those built in, or those of a file that may be edited while we run."""

import logging
import math
from pathlib import Path

from fraudcore.errors import UsageError
from fraudcore.flags import settings_text
from fraudcore.rules.file import parse_rules
from fraudcore.rules.rule import DEFAULT_RULES, PlainRule
from fraudcore.rules.settings import RuleSettings

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 1.0


class RulesInForce:
    def __init__(self, settings: RuleSettings) -> None:
        self._settings = settings
        self._next_check = -math.inf
        self.error: str | None = None
        """Why the file as it is now is not in force."""
        self._path = None if settings.file is None or settings.off else Path(settings.file)
        self._rules: tuple[PlainRule, ...] = () if settings.off else DEFAULT_RULES
        self._text: str | None = None
        if self._path:
            try:
                self._load(self._path)
            except ValueError as error:
                raise UsageError(f"{self._path}: {error}") from None
            # A pipe can be read only once.
            self._path = self._path if self._path.is_file() else None
        elif self._rules and settings.kept < (needed := max(rule.measure.fewest for rule in DEFAULT_RULES)):
            raise UsageError(f"--recent-count {settings.kept}: the built-in rules need {needed} or more")
        elif self._rules and settings.age and settings.age < (size := max(rule.window.size for rule in DEFAULT_RULES)):
            raise UsageError(f"--recent-age: the built-in rules need {size // 1000}s or more")

    def rules(self, now: float) -> tuple[PlainRule, ...]:
        """The same tuple until the file changes. `now` is in seconds, on any clock that never goes back."""
        if self._path and now >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            before = self._rules
            try:
                self._load(self._path)
            except ValueError as error:
                if str(error) != self.error:
                    _log.warning("%s: %s; the earlier rules stay in force", self._path, error)
                self.error = str(error)
            else:
                self.error = None
            if self._rules is not before:
                _log.info("%s: now in force: %s", self._path, ", ".join(rule.name for rule in self._rules) or "no rule")
        return self._rules

    def _load(self, path: Path) -> None:
        # The text is compared, since times of change are coarse and a mounted file is swapped by a link.
        try:
            text = settings_text(path.read_bytes())
        except OSError as error:
            raise ValueError(f"the rules can't be read: {error.strerror}") from None
        except UnicodeDecodeError as error:
            raise ValueError(f"byte {error.start + 1} is not UTF-8") from None
        if text != self._text:
            self._rules, self._text = parse_rules(text, self._settings), text
