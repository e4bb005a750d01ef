import uuid
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import BadRecord
from fraudcore.limits import MAX_RECORD_BYTES
from fraudcore.model.own_fields import reader
from fraudcore.payments import parse_payment
from fraudcore.wire import WireSettings, codec
from fraudcore.wire.avro import AvroCodec
from tests.support.registry import MockRegistry, header

PAYMENT = {"id": 7, "srcAccount": "a", "dstAccount": "b", "amount": 12.5, "time": "2026-03-02T10:00:00.250Z"}
MOMENT = datetime(2026, 3, 2, 10, tzinfo=UTC)


@pytest.fixture(scope="module")
def registry():
    with MockRegistry() as server:
        yield server


@pytest.fixture(scope="module")
def avro(registry):
    settings = WireSettings("avro", "avro", "avro", registry.url)
    return {kind: codec(settings, kind, kind) for kind in ("payment", "scored", "alert")}


def record(**fields):
    return {
        "type": "record",
        "name": "Theirs",
        "fields": [{"name": name, "type": kind} for name, kind in fields.items()],
    }


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def decimal(scale):
    return logical("bytes", "decimal", precision=30, scale=scale)


values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats(-1e300, 1e300) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["json", "code", "id"]), inner),
    max_leaves=4,
).filter(lambda value: value is not None)
names = st.sampled_from(["card", "currency", "status", "rate", "flagged", "passThrough", "json", "note", "é x", ""])


@given(st.sampled_from([7, "7", 7.0, 2**63]), st.dictionaries(names, values), st.sampled_from(["payment", "scored"]))
def test_any_fields_and_the_type_of_the_id_survive(avro, payment_id, others, kind):
    fields = {**PAYMENT, "id": payment_id, "score": 0.5, "reasons": [], "alerts": [], **others}
    decoded = avro[kind].decode(avro[kind].encode(fields))
    assert decoded == fields
    assert type(decoded["id"]) is type(payment_id)


def test_reasons_and_alerts_survive(avro):
    alert = {"id": "x", "rule": "r", "key": "k", "payments": [1, "2"], "time": PAYMENT["time"], "sum": 3}
    reasons = [{"code": "account", "z": 1.5, "count": 12, "used": True}, {"code": "refund"}]
    for kind, fields in [
        ("alert", alert),
        ("alert", alert | {"payments": [7.0, 2**63]}),
        ("scored", PAYMENT | {"score": 0.9, "reasons": reasons, "alerts": [alert], "note": None}),
        ("scored", PAYMENT | {"score": 0.9, "reasons": [1], "alerts": [{}]}),
    ]:
        assert avro[kind].decode(avro[kind].encode(fields)) == fields


def test_a_payment_without_a_required_field_cannot_be_written(avro):
    with pytest.raises(BadRecord, match='amount "oops" is not a number'):
        avro["payment"].encode(PAYMENT | {"amount": "oops"})


@pytest.mark.parametrize("name", ["json", "avro"])
def test_a_scored_payment_may_be_larger_than_a_payment(registry, name):
    fields = PAYMENT | {"score": 0.0, "note": "x" * MAX_RECORD_BYTES}
    scored, payment = (
        codec(WireSettings(name, name, name, registry.url), kind, kind) for kind in ("scored", "payment")
    )
    assert scored.decode(scored.encode(fields)).items() >= fields.items()
    with pytest.raises(BadRecord, match="larger than"):
        payment.decode(payment.encode(fields))


@pytest.mark.parametrize(
    ("kind", "written", "read"),
    [
        pytest.param(decimal(2), Decimal("-19.99"), -19.99, id="decimal"),
        pytest.param(
            logical("fixed", "decimal", name="F", size=8, precision=9, scale=3), Decimal("1.5"), 1.5, id="fixed"
        ),
        pytest.param(decimal(0), Decimal(2**62 + 1), 2**62 + 1, id="a whole decimal"),
        pytest.param(decimal(20), Decimal("0.12345678901234567891"), "0.12345678901234567891", id="beyond a double"),
        pytest.param(logical("long", "timestamp-millis"), MOMENT, "2026-03-02T10:00:00.000Z", id="milliseconds"),
        pytest.param(
            ["null", logical("long", "timestamp-micros")], MOMENT, "2026-03-02T10:00:00.000Z", id="microseconds"
        ),
        pytest.param(["null", logical("long", "timestamp-nanos")], 1772445600 * 10**9, 1772445600000, id="nanoseconds"),
        pytest.param(
            logical("long", "local-timestamp-millis"), 1772445600000, "2026-03-02T10:00:00.000Z", id="no zone"
        ),
        pytest.param(logical("int", "date"), date(2026, 3, 2), "2026-03-02", id="date"),
        pytest.param(logical("string", "uuid"), uuid.UUID(int=1), str(uuid.UUID(int=1)), id="uuid"),
        pytest.param({"type": "enum", "name": "E", "symbols": ["EUR"]}, "EUR", "EUR", id="enum"),
        pytest.param({"type": "array", "items": "bytes"}, [b"text", b"\xff"], ["text", "/w=="], id="bytes"),
    ],
)
def test_other_writers_types(registry, avro, kind, written, read):
    assert avro["payment"].decode(registry.framed(record(value=kind), {"value": written})) == {"value": read}


def test_a_renamed_field_is_found_by_its_alias(registry, avro):
    schema = record(value="double")
    schema["fields"][0]["aliases"] = ["amount"]
    assert avro["payment"].decode(registry.framed(schema, {"value": 2})) == {"amount": 2}


def test_a_schema_may_refer_to_others(registry, avro):
    registry.add({"type": "enum", "name": "Code", "symbols": ["EUR", "USD"]}, "codes")
    schema_id = registry.add(record(currency="Code"), references=[{"name": "Code", "subject": "codes", "version": 1}])
    assert avro["payment"].decode(header(schema_id) + b"\x02") == {"currency": "USD"}


def test_a_recursive_schema_is_read_but_not_without_end(registry, avro):
    start = header(registry.add(record(next=["null", "Theirs"])))
    assert avro["payment"].decode(start + b"\x02\x00") == {"next": {"next": None}}
    with pytest.raises(BadRecord, match="not valid Avro"):
        avro["payment"].decode(start + b"\x02" * 200_000 + b"\x00")


@pytest.mark.parametrize(
    ("schema", "body", "cause"),
    [
        pytest.param(record(a="string"), b"\x08ab", "not valid Avro", id="cut short"),
        pytest.param(record(a="string"), b"\x02ab", "bytes are left over", id="too long"),
        pytest.param(record(a="string"), b"\xfe" + b"\xff" * 7 + b"\x7f", "not valid Avro", id="a huge length"),
        pytest.param(record(a={"type": "array", "items": "null"}), b"\xfe\xff\xff\x7f", "no space", id="endless nulls"),
        pytest.param("string", b"\x02a", "not an Avro record", id="no record"),
        pytest.param(record(a="Unknown"), b"", "not a valid Avro schema", id="a broken schema"),
    ],
)
def test_refused(registry, avro, schema, body, cause):
    with pytest.raises(BadRecord, match=cause):
        avro["payment"].decode(header(registry.add(schema)) + body)


def test_json_on_an_avro_topic_is_named(avro):
    with pytest.raises(BadRecord, match="it looks like JSON"):
        avro["payment"].decode(orjson.dumps(PAYMENT))


@given(st.integers(0, 60), st.integers(0, 4), st.binary(max_size=12))
def test_damage_gives_a_record_or_a_refusal(avro, start, length, noise):
    data = avro["payment"].encode(PAYMENT | {"note": [1], "card": "c"})
    with suppress(BadRecord):
        assert type(avro["payment"].decode(data[:start] + noise + data[start + length :])) is dict


def test_an_unknown_schema_is_asked_for_once_and_again_later():
    with MockRegistry() as registry:
        now = [0.0]
        payments = AvroCodec(WireSettings(registry=registry.url), "payment", "t", lambda: now[0])
        for _ in range(3):
            with pytest.raises(BadRecord, match="schema 1 is not in the schema registry"):
                payments.decode(header(1) + b"\x02")
        assert len(registry.requests) == 1
        registry.add(record(id="long"))
        now[0] = 11
        assert payments.decode(header(1) + b"\x02") == {"id": 1}


@pytest.mark.parametrize(
    ("kind", "value", "in_csv"),
    [
        ("long", 7, "7.00"),
        ("double", 7.0, "7"),
        ("float", 0.1, "0.1"),
        (decimal(2), Decimal("12.50"), "12.5"),
        ("boolean", True, "TRUE"),
        (["null", "string"], None, ""),
        ({"type": "enum", "name": "Channel", "symbols": ["WEB"]}, "WEB", "web"),
    ],
)
def test_a_model_reads_a_producers_field_as_it_does_from_csv(avro, registry, kind, value, in_csv):
    schema = record(id="long", srcAccount="string", amount="double", own=kind)
    fields = {"id": 1, "srcAccount": "a", "amount": 1.0}
    decoded = avro["payment"].decode(registry.framed(schema, fields | {"own": value}))
    from_avro, from_csv = (reader("own")(parse_payment(each, 0)) for each in (decoded, fields | {"own": in_csv}))
    assert from_avro == from_csv
