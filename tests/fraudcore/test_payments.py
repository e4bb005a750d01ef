import csv
import math
from datetime import UTC, datetime

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.accounts import parse_account
from fraudcore.engine import Engine
from fraudcore.errors import BadRecord
from fraudcore.messages import MAX_MESSAGE_BYTES, scored_messages
from fraudcore.payments import parse_payment, parse_scored
from fraudcore.records import Records
from fraudcore.times import format_time, parse_time
from tests.support.shared_data import IBAN_VECTORS

GOOD = {"id": 1, "srcAccount": "alice", "dstAccount": "shop", "amount": 10}
MARCH_2 = 1_772_445_600_000  # at 10:00


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"id": None}, "id is missing"),
        ({"id": True}, "id is true or false"),
        ({"id": 1.5}, "id is a fraction"),
        ({"id": "x" * 257}, "id is longer than 256 characters"),
        ({"dstAccount": "\u0958" * 129}, "dstAccount is longer than 256 characters"),
        ({"srcAccount": "  "}, "srcAccount is empty"),
        ({"dstAccount": ["a"]}, "dstAccount is a list"),
        ({"dstAccount": "a\0b"}, "dstAccount holds a NUL"),
        ({"amount": True}, "amount is true or false"),
        ({"amount": "inf"}, 'amount "inf" is not a number'),
        ({"amount": "1_000"}, "is not a number"),
        ({"amount": "1e999"}, "amount is not a number between"),
        ({"amount": math.nan}, "amount is not a number between"),
        ({"amount": -2e15}, "amount is not a number between"),
        ({"amount": "4111111111111111x"}, r"amount \(not shown\)"),
        ({"status": "storniert"}, 'status "storniert" is neither'),
        ({"dstCountry": {}}, "dstCountry is an object"),
    ],
)
def test_a_bad_field_is_named(change, cause):
    with pytest.raises(BadRecord, match=cause) as raised:
        parse_payment(GOOD | change, 0)
    assert [raised.value.field] == list(change)


def test_an_id_keeps_its_type_and_is_one_id():
    number, text = parse_payment(GOOD | {"id": 7}, 0), parse_payment(GOOD | {"id": "7"}, 0)
    assert (number.fields["id"], text.fields["id"], number.key) == (7, "7", text.key)


def test_an_iban_s_own_country_wins():
    assert parse_payment(GOOD | {"dstAccount": "GB29NWBK60161331926819", "dstCountry": "FR"}, 0).country == "GB"


def test_refunds_and_rejected_payments_are_not_spending():
    changes = [{}, {"status": " Accepted"}, {"status": "REJECTED"}, {"amount": -1}]
    assert [parse_payment(GOOD | change, 0).spent for change in changes] == [True, True, False, False]


@pytest.mark.parametrize("score", [None, "high", -0.1, 1.5, True])
def test_a_scored_record_needs_a_score(score):
    with pytest.raises(BadRecord, match="score"):
        parse_scored(GOOD | {"score": score}, 0)


def test_a_scored_record_is_learned_in_the_base_currency():
    assert parse_scored(GOOD | {"score": "0.5", "amountBase": 2.5}, 0).amount == 2.5


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-02T10:00:00Z",
        "2026-03-02 10:00",
        " 2026-03-02t10:00:00.000000123z ",
        "2026-03-02T11:30:00+01:30",
        "20260302T100000Z",
        MARCH_2,
        MARCH_2 // 1000,
        str(MARCH_2),
        f"{MARCH_2 // 1000}.0",
    ],
)
def test_spellings_of_a_time(time):
    assert parse_payment(GOOD | {"time": time}, 5).time == MARCH_2


@pytest.mark.parametrize("time", [None, "", "soon", True, [], -1, 1e30, "nan", "0001-01-01T00:00:00+14:00"])
def test_the_arrival_stands_in_for_an_unreadable_time_and_is_written_out(time):
    payment = parse_payment(GOOD | {"time": time}, MARCH_2)
    assert payment.time == parse_time(payment.fields["time"]) == MARCH_2


@given(st.datetimes(datetime(1974, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)))
def test_a_time_survives_every_spelling(moment):
    millis = parse_time(moment.isoformat())
    assert millis == int(moment.replace(microsecond=0).timestamp()) * 1000 + moment.microsecond // 1000
    assert parse_time(format_time(millis)) == parse_time(millis) == parse_time(str(millis)) == millis


json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=12),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=4,
)
names = st.sampled_from([*GOOD, "time", "currency", "card", "cardHash", "status", "dstCountry", "alerts", "other"])


@given(st.lists(st.binary(max_size=30) | st.dictionaries(names, json_values, max_size=3), max_size=12))
def test_no_record_stops_the_engine_or_spoils_history(changes):
    values = [
        change if isinstance(change, bytes) else orjson.dumps(GOOD | {"id": number} | change)
        for number, change in enumerate(changes)
    ]
    with Engine.embedded() as engine:
        parsed = engine.parse(Records("f", None, values, list(range(len(values))), [MARCH_2] * len(values)))
        engine.score(parsed.ok)
        assert len(parsed.ok) + len(parsed.refused) == len(values)
        assert all(map(math.isfinite, engine.history.account("alice").accounts.get("alice", ())))
    for payment in parsed.ok:
        again = parse_scored(orjson.loads(orjson.dumps(payment.fields)), 0)
        assert (again.key, again.dst, again.country, again.time) == (
            payment.key, payment.dst, payment.country, payment.time,
        )  # fmt: skip


def test_a_record_that_grows_when_written_still_fits_a_message():
    payment = parse_payment(GOOD | {"bulk": [1e15] * 60_000, "note": "kept"}, 0)
    (message,) = scored_messages([payment], "scored", orjson.dumps)
    assert len(message.value) < MAX_MESSAGE_BYTES
    assert (message.key, orjson.loads(message.value)["note"], orjson.loads(message.value)["omittedFields"]) == (
        b"alice", "kept", 1,
    )  # fmt: skip


@pytest.mark.skipif(not IBAN_VECTORS.exists(), reason="the shared data folder is absent")
def test_public_iban_vectors():
    # The sources disagree on these countries' bank codes. AX, Åland, has Finland's format.
    disputed = {"AL", "AX", "BA", "FI", "MK", "PL", "SC", "SE", "SI"}
    with IBAN_VECTORS.open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 435
    for row in rows:
        account = parse_account(row["iban"])
        only_lower_case = row["iban"] != row["iban"].upper() and row["valid"] == "0"
        valid = account.country is not None and not account.bad_checksum
        assert valid == (row["valid"] == "1" or only_lower_case), row
        if not valid:
            assert account.bank is None, row
        elif row["bankCode"] and account.country not in disputed:
            assert account.bank == row["bankCode"], row
