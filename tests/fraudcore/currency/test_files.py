import gzip
from datetime import date, timedelta
from functools import cache

import currency_converter
import pytest

from fraudcore.currency import CurrencySettings, Rate, open_converter
from fraudcore.currency.files import read_rates
from fraudcore.errors import UsageError
from fraudcore.times import parse_time

ECB_HISTORY = currency_converter.CURRENCY_FILE
MARCH_2 = parse_time("2026-03-02")


def read(tmp_path, content, base="EUR"):
    (tmp_path / "rates").write_bytes(content if type(content) is bytes else content.encode())
    return read_rates(str(tmp_path / "rates"), base)


@cache
def ecb(base):
    return open_converter(CurrencySettings(base, ECB_HISTORY))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param('\n{"currency":"usd","rate":1.25,"time":"2026-03-02T00:00:00Z"}\n\n', id="JSON Lines"),
        pytest.param("\ufeffTime;Currency;Rate\r\n2026-03-02;USD;1.25\r\n", id="a spreadsheet's CSV"),
        pytest.param("Date,USD,CYP,\n2026-03-02,1.25,N/A,\n", id="the ECB's history"),
        pytest.param("Date, USD, \n02 March 2026, 1.25, \n", id="the ECB's day"),
        pytest.param(gzip.compress(b"currency,rate,date\nUSD,1.25,2026-03-02", mtime=0), id="gzip"),
    ],
)
def test_formats(tmp_path, content):
    assert read(tmp_path, content) == [Rate("USD", 1.25, MARCH_2)]


def test_ecb_rates_are_rebased_on_the_days_that_the_base_has_one(tmp_path):
    rates = read(tmp_path, "Date,USD,JPY,\n2026-03-03,N/A,150,\n2026-03-02,1.25,160,\n", "USD")
    assert rates == [Rate("EUR", 0.8, MARCH_2), Rate("JPY", 128, MARCH_2)]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ('{"currency":"USD","rate":1,"time":1}\n{"currency":"USD","rate":0,"time":1}', "line 2: rate must be above 0"),
        ('{"currency":"USD","rate":1}', "line 1: time must be"),
        ('{"currency":"USD","rate":1,"time":1,"base":"EUR"}', "line 1: the rate is not against GBP"),
        ('{"currency":"GBP","rate":0.8,"time":1}', "line 1: the rate is not against GBP"),
        ("currency,rate,time\nUSD,NaN,1", 'line 2: rate "NaN" is not a number'),
        ("currency,time,rate\nUSD,1,1,25", "line 2: the line has more values"),
        ("id,amount\n", "line 1: expected JSON Lines"),
        ("Date,USD,\n", "line 1: .* no column for GBP"),
        ("Date,GBP,\n2026-03-02,0,", "line 2: the rate of GBP must be above 0"),
        ("Date,GBP,\nMonday,1,", "line 2: the date must be"),
        (b"PK\x03\x04 cut short", "can't be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, error):
    with pytest.raises(UsageError, match=error):
        read(tmp_path, content, "GBP")


@pytest.mark.parametrize("base", ["EUR", "USD"])
def test_real_ecb_rates_agree_with_another_library_on_every_day_of_five_years(base):
    theirs = currency_converter.CurrencyConverter(
        ECB_HISTORY, fallback_on_missing_rate=True, fallback_on_missing_rate_method="last_known"
    )
    for day in (date(2019, 1, 1) + timedelta(days) for days in range(5 * 365)):
        for currency in ("JPY", "GBP", "EUR", "USD"):
            rate = ecb(base).rate_at(currency, parse_time(f"{day}T23:59:59Z"))
            assert 100 / rate.rate == pytest.approx(theirs.convert(100, currency, base, day))


def test_easter_is_normal_and_a_suspended_rate_goes_stale():
    assert ecb("EUR").rate_at("USD", parse_time("2024-04-01T23:00Z")) == Rate("USD", 1.0811, parse_time("2024-03-28"))
    assert ecb("EUR").rate_at("RUB", parse_time("2022-03-01T12:00Z"))
    assert ecb("EUR").rate_at("RUB", parse_time("2022-04-01T12:00Z")) is None


def test_a_spreadsheets_empty_rows_are_passed_over_and_its_day_numbers_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("currency,rate,time\n,,\n840,1.25,2026-03-02\nUSD,1.5,46084\n")
    with pytest.raises(UsageError, match="line 4: time is a spreadsheet's count of days"):
        read_rates(str(path), "EUR")
