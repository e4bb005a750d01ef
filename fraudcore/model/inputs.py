"""What a model reads, in the order of a row: the built-in features, those of each key, then the user's own fields."""

from dataclasses import dataclass
from typing import NamedTuple

from fraudcore.model.features import (
    ALIKE_FEATURES,
    FEATURE_VERSION,
    FEATURES,
    FIRST_FEATURES,
    KEY_FEATURES,
    SECOND_FEATURES,
    STATELESS,
)
from fraudcore.model.own_fields import OwnField

MOST_KEYS = 16


class Column(NamedTuple):
    name: str
    text: str
    field: str | None = None
    """The user's field that it comes from."""
    stateful: bool = False


@dataclass(frozen=True)
class Inputs:
    version: int = FEATURE_VERSION
    keys: tuple[str, ...] = ()
    fields: tuple[OwnField, ...] = ()

    def key_fields(self) -> dict[str, tuple[str, ...]]:
        """Each key's fields. Several keys together name a person better than each does, so they make one more."""
        together = {" and ".join(self.keys): self.keys} if len(self.keys) > 1 else {}
        return {key: (key,) for key in self.keys} | together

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
            *(Column(field.name, field.name, field.name) for field in self.fields),
        ]
