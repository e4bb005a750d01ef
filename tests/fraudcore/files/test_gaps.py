import orjson
import pytest

from tests.support.files import column, values

TABLE = "srcAccount,amount\na,5\na,5\n"


def ids(data, piece=None):
    return [row["id"] for row in values(data, piece)]


@pytest.mark.parametrize("piece", [None, 1])
@pytest.mark.parametrize("data", [TABLE, '{"srcAccount":"a","amount":5}\n' * 2])
def test_made_up_ids_last_and_tell_equal_rows_apart(data, piece):
    assert len(set(ids(data, piece))) == 2
    assert ids(data, piece) == ids(data, piece and 1000)
    assert not set(ids(data, piece)) & set(ids(data.replace("5", "6"), piece))


def test_files_that_start_alike_share_no_id():
    assert not set(ids(TABLE)) & set(ids(TABLE + "b,7\n"))


def test_a_file_that_has_ids_gets_none():
    assert ["id" in row for row in values("id,srcAccount,amount\n,a,5\n1,a,5\n")] == [False, True]


@pytest.mark.parametrize(
    ("times", "precision"),
    [
        (["2026-03-02 00:00:00", "2026-03-03T00:00:00.000+01:00"], ["day", "day"]),
        (["1772409600", "1772409600000"], ["day", "day"]),
        (["14/03/2026", "14/03/2026 9:05", "14/03/2026 9:05:00"], ["day", "minute", None]),
        (["46083", "46083.5"], ["day", None]),
        (["2026-03-02 00:00:00", "2026-03-02 00:00:01"], [None, None]),
        (["2026-03-02 00:00:00"], [None]),
        (["2026-03-02 00:00:00"] * 2, ["day", "day"]),
        (["2026-03-02T00:00:00Z"] * 2, [None, None]),
        (["1772409600"] * 2, [None, None]),
    ],
)
def test_dates_are_told_from_times(times, precision):
    rows = values("time;srcAccount;amount\n" + "".join(f"{time};a;5\n" for time in times))
    assert [row.get("timePrecision") for row in rows] == precision


def test_a_time_is_left_without_a_zone_for_the_mapping():
    times = ["14.03.2026 10:00:00", "20260314100000", "14 Mar 2026 10:00:00", "14.03.2026 10:00:00 UTC"]
    assert column("time", times, timezone="Asia/Tokyo") == ["2026-03-14T10:00:00"] * 3 + ["2026-03-14T10:00:00Z"]


def test_a_json_file_with_other_keys_is_shown_its_paths(caplog):
    values(orjson.dumps({"data": {"customer": "a", "amount": 5}}), only_payments=True)
    assert "--column srcAccount=data.customer --column amount=data.amount" in caplog.text


def test_a_row_of_totals_gets_no_id():
    assert values(TABLE + "Grand Total,10\n")[-1] == "this is a row of totals, not a payment"


def test_a_spreadsheets_day_joins_a_time_of_day():
    assert values("date,time,srcAccount,amount\n46083,10:00:05,a,5\n")[0]["time"] == "2026-03-02 10:00:05"
