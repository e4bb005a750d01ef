"""The authorizer's settings."""

import argparse
import os
from dataclasses import dataclass, replace
from typing import Any

from fraudcore.errors import UsageError
from fraudcore.flags import duration, load, one_of, positive, setting
from fraudcore.settings import DAY_MILLIS


@dataclass(frozen=True)
class AuthorizerSettings:
    """The authorizer."""

    time_window_size_seconds: int = setting(120, "--time-window-size-seconds", "the window's length (120)", positive)
    transaction_frequency_tolerance: int = setting(
        3, "--transaction-frequency-tolerance", "the most transactions accepted in a window (3)", positive
    )
    transaction_doubled_tolerance: int = setting(
        1, "--transaction-doubled-tolerance", "the most with one merchant and amount (1)", positive
    )
    topic_queue_size: int = setting(10, "--topic-queue-size", "the most lines read ahead (10)", positive)
    clock: str = setting(
        "event",
        "--clock",
        "event (the default) goes by `time`; arrival, by when a line is read",
        one_of("event", "arrival"),
    )
    lateness: int = setting(DAY_MILLIS, "--lateness", "how far out of order a transaction may come (1d)", duration)


# Other authorizers read these variables, so they work without our prefix too.
BARE_VARIABLES = (
    "TIME_WINDOW_SIZE_SECONDS",
    "TRANSACTION_FREQUENCY_TOLERANCE",
    "TRANSACTION_DOUBLED_TOLERANCE",
    "TOPIC_QUEUE_SIZE",
)


def load_settings(args: argparse.Namespace | None = None) -> AuthorizerSettings:
    bare: dict[str, Any] = {}
    for variable in BARE_VARIABLES:
        name, text = variable.lower(), os.environ.get(variable)
        if text and getattr(args, "--" + name.replace("_", "-"), None) is None:
            try:
                bare[name] = positive(text)
            except ValueError as error:
                raise UsageError(f'{variable} "{text}": {error}') from None
    return replace(load(AuthorizerSettings, args), **bare)
