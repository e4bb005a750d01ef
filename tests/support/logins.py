"""Trying logins, and checking what a refusal says."""

import traceback
from concurrent.futures import ThreadPoolExecutor

from fraudcore.errors import FraudbeamError

PASSWORD, WRONG_PASSWORD = "right-s3cret", "wrong-s3cret"


def outcomes(attempt, cases: dict) -> dict:
    """Each case's result or exception. They run side by side, because a refusal may take a whole time-out."""
    with ThreadPoolExecutor(len(cases)) as pool:
        futures = {name: pool.submit(attempt, settings) for name, settings in cases.items()}
    return {name: future.exception() or future.result() for name, future in futures.items()}


def assert_refused(outcome, *words: str) -> None:
    assert isinstance(outcome, FraudbeamError), repr(outcome)
    assert all(word in str(outcome) for word in words), str(outcome)
    assert "s3cret" not in "".join(traceback.format_exception(outcome))
