"""The settings of one rule or counter, each checked as it is read."""

import re
from collections.abc import Collection
from datetime import date
from difflib import get_close_matches
from typing import Any

from fraudcore.flags import duration
from fraudcore.rules.conditions.names import AFTER_SCORING, COUNTERS, LABEL_FIELDS
from fraudcore.rules.conditions.parse import Condition, parse_condition
from fraudcore.rules.conditions.syntax import did_you_mean
from fraudcore.rules.fields import VERDICT_FIELDS, field_path
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import parse_time

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_LONGEST_DAYS = 36_500


class Table(dict[str, Any]):
    """Each method raises `ValueError`, with the setting that is wrong."""

    def allow_only(self, settings: Collection[str]) -> None:
        for setting in self:
            if setting not in settings:
                choices = get_close_matches(setting, settings, 1, 0.75) or settings
                raise ValueError(f'there is no setting "{setting}"; use {", ".join(choices)}')

    def text(self, setting: str, example: str) -> str:
        value = self.get(setting)
        if not isinstance(value, str):
            fault = "is missing" if value is None else "must be text in quotes"
            raise ValueError(f'{setting} {fault}; for example, {setting} = "{example}"')
        return value

    def name(self, example: str) -> str:
        if not NAME.fullmatch(name := self.text("name", example)):
            raise ValueError(f'name "{name}": use up to 64 letters, digits, dots, dashes and underscores')
        return name

    def choice(self, setting: str, choices: Collection[str]) -> str:
        if (text := self.text(setting, next(iter(choices)))) not in choices:
            raise ValueError(f'{setting} "{text}": use one of {", ".join(choices)}{did_you_mean(text, choices)}')
        return text

    def flag(self, setting: str, default: bool) -> bool:
        if type(value := self.get(setting, default)) is not bool:
            raise ValueError(f"{setting} must be true or false, without quotes")
        return value

    def moment(self, setting: str) -> int | None:
        """One of TOML's own dates is kept as its text. A length of time is refused: it would begin at each start."""
        if isinstance(value := self.get(setting), date):
            value = self[setting] = value.isoformat()
        millis = parse_time(value) if isinstance(value, str) and value[4:5] == "-" else None
        if millis is None and value is not None:
            raise ValueError(f'{setting} must be a date or a time, such as "2030-01-31" or "2030-01-31T18:00:00+01:00"')
        return millis

    def length(self, setting: str) -> int:
        text = self.text(setting, "60s")
        try:
            size = duration(text)
        except ValueError:
            size = 0
        if size < 1:
            raise ValueError(
                f'{setting} "{text}": use a number above 0 and a unit (ms, s, m, h, d or w), such as "60s"'
            )
        if size > _LONGEST_DAYS * DAY_MILLIS:
            raise ValueError(f'{setting} "{text}": the longest is {_LONGEST_DAYS}d')
        return size

    def path(self, setting: str) -> str:
        path = self.text(setting, "card")
        first, *_ = steps = path.split(".")
        if not all(steps):
            raise ValueError(f'{setting} "{path}": use a field\'s name, or a path such as "device.id"')
        if first in VERDICT_FIELDS or first in AFTER_SCORING or first == COUNTERS:
            raise ValueError(f'{setting} "{path}" is a result of scoring, which is not known when a payment is counted')
        if path in LABEL_FIELDS:
            advice = 'count known frauds with a counter that has measure = "frauds"'
            raise ValueError(
                f'{setting} "{path}" is the payment\'s label, which is not known when it is decided; {advice}'
            )
        return field_path(path)

    def paths(self, setting: str) -> tuple[str, ...]:
        """One, or a list of them."""
        given = self[setting] if type(self.get(setting)) is list and self[setting] else [self.get(setting)]
        return tuple(Table({setting: each}).path(setting) for each in given)

    def condition(self, setting: str, counters: Collection[str] = ()) -> Condition | None:
        if setting not in self:
            return None
        text = self.text(setting, "amountBase > 1000")
        try:
            return parse_condition(text, before_scoring=setting == "where", counters=counters)
        except ValueError as error:
            raise ValueError(f"{setting} {error}") from None
