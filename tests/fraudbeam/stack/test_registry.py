import pytest
import requests

from tests.support.listening import assert_only_on_loopback


@pytest.mark.servers
def test_it_speaks_confluents_api_on_loopback(registry_server):
    url = registry_server.exports()["FRAUDBEAM_REGISTRY"]
    posted = requests.post(f"{url}/subjects/some-value/versions", json={"schema": '"long"'}, timeout=120)

    assert requests.get(f"{url}/schemas/ids/{posted.json()['id']}", timeout=120).json()["schema"] == '"long"'
    assert_only_on_loopback(registry_server)
