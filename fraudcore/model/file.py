"""The model file: one JSON document with a version and a checksum. Reading it runs no code."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import numpy as np
import orjson

from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.model.columns import FEATURE_VERSION
from fraudcore.model.costs import Costs, Flags, Floats
from fraudcore.model.forest import Forest, Tree
from fraudcore.model.inputs import Inputs
from fraudcore.model.profile import Counting, Profile, Watched
from fraudcore.records import Fields
from fraudcore.rules.conditions.names import COUNTERS, is_counter
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time

_FORMAT = "fraudbeam-model"
_VERSION = 1
MOST_BYTES = 16 * 1024 * 1024
_LONGEST_DELAY = 3650 * DAY_MILLIS


@dataclass(frozen=True)
class Model:
    trees: list[Tree]
    label_delay: int
    last_time: int
    """Of the last payment it was trained on."""
    training: Fields
    """What it was trained on and with."""
    threshold: float = 0.5
    """A higher probability is flagged."""
    inputs: Inputs = Inputs(1)
    costs: Costs = Costs()
    """If any is given, it decides by expected loss, and not by the threshold."""
    review_price: float = 0.0
    """See `Costs.review_price`."""
    profile: Profile | None = None
    """Without one, it is not watched."""

    @property
    def version(self) -> str:
        """The `modelVersion` of the payments that it scores: the start of its file's checksum."""
        return _checksum(_content(self))[:12]

    def forest(self) -> Forest:
        return Forest(self.trees, len(self.inputs.columns()))

    def flags(self, probabilities: Floats, amounts: Floats) -> Flags:
        """Which payments it flags by its own threshold or costs."""
        return flags_of(probabilities, amounts, self.threshold, self.costs, self.review_price)


def flags_of(probabilities: Floats, amounts: Floats, threshold: float, costs: Costs, review_price: float) -> Flags:
    return probabilities > (costs.break_even(np.maximum(amounts, 0), review_price) if costs else threshold)


def encode_model(model: Model) -> bytes:
    content = _content(model)
    return orjson.dumps({**content, "sha256": _checksum(content)}, option=orjson.OPT_APPEND_NEWLINE)


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """The file is replaced in one step, so a running job never reads half of it."""
    draft = Path(f"{os.fspath(path)}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(encode_model(model))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_model(path: str) -> Model:
    try:
        with open(path, "rb") as file:
            return parse_model(file.read(MOST_BYTES + 1))
    except OSError as error:
        raise UsageError(f"{path}: the model can't be read: {error.strerror}; `fraudbeam train` makes one") from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None


def parse_model(data: bytes) -> Model:
    """Raises `ValueError`, with the cause and the remedy."""
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is too large for a model, which has {MOST_BYTES >> 20} MiB at most")
    try:
        content = orjson.loads(data)
    except orjson.JSONDecodeError:
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError("this is not a fraudbeam model, or it is damaged; `fraudbeam train` makes one")
    if content.get("version") != _VERSION:
        raise ValueError(f"its format is version {content.get('version')}; upgrade fraudbeam to read it")
    if content.get("featureVersion") not in range(1, FEATURE_VERSION + 1):
        raise ValueError(
            f"the model was trained on feature version {content.get('featureVersion')}, and this fraudbeam"
            f" has versions up to {FEATURE_VERSION}; train it again with `fraudbeam train`"
        )
    try:
        if content.pop("sha256") != _checksum(content):
            raise ValueError("its checksum is wrong")
        delay, last_time = int(content["labelDelayMillis"]), int(content["lastTimeMillis"])
        inputs = Inputs.from_fields(content)
        threshold = float(content.get("threshold", Model.threshold))
        model = Model(content["trees"], delay, last_time, dict(content["training"]), threshold, inputs)
        if costs := content.get("costs"):
            model = replace(model, costs=Costs.from_fields(costs), review_price=float(costs["reviewPrice"]))
        if "profile" in content:
            model = replace(model, profile=Profile.from_fields(content["profile"]))
        _check(model, content["features"])
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError, FraudbeamError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"the model is damaged ({cause}); copy or train it again") from None
    return model


def _check(model: Model, features: object) -> None:
    """A right checksum says only that the file is as it was written."""
    inputs = model.inputs
    if features != [column.name for column in inputs.columns()]:
        raise ValueError("its features are not those of its feature version")
    if not (0 <= model.threshold <= 1 and 0 <= model.review_price < inf and 0 <= model.label_delay <= _LONGEST_DELAY):
        raise ValueError("its threshold, review price or label delay is out of range")
    format_time(model.last_time)
    defined = {f"{COUNTERS}.{counter.name}" for counter in inputs.counters}
    for field in inputs.fields:
        if inputs.version >= 4 and is_counter(field.name) and field.name not in defined:
            raise ValueError(f"it reads {field.name}, and doesn't define that counter")
    if inputs.version == 1 and inputs.keys:
        raise ValueError("feature version 1 has no keys")
    if model.profile:
        Counting(Watched(inputs), model.profile.shares)
    model.forest()
    encode_model(model)


def _content(model: Model) -> Fields:
    inputs = model.inputs
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "featureVersion": inputs.version,
        "features": [column.name for column in inputs.columns()],
        "labelDelayMillis": model.label_delay,
        "lastTimeMillis": model.last_time,
        "training": model.training,
    }
    if inputs.version > 1 or model.threshold != Model.threshold:
        content |= {"threshold": model.threshold, **inputs.to_fields()}
    if model.costs:
        content["costs"] = {**model.costs.to_fields(), "reviewPrice": model.review_price}
    if model.profile:
        content["profile"] = model.profile.to_fields()
    return content | {"trees": model.trees}


def _checksum(content: Fields) -> str:
    # The standard library's way of writing a number is fixed; orjson's has changed between releases.
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
