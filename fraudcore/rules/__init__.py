"""Rules: conditions on a payment and its counters, and windows over each key's recent payments."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from fraudcore.rules.settings import RuleSettings
from fraudcore.settings import ScoreSettings

if TYPE_CHECKING:
    from fraudcore.databases.sqlite import Database
    from fraudcore.lists import Lists
    from fraudcore.recent.store import RecentStore
    from fraudcore.rules.in_force import RulesInForce
    from fraudcore.rules.watcher import RuleWatcher

__all__ = ["RuleSettings", "check_rules", "open_recent", "open_rules", "open_watcher"]

# The imports below wait, so that the authorizer loads only the windows, and `replay` never loads the Redis client.


def check_rules(settings: RuleSettings) -> None:
    """Raise `UsageError` if the rules file is wrong. For a command to call before it starts its workers."""
    from fraudcore.rules.in_force import RulesInForce

    if not settings.published:
        RulesInForce(settings)


def open_rules(
    settings: RuleSettings,
    *,
    database: "Database | None" = None,
    redis_url: str | None = None,
    threshold: float = ScoreSettings.threshold,
    lists: "Lists | None" = None,
    timezone: tzinfo | str | None = None,
    model: bool | Callable[[], bool] = True,
    remember: bool = False,
    source: "RulesInForce | None" = None,
) -> "RuleWatcher":
    """Windows need a store, and the rest works without. A score above `threshold` stays out of the card dimension.

    `timezone` is that of `hour` and `weekday`. While there is no `model`, a rule that reads the model is warned of.
    With `remember`, the store is opened even with `--rules none`, for a model. `--rules published` needs a `source`.
    """
    from fraudcore.rules.conditions.names import Context
    from fraudcore.rules.in_force import RulesInForce
    from fraudcore.rules.watcher import RuleWatcher

    source = source or RulesInForce(settings)
    context = Context(lists, ZoneInfo(timezone) if isinstance(timezone, str) else timezone or UTC)
    store = None if settings.off and not remember else open_recent(settings, database=database, redis_url=redis_url)
    return RuleWatcher(source, store, threshold, context=context, model=model)


def open_watcher(
    settings: RuleSettings,
    *,
    database: "Database | None" = None,
    redis_url: str | None = None,
    threshold: float = ScoreSettings.threshold,
    lists: "Lists | None" = None,
    timezone: tzinfo | str | None = None,
) -> "RuleWatcher | None":
    """For a caller that only feeds the recent store: None with `--rules none`, or with no store."""
    if settings.off or not (database or redis_url):
        return None
    return open_rules(
        settings, database=database, redis_url=redis_url, threshold=threshold, lists=lists, timezone=timezone
    )


def open_recent(
    settings: RuleSettings, *, database: "Database | None" = None, redis_url: str | None = None
) -> "RecentStore | None":
    if redis_url:
        from fraudcore.recent.redis import RedisRecent

        return RedisRecent(redis_url, settings.kept, settings.idle, settings.age)
    if database:
        from fraudcore.recent.sqlite import SqliteRecent

        return SqliteRecent(database, settings.kept, settings.idle, age=settings.age)
    return None
