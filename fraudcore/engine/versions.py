"""The store of versions, opened with the checks that rules and models must pass to be published."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from fraudcore.databases.sqlite import Database
from fraudcore.ledger.audit import Audit
from fraudcore.ledger.sqlite.audit import SqliteAudit
from fraudcore.publishing import MODEL, RULES, SHADOW, Versions, VersionStore
from fraudcore.publishing.sqlite import SqliteVersions
from fraudcore.publishing.versions import Check
from fraudcore.rules import RuleSettings
from fraudcore.rules.in_force import read_rules
from fraudcore.rules.rule import DEFAULT_RULES
from fraudcore.secrets.content_filter import ContentFilter

if TYPE_CHECKING:
    from fraudcore.databases.cassandra import Cassandra


def versions_in(database: Database, rules: RuleSettings, content_filter: ContentFilter) -> Versions:
    return _opened(SqliteVersions(database), partial(SqliteAudit, database), rules, content_filter, database)


def versions_on(cassandra: "Cassandra", rules: RuleSettings, content_filter: ContentFilter) -> Versions:
    from fraudcore.ledger.cassandra.audit import CassandraAudit
    from fraudcore.publishing.cassandra import CassandraVersions

    return _opened(CassandraVersions(cassandra), partial(CassandraAudit, cassandra), rules, content_filter)


def _opened(
    store: VersionStore,
    audit: Callable[[], Audit],
    rules: RuleSettings,
    content_filter: ContentFilter,
    database: Database | None = None,
) -> Versions:
    checks: dict[str, Check] = {RULES: partial(_checked_rules, rules), MODEL: _checked_model, SHADOW: _checked_model}
    return Versions(store, audit, checks, DEFAULT_RULES, content_filter, database)


def _checked_rules(settings: RuleSettings, content: bytes) -> tuple[str, bytes]:
    """They are stored in UTF-8, however they came."""
    rules = read_rules(content, settings)
    return rules.version, rules.text.encode()


def _checked_model(content: bytes) -> tuple[str, bytes]:
    from fraudcore.model.file import parse_model

    return parse_model(content).version, content
