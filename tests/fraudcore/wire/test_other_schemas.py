"""Schemas and records that other people's producers send, and that a registry accepts."""

import io
import uuid
from types import SimpleNamespace

import fastavro
import orjson
import pytest
from kafka import TopicPartition

from fraudcore.errors import BadRecord
from fraudcore.kafka.reader import to_records
from fraudcore.wire import WireSettings, codec
from tests.support.registry import MockRegistry, header

DECIMAL = {"logicalType": "decimal", "precision": 9, "scale": 2}


@pytest.fixture(scope="module")
def registry():
    with MockRegistry() as server:
        yield server


def reader(registry, **options):
    return codec(WireSettings("avro", registry=registry.url), "payment", "payments", **options).decode


def record(*fields, name="Theirs", **more):
    return {"type": "record", "name": name, "fields": list(fields), **more}


def field(name, kind, **more):
    return {"name": name, "type": kind, **more}


def written(kind, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, kind, value)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("amount", "prefix"),
    [
        pytest.param(field("amount", {"type": "bytes", **DECIMAL}), b"", id="on the type"),
        pytest.param(field("amount", "bytes", **DECIMAL), b"", id="on the field"),
        pytest.param(field("amount", ["null", "bytes"], **DECIMAL), b"\x02", id="on an optional field"),
    ],
)
def test_a_decimal_whose_bytes_spell_another_number(registry, amount, prefix):
    data = header(registry.add(record(amount))) + prefix + written("bytes", (12337).to_bytes(2))
    assert reader(registry)(data) == {"amount": 123.37}


@pytest.mark.parametrize("kind", ["bytes", {"type": "bytes", "logicalType": "decimal", "precision": 1, "scale": 2}])
def test_bytes_with_no_valid_decimal_type_are_never_an_amount(registry, kind):
    with pytest.raises(BadRecord, match="amount is bytes"):
        reader(registry)(header(registry.add(record(field("amount", kind)))) + b"\x0401")
    nested = record(field("money", record(field("value", kind), name="Money")))
    with pytest.raises(BadRecord, match=r"money\.value is bytes"):
        reader(registry, mapped=True, amount="money.value")(header(registry.add(nested)) + b"\x0401")


@pytest.mark.parametrize(
    ("other", "body", "read"),
    [
        pytest.param(field("x", "string", default=None), b"\x02a", "a", id="a default of the wrong type"),
        pytest.param(field("x", {"type": "bytes", **DECIMAL, "scale": 10}), b"\x02a", "a", id="scale over precision"),
        pytest.param(field("x", {"type": "bytes", "logicalType": "decimal"}), b"\x02a", "a", id="no precision"),
        pytest.param(field("x", {"type": "fixed", "name": "F", "size": 1, **DECIMAL}), b"a", "a", id="too small"),
        pytest.param(field("x", {"type": "string", "logicalType": "uuid"}), b"\x02a", "a", id="not a uuid"),
        pytest.param(field("x", {"type": "int", "logicalType": "time-millis"}), b"\x01", -1, id="not a time"),
        pytest.param(field("x", {"type": "int", "logicalType": "date"}), written("int", 2**30), 2**30, id="no date"),
        pytest.param(
            field("x", {"type": "long", "logicalType": "timestamp-millis"}),
            written("long", 2**63 - 1),
            2**63 - 1,
            id="the end of time",
        ),
        pytest.param(
            field("x", {"type": "fixed", "name": "D", "size": 12, "logicalType": "duration"}),
            b"a" * 12,
            "a" * 12,
            id="a duration",
        ),
        pytest.param(field("x", {"type": {"type": "string"}}), b"\x02a", "a", id="a type wrapped twice"),
    ],
)
def test_a_field_that_we_do_not_use_refuses_no_payment(registry, other, body, read):
    data = header(registry.add(record(field("id", "long"), other))) + b"\x0e" + body
    assert reader(registry)(data) == {"id": 7, "x": read}


def test_a_union_of_references_of_which_one_is_soft_deleted(registry):
    registry.add(record(field("value", "long", aliases=["amount"]), name="Payment", namespace="bank"), "pay")
    registry.add(record(field("id", "long"), name="bank.Refund"), "refund", deleted=True)
    references = [{"name": name, "subject": name, "version": 1} for name in ("pay", "refund")]
    start = header(registry.add(["bank.Payment", "bank.Refund"], references=references))
    assert [reader(registry)(start + body) for body in (b"\x00\x0e", b"\x02\x0e")] == [{"amount": 7}, {"id": 7}]


def test_a_type_that_holds_itself_twice_is_read(registry):
    tree = record(field("left", ["null", "Theirs"]), field("right", ["null", "Theirs"]))
    data = header(registry.add(tree)) + b"\x02\x00\x00\x00"
    assert reader(registry)(data) == {"left": {"left": None, "right": None}, "right": None}


def test_an_id_and_its_references_are_looked_up_in_the_topics_context(registry):
    schema_id = registry.add(record(field("wrong", "long")))
    registry.add({"type": "enum", "name": "Code", "symbols": ["EUR"]}, ":.team:codes")
    registry.in_contexts[schema_id, "payments-value"] = {
        "subject": ":.team:payments-value",
        "schema": orjson.dumps(record(field("currency", "Code"))).decode(),
        "references": [{"name": "Code", "subject": "codes", "version": 1}],
    }
    assert reader(registry)(header(schema_id) + b"\x00") == {"currency": "EUR"}


def polled(value, schema_id):
    message = SimpleNamespace(value=value, offset=0, timestamp=1, headers=[("__value_schema_id", schema_id)])
    return to_records({TopicPartition("payments", 0): [message]})[0].values[0]


def test_a_schema_id_in_a_header(registry):
    guid = uuid.uuid4()
    schema_id = registry.add(record(field("id", "long")), guid=str(guid))
    # As a long, the first byte of JSON is -62.
    for named in (b"\x01" + guid.bytes, header(schema_id)):
        assert reader(registry)(polled(b"{", named)) == {"id": -62}
    assert polled(b'{"id":1}', b"\x01" + guid.bytes) == b'{"id":1}'
    with pytest.raises(BadRecord, match="is not in the schema registry"):
        reader(registry)(polled(b"{", b"\x01" + bytes(16)))


def test_a_mapping_sees_the_producers_own_names_and_local_times(registry):
    local = {"type": "long", "logicalType": "local-timestamp-millis"}
    nanos = record(field("at", {"type": "long", "logicalType": "timestamp-nanos"}), name="Inner")
    schema = record(field("betrag", "long", aliases=["amount"]), field("zeit", local), field("data", nanos))
    data = header(registry.add(schema)) + b"\x0e\x00" + written("long", 5_000_000)
    fields = {"betrag": 7, "zeit": "1970-01-01T00:00:00.000", "data": {"at": 5}}
    assert reader(registry, mapped=True, amount="betrag")(data) == fields
