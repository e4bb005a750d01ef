"""From a TOML file's text to rules. A mistake raises `ValueError`, with the rule and the setting that is wrong."""

import re
import tomllib
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from fraudcore.flags import duration
from fraudcore.limits import MAX_AMOUNT
from fraudcore.rules.conditions.parse import Condition, parse_condition
from fraudcore.rules.fields import VERDICT_FIELDS, field_path
from fraudcore.rules.rule import Count, Distinct, Measure, PlainRule, Rule, Sum
from fraudcore.rules.settings import RuleSettings
from fraudcore.rules.windows import Session, Sliding, Tumbling, Window
from fraudcore.scoring.decision import ACTIONS

Table = dict[str, Any]

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_WINDOWS: dict[str, tuple[type[Tumbling | Sliding | Session], str]] = {
    "tumbling": (Tumbling, "size"),
    "sliding": (Sliding, "size"),
    "session": (Session, "gap"),
}
_MEASURES = ("count", "sum", "distinct")
_OF_WINDOWS = ("key", "window", "size", "gap", "measure", "field", "at_least", "more_than", "where")
_SETTINGS = ("name", *_OF_WINDOWS, "when", "action", "shadow")


def parse_rules(text: str, settings: RuleSettings) -> tuple[PlainRule, ...]:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise ValueError("not valid TOML: it is nested too deep") from None
    for name in document:
        if name != "rule":
            raise ValueError(f'"{name}" is outside any rule; start each rule with a line [[rule]]')
    # An editor that is saving leaves the file empty for a moment, which must not turn the rules off.
    if not document:
        raise ValueError("there is no [[rule]] in it; for no rules, write rule = []")
    tables = document["rule"]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError("start each rule with a line [[rule]], in double brackets")

    rules: dict[str, PlainRule] = {}
    for number, table in enumerate(tables, 1):
        try:
            rule = _rule(table, settings)
            if rules.setdefault(rule.name, rule) is not rule:
                raise ValueError("an earlier rule has this name")
        except ValueError as error:
            named = f" ({table['name']})" if _NAME.fullmatch(str(table.get("name", ""))) else ""
            raise ValueError(f"rule {number}{named}: {error}") from None
    return tuple(rules.values())


def _rule(table: Table, settings: RuleSettings) -> PlainRule:
    for setting in table:
        if setting not in _SETTINGS:
            choices = get_close_matches(setting, _SETTINGS, 1, 0.8) or _SETTINGS
            raise ValueError(f'there is no setting "{setting}"; use {", ".join(choices)}')
    name = _text(table, "name", "card-velocity")
    if not _NAME.fullmatch(name):
        raise ValueError(f'name "{name}": use up to 64 letters, digits, dots, dashes and underscores')
    if type(shadow := table.get("shadow", False)) is not bool:
        raise ValueError("shadow must be true or false, without quotes")
    action = _choice(table, "action", sorted(ACTIONS)) if "action" in table else "review"
    common: Table = {"when": _condition(table, "when"), "action": action, "shadow": shadow, "written": table}
    if table.keys().isdisjoint(_OF_WINDOWS):
        if "when" not in table:
            raise ValueError('give it a condition, such as when = "amountBase > 1000", or a key and a window')
        return PlainRule(name, **common)
    if "where" in table and table.keys().isdisjoint(("key", "window")):
        raise ValueError("where says which payments a window counts; for a rule with no window, write when")
    key, window = _field(table, "key"), _window(table, settings)
    rule = Rule(name, key, window, _measure(table), _condition(table, "where"), **common)
    if rule.measure.fewest > settings.kept:
        raise ValueError(
            f"it needs {rule.measure.fewest} payments, and {settings.kept} are kept for a key; raise --recent-count"
        )
    return rule


def _condition(table: Table, setting: str) -> Condition | None:
    if setting not in table:
        return None
    text = _text(table, setting, "amountBase > 1000")
    try:
        return parse_condition(text, before_scoring=setting == "where")
    except ValueError as error:
        raise ValueError(f"{setting} {error}") from None


def _window(table: Table, settings: RuleSettings) -> Window:
    kind = _choice(table, "window", _WINDOWS)
    window, length = _WINDOWS[kind]
    if (other := "gap" if length == "size" else "size") in table:
        raise ValueError(f"a {kind} window has a {length}, not a {other}")
    text = _text(table, length, "60s")
    try:
        size = duration(text)
    except ValueError:
        size = 0
    if size < 1:
        raise ValueError(f'{length} "{text}": use a number above 0 and a unit (ms, s, m, h, d or w), such as "60s"')
    if size > settings.idle:
        raise ValueError(f'{length} "{text}" is longer than an idle key is kept; raise --recent-idle')
    if settings.age and size > settings.age:
        raise ValueError(f'{length} "{text}" is longer than a payment is kept; raise --recent-age')
    return window(size)


def _measure(table: Table) -> Measure:
    kind = _choice(table, "measure", _MEASURES) if "measure" in table else "count"
    if "field" in table and kind != "distinct":
        raise ValueError('field goes only with measure = "distinct"')
    inclusive = "at_least" in table
    if inclusive == ("more_than" in table):
        raise ValueError("give either at_least or more_than")
    setting = "at_least" if inclusive else "more_than"
    limit = table[setting]
    if kind == "sum":
        if type(limit) not in (int, float) or not 0 < limit <= MAX_AMOUNT:
            raise ValueError(f"{setting} must be a number above 0 and up to {MAX_AMOUNT:g}, without quotes")
        return Sum(float(limit), inclusive)
    if type(limit) is not int or limit < inclusive:
        raise ValueError(f"{setting} must be a whole number, {inclusive:d} or more, without quotes")
    fewest = limit if inclusive else limit + 1
    return Distinct(_field(table, "field"), fewest) if kind == "distinct" else Count(fewest)


def _field(table: Table, setting: str) -> str:
    path = _text(table, setting, "card")
    steps = path.split(".")
    if not all(steps):
        raise ValueError(f'{setting} "{path}": use a field\'s name, or a path such as "device.id"')
    if steps[0] in VERDICT_FIELDS:
        raise ValueError(f'{setting} "{path}" is a result of scoring, which rules can\'t see')
    return field_path(path)


def _choice(table: Table, setting: str, choices: Collection[str]) -> str:
    text = _text(table, setting, next(iter(choices)))
    if text not in choices:
        raise ValueError(f'{setting} "{text}": use one of {", ".join(choices)}')
    return text


def _text(table: Table, setting: str, example: str) -> str:
    value = table.get(setting)
    if not isinstance(value, str):
        fault = "is missing" if value is None else "must be text in quotes"
        raise ValueError(f'{setting} {fault}; for example, {setting} = "{example}"')
    return value
