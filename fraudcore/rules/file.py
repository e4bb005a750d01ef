"""From a TOML file's text to rules and counters. A mistake raises `Mistake`, with its place and the likely fix."""

import re
import tomllib
from collections.abc import Callable, Collection
from typing import TypeVar

from fraudcore.counters.counter import BASE_AMOUNT, MEASURES, OF_A_FIELD, OF_NUMBERS, Counter
from fraudcore.errors import Mistake
from fraudcore.limits import MAX_AMOUNT
from fraudcore.rules.conditions.names import is_identifier
from fraudcore.rules.lines import line_of, with_comments
from fraudcore.rules.rule import Count, Distinct, Measure, PlainRule, Rule, Rules, Sum
from fraudcore.rules.settings import RuleSettings
from fraudcore.rules.tables import NAME, Table
from fraudcore.rules.windows import Session, Sliding, Tumbling, Window
from fraudcore.scoring.decision import ACTIONS
from fraudcore.secrets.card_numbers import replace_card_numbers

T = TypeVar("T", PlainRule, Counter)

MOST_COUNTERS = 500
_WINDOWS: dict[str, tuple[type[Tumbling | Sliding | Session], str]] = {
    "tumbling": (Tumbling, "size"),
    "sliding": (Sliding, "size"),
    "session": (Session, "gap"),
}
_MEASURES = ("count", "sum", "distinct")
_OF_WINDOWS = ("key", "window", "size", "gap", "measure", "field", "at_least", "more_than", "where")
_SETTINGS = ("name", *_OF_WINDOWS, "when", "action", "shadow", "description", "enabled", "expires")
_COUNTER_SETTINGS = ("name", "key", "lookup", "size", "measure", "field", "where")
_NOT_PLAIN_TEXT = ("{\\rtf", "<", "PK\x03")
_HABITS = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'it has curly quotes, as a word processor makes them; use straight ones (")',
    '^".*""|^[^#]*[\\]"][,;]+$': "it looks saved by a spreadsheet, which adds quotes and separators; use a text editor",
    "^```": "remove the line of backticks",
}


def parse_rules(text: str, settings: RuleSettings) -> Rules:
    lines = re.sub("\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")
    document = _document(lines)
    for name in document:
        if name not in ("rule", "counter"):
            kind = "counter" if name.lower().startswith("count") else "rule"
            cause = f'"{name}" is outside any {kind}; start each {kind} with a line [[{kind}]]'
            raise Mistake(cause, line_of(lines, name))
    # An editor that is saving leaves the file empty for a moment, which must not turn the rules off.
    if not document:
        raise Mistake("there is no [[rule]] in it; for no rules, write rule = []", 1)
    counters = parse_counters(document.get("counter", []), lines)
    names = [counter.name for counter in counters]
    rules = Rules.of(_each("rule", document.get("rule", []), lambda it: _rule(it, settings, names), lines), counters)
    rules.text = with_comments(text, replace_card_numbers)  # it is stored, and they never are
    return rules


def parse_counters(tables: object, text: str = "") -> tuple[Counter, ...]:
    if len(counters := _each("counter", tables, _counter, text)) > MOST_COUNTERS:
        line = line_of(text, "counter", MOST_COUNTERS + 1)
        raise Mistake(f"it has {len(counters):,} counters, and the most is {MOST_COUNTERS}", line)
    return counters


def _document(text: str) -> dict[str, object]:
    if text.startswith(_NOT_PLAIN_TEXT):
        raise Mistake("it is a word processor's or a spreadsheet's document; save it as plain text", 1)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line = text.split("\n")[number - 1]
        cause = next((f": {advice}" for habit, advice in _HABITS.items() if re.search(habit, line)), "")
        raise Mistake(f"not valid TOML: {error}{cause}", number) from None
    except RecursionError:
        raise Mistake("not valid TOML: it is nested too deep") from None


def _each(kind: str, tables: object, parse: Callable[[Table], T], text: str) -> tuple[T, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise Mistake(f"start each {kind} with a line [[{kind}]], in double brackets", line_of(text, kind))
    found: dict[str, T] = {}
    for number, table in enumerate(tables, 1):
        try:
            each = parse(Table(table))
            if found.setdefault(each.name, each) is not each:
                raise ValueError(f"an earlier {kind} has this name")
        except ValueError as error:
            named = f" ({table['name']})" if NAME.fullmatch(str(table.get("name", ""))) else ""
            line = line_of(text, kind, number, _blamed(str(error), table))
            raise Mistake(f"{kind} {number}{named}: {error}", line) from None
    return tuple(found.values())


def _blamed(cause: str, table: Collection[str]) -> str | None:
    """A cause begins with the setting that is wrong, or quotes an unknown one, or ends with a misplaced one."""
    found = re.search(r'^there is no setting "(.*?)";|not a (size|gap)$|has this (name)$', cause)
    setting = found[found.lastindex or 0] if found else cause.partition(" ")[0]
    return setting if setting in table else None


def _counter(table: Table) -> Counter:
    table.allow_only(_COUNTER_SETTINGS)
    if "." in (name := table.name("usual")):
        raise ValueError(f'name "{name}": a counter\'s name has no dots, as conditions read it as counters.NAME')
    key, lookup = table.paths("key"), table.paths("lookup") if "lookup" in table else ()
    if lookup and len(lookup) != len(key):
        raise ValueError(f"lookup names {len(lookup)} fields and key {len(key)}; give one for each of the key's")
    measure = table.choice("measure", MEASURES) if "measure" in table else "count"
    if "field" in table and measure not in OF_A_FIELD:
        raise ValueError(f'measure "{measure}" takes no field; field goes with {", ".join(OF_A_FIELD)}')
    field = table.path("field") if "field" in table or measure == "distinct" else BASE_AMOUNT
    if measure in OF_NUMBERS and is_identifier(field):
        raise ValueError(f'field "{table["field"]}" is an identifier, and no number; use measure = "distinct"')
    lookup = () if lookup == key else lookup
    return Counter(name, key, table.length("size"), measure, field, lookup, table.condition("where"), dict(table))


def _rule(table: Table, settings: RuleSettings, counters: Collection[str]) -> PlainRule:
    table.allow_only(_SETTINGS)
    name = table.name("card-velocity")
    shadow, enabled, expires = table.flag("shadow", False), table.flag("enabled", True), table.moment("expires")
    if "description" in table and replace_card_numbers(said := table.text("description", "Why it is there")) != said:
        raise ValueError("description holds a card number, which is never stored; leave only its last four digits")
    action = table.choice("action", sorted(ACTIONS)) if "action" in table else "review"
    common = Table(when=table.condition("when", counters), action=action, written=dict(table))
    common.update(shadow=shadow, enabled=enabled, expires=expires)
    if table.keys().isdisjoint(_OF_WINDOWS):
        if "when" not in table:
            raise ValueError('give it a condition, such as when = "amountBase > 1000", or a key and a window')
        return PlainRule(name, **common)
    if "where" in table and table.keys().isdisjoint(("key", "window")):
        raise ValueError("where says which payments a window counts; for a rule with no window, write when")
    rule = Rule(name, table.path("key"), _window(table), _measure(table), table.condition("where"), **common)
    if isinstance(rule.window, Session) and rule.measure.fewest > settings.kept:
        raise ValueError(
            f"it needs {rule.measure.fewest} payments, and {settings.kept} are kept for a key;"
            " raise --recent-count, or use a sliding window"
        )
    return rule


def _window(table: Table) -> Window:
    kind = table.choice("window", _WINDOWS)
    window, length = _WINDOWS[kind]
    if (other := "gap" if length == "size" else "size") in table:
        raise ValueError(f"a {kind} window has a {length}, not a {other}")
    return window(table.length(length))


def _measure(table: Table) -> Measure:
    kind = table.choice("measure", _MEASURES) if "measure" in table else "count"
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
    return Distinct(table.path("field"), fewest) if kind == "distinct" else Count(fewest)
