import pytest

from tests.support.jobs import CARD_KEY, CASES
from tests.support.service import KEY, Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Alone on SQLite, with no API key. It is shared, so use accounts of your own."""
    arguments = "--access-log", "--rates", CASES / "two-currencies.rates.jsonl"
    with Service(tmp_path_factory.mktemp("serve"), *arguments, env={"FRAUDBEAM_CARD_KEY": CARD_KEY}) as running:
        yield running


@pytest.fixture(scope="session")
def locked(tmp_path_factory):
    """With an API key, and never given a payment."""
    with Service(tmp_path_factory.mktemp("locked"), key=KEY) as running:
        yield running
