"""Window rules over each key's recent payments."""

from typing import TYPE_CHECKING

from fraudcore.rules.settings import RuleSettings
from fraudcore.settings import ScoreSettings

if TYPE_CHECKING:
    from fraudcore.databases.sqlite import Database
    from fraudcore.rules.watcher import RuleWatcher

__all__ = ["RuleSettings", "check_rules", "open_watcher"]

# The imports below wait, so that the authorizer loads only the windows, and `replay` never loads the Redis client.


def check_rules(settings: RuleSettings) -> None:
    """Raise `UsageError` if the rules file is wrong. For a command to call before it starts its workers."""
    from fraudcore.rules.in_force import RulesInForce

    if not settings.off:
        RulesInForce(settings)


def open_watcher(
    settings: RuleSettings,
    *,
    database: "Database | None" = None,
    redis_url: str | None = None,
    threshold: float = ScoreSettings.threshold,
) -> "RuleWatcher | None":
    """None with `--rules none`, or with no store. A score above `threshold` stays out of the card dimension."""
    from fraudcore.rules.in_force import RulesInForce
    from fraudcore.rules.watcher import RuleWatcher

    if settings.off:
        return None
    source = RulesInForce(settings)
    if redis_url:
        from fraudcore.recent.redis import RedisRecent

        return RuleWatcher(source, RedisRecent(redis_url, settings.kept, settings.idle), threshold)
    if database:
        from fraudcore.recent.sqlite import SqliteRecent

        return RuleWatcher(source, SqliteRecent(database, settings.kept, settings.idle), threshold)
    return None
