"""The rules in force: those built in, those of a file that may be edited while we run, or the published ones."""

from collections.abc import Callable
from copy import copy

from fraudcore.errors import Mistake, UsageError
from fraudcore.flags import settings_text
from fraudcore.publishing import RULES, Followed, Versions
from fraudcore.reloading import Reloaded
from fraudcore.rules.file import parse_rules
from fraudcore.rules.rule import DEFAULT_RULES, Rule, Rules
from fraudcore.rules.settings import RuleSettings

_QUICKLY_PARSED_BYTES = 16 * 1024


class RulesInForce:
    def __init__(self, settings: RuleSettings, versions: Versions | None = None) -> None:
        """`versions` has the published rules, and keeps the text of any others."""
        self.settings, self._versions = settings, versions
        self.on_edit: Callable[[Rules], object] | None = None
        """Makes edited rules ready before they come into force. It may run on another thread."""
        self._fixed = Rules() if settings.off else DEFAULT_RULES
        self._source: Reloaded[Rules] | Followed[Rules] | None = None
        if settings.path is not None:
            self._source = Reloaded(settings.path, self._parse, "the rules", _QUICKLY_PARSED_BYTES)
        elif settings.published and versions:
            self._source = versions.follow(RULES, self._parse, DEFAULT_RULES)
        elif settings.published:
            raise UsageError("--rules published has no store here; save them with `fraudbeam rules show > rules.toml`")
        needed = max([rule.measure.fewest for rule in self._fixed if isinstance(rule, Rule)], default=0)
        if not self._source and settings.kept < needed:
            raise UsageError(f"--recent-count {settings.kept}: the built-in rules need {needed} or more")

    @property
    def error(self) -> str | None:
        """Why the file as it is now, or the latest published version, is not in force."""
        return self._source.error if self._source else None

    @property
    def behind(self) -> bool:
        """Whether this process may not have the published version of the rules, or of a model."""
        return bool(self.warnings())

    def warnings(self) -> list[str]:
        """Why that is."""
        return self._versions.warnings() if self._versions else []

    def rules(self, now: float) -> Rules:
        """The same tuple until they change. `now` is in seconds, on any clock that never goes back."""
        rules = self._source.current(now) if self._source else self._fixed
        if self._versions:
            self._versions.texts.keep(rules.version, rules.text.encode)
        return rules

    def as_they_are(self) -> "RulesInForce":
        """A copy that follows no change."""
        fixed = copy(self)
        fixed._fixed, fixed._source = self._source.value if self._source else self._fixed, None
        return fixed

    def _parse(self, content: bytes, version: str | None = None) -> Rules:
        rules = read_rules(content, self.settings)
        rules.version = version or rules.version
        if self.on_edit:
            self.on_edit(rules)
        return rules


def read_rules(content: bytes, settings: RuleSettings) -> Rules:
    """From a file's bytes. Raises `Mistake`."""
    try:
        return parse_rules(settings_text(content), settings)
    except UnicodeDecodeError as error:
        raise Mistake(f"byte {error.start + 1} is not UTF-8", content.count(b"\n", 0, error.start) + 1) from None
