import copy

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.currency import CurrencySettings, open_converter
from fraudcore.errors import UsageError
from fraudcore.flags import load
from fraudcore.intake.mapping import MAPPED, Mapper, MappingSettings
from fraudcore.intake.payments import PaymentIntake
from fraudcore.jobs.redrive.letters import record_of
from fraudcore.payments import NO_TIME
from fraudcore.records import Records
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.times import parse_time

PLAIN = {"id": 1, "srcAccount": "a", "dstAccount": "b", "amount": 2150, "time": "2026-03-02T10:00:00Z"}


def taken(fields, base="EUR", from_file=False, **mapping):
    """The payment, or the dead letter."""
    content_filter, converter = ContentFilter(FilterSettings(), b"k" * 32), open_converter(CurrencySettings(base))
    records = Records("in", None, [orjson.dumps(fields)], [1], [10**12], from_file)
    parsed = PaymentIntake(content_filter, converter, mapping=MappingSettings(**mapping))([records])
    return (parsed.ok + parsed.refused)[0]


@pytest.mark.parametrize(
    ("currency", "base", "amount"),
    [(None, "EUR", 21.5), ("NULL", "JPY", 2150), ("kwd", "KWD", 2.15), (392, "JPY", 2150), ("36", "AUD", 21.5)],
)
def test_minor_units_go_by_the_currency(currency, base, amount):
    assert taken(PLAIN | {"currency": currency}, base, minor_units=True).amount == amount


def test_a_base_currency_given_by_number_is_its_code():
    assert taken(PLAIN | {"currency": "usd"}, "840").fields["amountBase"] == 2150


@pytest.mark.parametrize(("change", "cause"), [({"amount": 21.5}, "has a fraction"), ({"currency": "BTC"}, "ISO 4217")])
def test_what_is_not_in_minor_units_is_refused(change, cause):
    assert cause in taken(PLAIN | change, minor_units=True).cause


def test_negate_keeps_a_card_check_at_zero():
    assert [str(taken(PLAIN | {"amount": n}, negate=True).amount) for n in ("-5", 0, 5)] == ["5.0", "0.0", "-5.0"]


@pytest.mark.parametrize(
    ("change", "zone", "time", "step"),
    [
        ({"time": "2026-07-01 12:00:00"}, "Europe/Berlin", "2026-07-01T10:00Z", 1),
        ({"time": "2026-07-01T12:00:00-01:00"}, "Europe/Berlin", "2026-07-01T13:00Z", 1),
        ({"time": 1772445600}, "Asia/Tokyo", "2026-03-02T10:00Z", 1),
        ({"time": "1772445600000000"}, "Asia/Tokyo", "2026-03-02T10:00Z", 1),
        ({"time": 1772445600000000000}, None, "2026-03-02T10:00Z", 1),
        ({"time": "2026-03-02"}, "Asia/Tokyo", "2026-03-01T15:00Z", 86_400_000),
        ({"time": "2026-03-02T10:00+01:00"}, None, "2026-03-02T09:00Z", 60_000),
        ({"time": "10:00:05", "Date": "02.03.2026"}, "UTC", "2026-03-02T10:00:05Z", 1),
        ({"time": None, "year": 2026, "month": "Mar", "day": 2.0}, "UTC", "2026-03-02T00:00Z", 86_400_000),
        ({"time": "2026-03-02 10:00:00", "timezone": "America/New_York"}, "Asia/Tokyo", "2026-03-02T15:00Z", 1),
        ({"time": "2026-03-02 10:00:00", "timezone": "GMT+5:30"}, None, "2026-03-02T04:30Z", 1),
        ({"time": "2026-03-02 10:00:00", "timezone": "IST"}, "Asia/Kolkata", "2026-03-02T04:30Z", 1),
        ({"time": "2026-03-02T10:00:00Z", "timezone": "somewhere"}, None, "2026-03-02T10:00Z", 1),
    ],
)
def test_times(change, zone, time, step):
    payment = taken(PLAIN | change, timezone=zone)
    assert (payment.time, payment.time_step) == (parse_time(time), step)
    assert taken(payment.fields, timezone=zone).time == payment.time


def test_a_time_that_a_file_did_not_give_stays_unknown_down_the_line():
    timeless = PLAIN | {"time": None}
    assert taken(timeless).time_step == 1
    assert taken(taken(timeless, from_file=True).fields).time_step == NO_TIME


@pytest.mark.parametrize(
    ("change", "flag", "value"),
    [
        ({"status": "Storniert"}, "--value status:Storniert=accepted", ("status", "STORNIERT", "rejected")),
        ({"status": 51}, "--value status:51=accepted", ("status", "51", "rejected")),
        ({"time": "2026-03-02 10:00", "timezone": "IST"}, "'timezone:IST=ZONE'", ("timezone", "ist", "+05:30")),
    ],
)
def test_an_unknown_word_is_quoted_and_its_letter_can_be_redriven(change, flag, value):
    letter = taken(PLAIN | change, minor_units=True)
    assert flag in letter.cause
    assert taken(record_of(letter), minor_units=True, values=(value,)).amount == 21.5


def test_a_letter_from_before_the_columns_were_mapped_is_mapped_then():
    letter = taken({"id": 1, "who": "a", "amount": -2150, "at": 1772445600}, from_file=True, negate=True)
    payment = taken(record_of(letter), negate=True, columns=(("srcAccount", "who"), ("time", "at")))
    assert (payment.src, payment.amount, payment.time, payment.time_step) == ("a", 2150, 1772445600000, 1)


@pytest.mark.parametrize("note", [None, "card", "card,--minor-units", ["card"]])
@pytest.mark.parametrize(
    ("holder", "path"),
    [({"ref": "123456789012"}, "Ref"), ({"a": [{"b.c": "123456789012"}]}, "a.0.b.c"), ({"a": ["123456789012"]}, "a.0")],
)
def test_a_card_leaves_nothing_under_its_old_name_whatever_the_record_claims(holder, path, note):
    # With no check digit, only its field shows that it is a card number.
    payment = taken(PLAIN | holder | {MAPPED: note, "card": "x", "cvv": "846"}, columns=(("card", path),))
    assert (payment.fields["card"], "cvv" in payment.fields) == ("9012", False)
    assert b"123456789012" not in orjson.dumps(payment.fields)


def test_one_column_fills_several_fields_and_a_needed_one_stays():
    fields = taken(PLAIN | {"srcAccount": "4111111111111111"}, columns=(("card", "srcAccount"),)).fields
    assert (fields["card"], fields["srcAccount"]) == ("1111", f"card-1111-{fields['cardHash']}")


_NAMES = st.sampled_from(["id", "srcAccount", "dstAccount", "card", "note", "x", "y"])


@given(st.dictionaries(_NAMES, _NAMES, max_size=4), st.dictionaries(_NAMES, st.sampled_from("012")), st.booleans())
def test_mapping_twice_is_mapping_once(columns, fields, flag):
    values = (("fraud", "0", "true"), ("fraud", "true", "false"), ("note", "0", "1"), ("note", "1", "0"))
    mapper = Mapper(MappingSettings(tuple(columns.items()), values, flag, not flag, "Asia/Tokyo"), "EUR")
    fields |= {"amount": 2150, "fraud": 0, "time": "2026-03-02 10:00"}
    mapper(fields)
    once = copy.deepcopy(fields)
    mapper(fields)
    assert fields == once


@pytest.mark.parametrize(
    ("name", "text"), [("VALUE", "ja=true"), ("VALUE", "fraud:ja=wahr"), ("VALUE", "status:x=y"), ("TIMEZONE", "../x")]
)
def test_a_wrong_flag_is_a_wrong_call(monkeypatch, name, text):
    monkeypatch.setenv(f"FRAUDBEAM_{name}", text)
    with pytest.raises(UsageError, match=name):
        load(MappingSettings)
