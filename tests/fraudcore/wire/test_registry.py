import base64

import pytest

from fraudcore.errors import BadRecord, FraudbeamError, Unavailable, UsageError
from fraudcore.settings import Topics
from fraudcore.wire import WireSettings, register_schemas
from fraudcore.wire.registry import Registry
from tests.support.registry import MockRegistry


@pytest.fixture
def registry():
    with MockRegistry() as server:
        yield server


def with_login(url):
    return url.replace("//", "//ann:hush%2F1@")


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        pytest.param((503, {}), Unavailable, id="overloaded"),
        pytest.param((429, {}), Unavailable, id="throttled"),
        pytest.param((401, {}), UsageError, id="a wrong password"),
        pytest.param((404, {"error_code": 404}), UsageError, id="a wrong path"),
        pytest.param((200, "<html>"), UsageError, id="another service"),
        pytest.param((404, {"error_code": 40403}), BadRecord, id="an unknown id"),
        pytest.param((200, {"schema": "", "schemaType": "PROTOBUF"}), BadRecord, id="not Avro"),
    ],
)
def test_only_a_fault_of_the_record_refuses_it(registry, answer, error):
    registry.answer = answer
    with pytest.raises(error) as raised:
        Registry(with_login(registry.url)).schemas(1)
    assert registry.url in str(raised.value)
    assert "hush" not in str(raised.value)
    assert registry.requests[0]["Authorization"] == "Basic " + base64.b64encode(b"ann:hush/1").decode()


def test_a_registry_that_is_down_is_unavailable():
    with MockRegistry() as registry:
        url = with_login(registry.url)
    with pytest.raises(Unavailable, match=f"at {registry.url} can't be reached"):
        Registry(url).schemas(1)


@pytest.mark.parametrize("url", ["127.0.0.1:1", "ftp://ann:hush@127.0.0.1", "http://ann:hush/1@127.0.0.1", "http://"])
def test_a_malformed_url_is_not_repeated(url):
    with pytest.raises(UsageError, match="--registry") as raised:
        Registry(url)
    assert "hush" not in str(raised.value) + repr(WireSettings(registry=url))


def test_avro_needs_a_registry_and_json_does_not():
    assert register_schemas(WireSettings(), Topics()) == {}
    with pytest.raises(UsageError, match="FRAUDBEAM_REGISTRY"):
        WireSettings(scored="avro")


def test_registering_is_harmless_to_repeat(registry):
    settings = WireSettings("avro", "json", "avro", registry.url)
    assert (
        register_schemas(settings, Topics()) == register_schemas(settings, Topics()) == {"transactions": 1, "alerts": 2}
    )
    assert list(registry.subjects) == ["transactions-value", "alerts-value"]


def test_the_producers_subject_is_left_to_them(registry):
    theirs = registry.add({"type": "record", "name": "Theirs", "fields": []}, "transactions-value")
    register_schemas(WireSettings("avro", registry=registry.url), Topics())
    assert registry.subjects["transactions-value"]["id"] == theirs
    assert "transactions-fraudbeam.Payment" in registry.subjects


def test_an_incompatible_subject_is_reported(registry):
    registry.answer = 409, {"message": "incompatible with an earlier schema"}
    with pytest.raises(FraudbeamError, match=r"scored-transactions-value.*incompatible"):
        register_schemas(WireSettings(scored="avro", registry=registry.url), Topics())
