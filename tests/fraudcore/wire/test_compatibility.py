"""Our schemas against those in released/, which consumers and registries already hold."""

import io
from pathlib import Path

import fastavro
import orjson
import pytest

from fraudcore.wire import WireSettings, codec
from fraudcore.wire.avro import schema_text
from fraudcore.wire.layout import Layout
from tests.support.registry import MockRegistry

TIME = "2026-03-02T10:00:00.250Z"
OLD_ALERT = {"id": "x", "rule": "r", "key": "k", "payments": [1, "2"], "time": TIME, "sum": 3}
ALERT = OLD_ALERT | {"line": "more than 1", "window": "sliding 10m", "accounts": ["a", "b"], "action": "decline"}
OLD_PAYMENT = {"id": 7, "srcAccount": "a", "dstAccount": "b", "amount": 12.5, "time": TIME}
PAYMENT = {"id": 7, "srcAccount": "a", "amount": 12.5, "time": TIME}
SCORE = {"score": 0.9, "reasons": [{"code": "refund"}]}
DECISION = {"decision": "decline", "decidedBy": ["r", "score"], "rulesVersion": "ab12", "modelVersion": "cd34"}
DECISION["shadowProbability"] = 0.25
OLD = {"payment": OLD_PAYMENT, "alert": OLD_ALERT, "scored": OLD_PAYMENT | SCORE | {"alerts": [OLD_ALERT]}}
NEW = {
    "payment": PAYMENT,
    "alert": ALERT,
    "scored": PAYMENT | SCORE | DECISION | {"alerts": [ALERT], "shadowAlerts": [ALERT], "replaced": {"decision": 1}},
}

each_kind = pytest.mark.parametrize("kind", list(OLD))


@pytest.fixture(scope="module")
def registry():
    with MockRegistry() as server:
        yield server


def ours(registry, kind):
    return codec(WireSettings("avro", "avro", "avro", registry.url), kind, kind)


def released(kind):
    return orjson.loads((Path(__file__).parent / "released" / f"{kind}.avsc").read_bytes())


def present(kind):
    return orjson.loads(schema_text(kind))


@each_kind
def test_the_new_fields_survive(registry, kind):
    assert ours(registry, kind).decode(ours(registry, kind).encode(NEW[kind])) == NEW[kind]


def test_the_decision_has_fields_of_its_own(registry):
    data = ours(registry, "scored").encode(NEW["scored"])
    record = fastavro.schemaless_reader(io.BytesIO(data[5:]), present("scored"))
    assert record.items() >= DECISION.items()
    assert [alert["rule"] for alert in record["shadowAlerts"]] == ["r"]


@each_kind
def test_a_consumer_with_the_released_schema_reads_ours(registry, kind):
    data = ours(registry, kind).encode(NEW[kind])
    record = fastavro.schemaless_reader(io.BytesIO(data[5:]), present(kind), released(kind))
    assert record["id"] == NEW[kind]["id"]
    assert record.get("dstAccount", "") == ""


@each_kind
def test_what_the_release_wrote_is_read_by_us_and_by_a_consumer_with_our_schema(registry, kind):
    data = registry.framed(released(kind), Layout(released(kind)).pack(OLD[kind]))
    assert ours(registry, kind).decode(data) == OLD[kind]
    assert fastavro.schemaless_reader(io.BytesIO(data[5:]), released(kind), present(kind))["id"] == OLD[kind]["id"]


def test_a_payee_that_is_a_number_is_text_to_other_readers(registry):
    payments = ours(registry, "payment")
    data = payments.encode(PAYMENT | {"dstAccount": 12})
    assert fastavro.schemaless_reader(io.BytesIO(data[5:]), present("payment"))["dstAccount"] == "12"
    assert payments.decode(data)["dstAccount"] == 12
