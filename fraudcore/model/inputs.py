"""What a model reads, in the order of a row: the built-in features, those of each key, then the user's own fields."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from fraudcore.counters.counter import Counter
from fraudcore.model.columns import (
    ALIKE_FEATURES,
    FEATURE_VERSION,
    FEATURES,
    FIRST_FEATURES,
    KEY_FEATURES,
    SECOND_FEATURES,
    STATELESS,
    topic_of,
)
from fraudcore.model.own_fields import OwnField
from fraudcore.records import Fields
from fraudcore.rules.conditions.names import is_counter
from fraudcore.rules.file import parse_counters

MOST_KEYS = 16
MOST_FIELDS = 800


class Column(NamedTuple):
    name: str
    text: str
    field: str | None = None
    """The user's field that it comes from."""
    stateful: bool = False

    @property
    def topic(self) -> str:
        return self.name if self.name == self.field else topic_of(self.name)


@dataclass(frozen=True)
class Inputs:
    version: int = FEATURE_VERSION
    keys: tuple[str, ...] = ()
    fields: tuple[OwnField, ...] = ()
    counters: tuple[Counter, ...] = ()
    """Those among the fields, as they were defined in training. An edit of the rules can't change them."""

    @classmethod
    def from_fields(cls, content: Fields) -> Self:
        """Raises ValueError, LookupError or TypeError for content that is malformed."""
        keys, fields = tuple(map(str, content.get("keys", ()))), map(OwnField.from_fields, content.get("fields", ()))
        if len(set(keys)) != len(keys) or len(keys) > MOST_KEYS or len(content.get("fields", ())) > MOST_FIELDS + 1:
            raise ValueError(f"a model has at most {MOST_KEYS} keys, each once, and {MOST_FIELDS} fields")
        return cls(content["featureVersion"], keys, tuple(fields), parse_counters(content.get("counters", [])))

    def to_fields(self) -> Fields:
        counters = {"counters": [counter.written for counter in self.counters]} if self.counters else {}
        return {"keys": self.keys, "fields": [field.to_fields() for field in self.fields], **counters}

    def key_fields(self) -> dict[str, tuple[str, ...]]:
        """Each key's fields. Several keys together name a person better than each does, so they make one more."""
        together = {" and ".join(self.keys): self.keys} if len(self.keys) > 1 else {}
        return {key: (key,) for key in self.keys} | together

    @property
    def reads_label_time(self) -> bool:
        return self.version >= 4

    def columns(self) -> list[Column]:
        built_in = {1: FIRST_FEATURES, 2: SECOND_FEATURES}.get(self.version, FEATURES)
        if self.keys and self.version > 2:
            same = f"{', '.join(self.keys)} and destination"
            built_in = built_in | {name: text.format(same) for name, text in ALIKE_FEATURES.items()}
        return [
            *(Column(name, text, None, name not in STATELESS) for name, text in built_in.items()),
            *(
                Column(f"{key}:{name}", text.format(key), key, True)
                for key in self.key_fields()
                for name, text in KEY_FEATURES.items()
            ),
            *(Column(it.name, it.name, it.name, self.version > 3 and is_counter(it.name)) for it in self.fields),
        ]
