"""The model file: one JSON document with a version and a checksum. Reading it runs no code."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

import orjson

from fraudcore.errors import UsageError
from fraudcore.model.features import FEATURE_VERSION, FEATURES
from fraudcore.model.forest import Forest, Tree
from fraudcore.records import Fields

_FORMAT = "fraudbeam-model"
_VERSION = 1
_MOST_BYTES = 16 * 1024 * 1024


@dataclass(frozen=True)
class Model:
    trees: list[Tree]
    label_delay: int
    last_time: int
    """Of the last payment it was trained on."""
    training: Fields
    """What it was trained on and with."""

    def forest(self) -> Forest:
        return Forest(self.trees, len(FEATURES))


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """The file is replaced in one step, so a job that is starting never reads half of it."""
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "featureVersion": FEATURE_VERSION,
        "features": list(FEATURES),
        "labelDelayMillis": model.label_delay,
        "lastTimeMillis": model.last_time,
        "training": model.training,
        "trees": model.trees,
    }
    draft = Path(f"{os.fspath(path)}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(orjson.dumps({**content, "sha256": _checksum(content)}, option=orjson.OPT_APPEND_NEWLINE))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_model(path: str) -> Model:
    content = _document(path)
    if content.get("version") != _VERSION:
        raise UsageError(f"{path}: its format is version {content.get('version')}; upgrade fraudbeam to read it")
    if content.get("featureVersion") != FEATURE_VERSION:
        raise UsageError(
            f"{path}: the model was trained on feature version {content.get('featureVersion')}, and this fraudbeam"
            f" has feature version {FEATURE_VERSION}; train it again with `fraudbeam train`"
        )
    try:
        if content.pop("sha256") != _checksum(content):
            raise ValueError("its checksum is wrong")
        delay, last_time = int(content["labelDelayMillis"]), int(content["lastTimeMillis"])
        model = Model(content["trees"], delay, last_time, dict(content["training"]))
        model.forest()
    except (ValueError, LookupError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise UsageError(f"{path}: the model is damaged ({cause}); copy or train it again") from None
    return model


def _document(path: str) -> Fields:
    try:
        with open(path, "rb") as file:
            content = orjson.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise UsageError(f"{path}: the model can't be read: {error.strerror}; `fraudbeam train` makes one") from None
    except orjson.JSONDecodeError:
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise UsageError(f"{path}: this is not a fraudbeam model, or it is damaged; `fraudbeam train` makes one")
    return content


def _checksum(content: Fields) -> str:
    # The standard library's way of writing a number is fixed; orjson's has changed between releases.
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
