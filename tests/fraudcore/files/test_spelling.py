import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.times import parse_time
from tests.support.files import column, values


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("12,5", 12.5),
        ("0.125", 0.125),
        ("0,125", 0.125),
        ("1234.567", 1234.567),
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1,234,567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1'234.50", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.25E+03", 1250),
        ("\u22127.25", -7.25),
        ("(7.25)", -7.25),
        ("7,25-", -7.25),
        ("$1,200.00", 1200),
        ("-7,25 €", -7.25),
        ("\uff11\uff12\uff0e\uff15", 12.5),
    ],
)
def test_amounts_with_one_reading(text, amount):
    assert column("amount", [text]) == [amount]


@pytest.mark.parametrize("text", ["NaN", "inf", "1e999", "10abc", "1_000", "1,2,3", "1.2.3", "12 50", "--5", "5k", "."])
def test_what_is_no_number_stays_text(text):
    assert column("amount", [text]) == [text]


@pytest.mark.parametrize("piece", [None, 5])
@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        pytest.param(["1.234", "7", "2,5"], [1234, 7, 2.5], id="a comma further on"),
        pytest.param(["1.234", "7", "2.5"], [1.234, 7, 2.5], id="a point further on"),
        pytest.param(["2.5", "7", "1,234"], [2.5, 7, 1234], id="a point further back"),
    ],
)
def test_the_column_settles_an_amount(cells, amounts, piece):
    assert column("amount", cells, piece) == amounts


def test_evidence_is_found_many_chunks_ahead():
    assert column("amount", ["1.234", *["7"] * 20_000, "2,5"])[0] == 1234


@pytest.mark.parametrize("others", [["7"], ["2.5", "2,5"]], ids=["no evidence", "conflicting evidence"])
def test_an_amount_that_nothing_settles_names_the_flag(others):
    cells = ["1.234", *others]
    assert column("amount", cells)[0] == 'amount "1.234" could be 1.234 or 1234; pass --decimal . or --decimal ,'
    assert column("amount", cells, decimal=",")[0] == 1234
    assert column("amount", cells, decimal=".")[0] == 1.234


def test_an_amount_against_the_flag_is_refused():
    assert column("amount", ["12.50"], 1, decimal=",") == ["amount is not a number under --decimal ,"]


def test_currencies_beside_amounts_are_not_lost():
    rows = values("id,srcAccount,dstAccount,amount,currency\n1,a,b,5 USD,\n2,a,b,USD 5,EUR\n3,a,b,$5,\n4,a,b,£5,")
    assert (rows[0]["amount"], rows[0]["currency"], rows[2]["amount"]) == (5, "USD", 5)
    assert rows[1] == "amount is in USD, and currency names another"
    assert rows[3] == "amount is in £ and earlier ones are in $; add a currency column"


@given(st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_cents_are_read_back(cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    assert column("amount", cells) == [amount / 100 for amount in cents]


@pytest.mark.parametrize(
    "text",
    [
        "14/03/2026 15:04",
        "3/14/2026 3:04:00 PM",
        "14.03.2026, 15.04",
        "14-03-26 15:04",
        "2026/3/14 15:04:00.000",
        "2026-03-14 15:04:00 UTC",
        "2026-03-14 16:04:00 +0100",
        "2026年3月14日 15:04",
        "20260314150400",
        "14-Mar-2026 15:04",
        "March 14, 2026 3:04 pm",
        "Sat, 14 Mar 2026 15:04:00 GMT",
        "Sat Mar 14 2026 16:04:00 GMT+0100 (Central European Time)",
        "46095.6277778",
    ],
)
def test_times_with_one_reading(text):
    assert parse_time(column("time", [text])[0]) == parse_time("2026-03-14T15:04:00Z")


@pytest.mark.parametrize("piece", [None, 1])
@pytest.mark.parametrize("cells", [["2026-03-02 10:00:00+05:30"], ["1772445600", "1772445600000"], ["5", "46095"]])
def test_iso_and_epoch_times_are_left_alone(cells, piece):
    assert column("time", cells, piece) == cells


@pytest.mark.parametrize("piece", [None, 5])
@pytest.mark.parametrize(
    ("cells", "day"),
    [
        pytest.param(["01/02/2026", "13/02/2026"], "2026-02-01", id="day first"),
        pytest.param(["01/02/2026", "02/02/2026", "02/13/2026"], "2026-01-02", id="month first"),
        pytest.param(["01.02.2026"], "2026-02-01", id="dots"),
    ],
)
def test_the_column_settles_a_date(cells, day, piece):
    assert column("time", cells, piece)[0] == f"{day}T00:00:00Z"


def test_a_date_that_nothing_settles_names_the_flag():
    assert "could be 2026-02-01 or 2026-01-02; pass --date-order" in column("time", ["01/02/2026"])[0]
    assert column("time", ["01/02/2026", "13/02/2026"], date_order="mdy") == [
        "2026-01-02T00:00:00Z",
        "time is not a date under --date-order mdy",
    ]
    assert column("time", ["26/03/02"], date_order="ymd") == ["2026-03-02T00:00:00Z"]


def test_a_time_of_day_joins_the_date_column():
    (row,) = values("id,Date,Time,srcAccount,dstAccount,amount\n1,14/03/2026,15:04,a,b,5")
    assert row["time"] == "2026-03-14T15:04:00Z"


@pytest.mark.parametrize("text", ["soon", "March 2026", "15:04", "14 Mar 2026 15:04 IST", "2026-13-45T00:00:00Z"])
def test_unreadable_times_are_warned_of_once(text, caplog):
    assert column("time", [text, text]) == [text, text]
    (warning,) = caplog.messages
    assert "line 2: time can't be read" in warning


def test_a_table_with_no_time_column_is_warned_of(caplog):
    values("id,When,srcAccount,dstAccount,amount\n1,2026-03-14,a,b,5")
    assert "--column time=HEADER" in caplog.text


@given(st.lists(st.sampled_from(["7", "2,5", "0,1234", "1.234", "1,234", "-3,00", "x"]), min_size=1, max_size=8))
def test_a_column_done_in_one_go_reads_as_one_done_cell_by_cell(cells):
    assert column("amount", cells, 1) == column("amount", cells, 45) == column("amount", cells)
