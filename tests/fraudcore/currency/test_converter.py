from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.currency import CurrencySettings, Rate, open_converter
from fraudcore.currency.rates import RateTable
from fraudcore.databases.sqlite import Database
from fraudcore.errors import BadRecord, Unavailable
from fraudcore.payments import parse_payment
from fraudcore.settings import DAY_MILLIS


class Feed:
    def __init__(self, *rates):
        self.rates, self.calls, self.down = list(rates), 0, False

    def catch_up(self):
        self.calls += 1
        if self.down:
            raise Unavailable("down")
        taken, self.rates = self.rates, []
        return taken

    def close(self):
        pass


def convert(converter, at=1000, amount=10, **fields):
    payment = parse_payment({"id": 1, "srcAccount": "a", "dstAccount": "b", "amount": amount, **fields}, at)
    converter.convert(payment)
    return payment


def with_rates(*rates):
    return open_converter(CurrencySettings(), feed=Feed(*rates))


@given(
    st.lists(st.builds(Rate, st.sampled_from(["USD", "JPY"]), st.floats(1, 9), st.integers(0, 9))), st.integers(0, 9)
)
def test_the_latest_rate_is_in_force_whatever_the_order(rates, time):
    table = RateTable()
    for rate in rates:
        table.add(rate)
    earlier = [rate for rate in reversed(rates) if rate.currency == "USD" and rate.time <= time]
    assert table.at("USD", time) == max(earlier, key=lambda rate: rate.time, default=None)


def test_conversion_adds_its_figures_and_keeps_the_amount():
    converter = with_rates(Rate("USD", 1.25, 1000), Rate("USD", 9, 1001))
    payment = convert(converter, currency=" usd")
    converter.convert(payment)
    assert payment.amount == 8
    assert payment.fields.items() >= {"amount": 10, "currency": "USD", "amountBase": 8, "rate": 1.25}.items()


@pytest.mark.parametrize("fields", [{}, {"currency": None}, {"currency": ""}])
def test_no_currency_is_the_base_and_adds_nothing(fields):
    payment = convert(with_rates(), **fields)
    assert payment.amount == 10
    assert not {"amountBase", "rate"} & payment.fields.keys()


def test_the_base_needs_no_rate():
    assert convert(with_rates(), currency="eur").fields.items() >= {"amountBase": 10, "rate": 1}.items()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        pytest.param({"currency": "CHF"}, "no rate for CHF", id="unknown"),
        pytest.param({"currency": "USD", "at": 999}, "no rate for USD", id="before the first rate"),
        pytest.param({"currency": "USD", "at": 1001 + 7 * DAY_MILLIS}, "no rate for USD.*stale", id="stale"),
        pytest.param({"currency": "USD", "amount": -1e15}, "beyond 1e\\+15", id="too large once converted"),
        pytest.param({"currency": ["USD"]}, "must be a code", id="not a code"),
    ],
)
def test_refused(fields, cause):
    with pytest.raises(BadRecord, match=cause):
        convert(with_rates(Rate("USD", 0.5, 1000)), **fields)


def test_the_feed_is_read_once_a_batch_and_only_for_other_currencies():
    feed = Feed(Rate("USD", 1, 0))
    converter = open_converter(CurrencySettings(), feed=feed)
    converter.refresh()
    convert(converter, currency="EUR")
    assert feed.calls == 1
    feed.rates.append(Rate("USD", 2, 500))
    assert convert(converter, currency="USD").amount == 5
    assert converter.rate_at("CHF", 1000) is None
    assert feed.calls == 2


def test_a_feed_that_is_down_refuses_no_payment():
    feed = Feed()
    converter = open_converter(CurrencySettings(), feed=feed)
    converter.refresh()
    feed.down, feed.rates = True, [Rate("USD", 2, 0)]
    with pytest.raises(Unavailable):
        convert(converter, currency="USD")
    feed.down = False
    assert convert(converter, currency="USD").amount == 5


def test_a_database_keeps_rates_and_takes_corrections(tmp_path):
    def rates_after(lines, base="EUR", **options):
        (tmp_path / "rates.csv").write_text("currency,rate,time\n" + lines)
        settings = CurrencySettings(base, str(tmp_path / "rates.csv") if lines else None)
        with closing(Database(tmp_path / "a.db", **options)) as database:
            converter = open_converter(settings, database=database)
        return [rate and rate.rate for rate in (converter.rate_at("USD", time) for time in (1000, 2000))]

    assert rates_after("") == [None, None]
    assert rates_after("USD,1.1,1\nUSD,1.2,2") == [1.1, 1.2]
    assert rates_after("USD,1.3,2") == rates_after("", read_only=True) == [1.1, 1.3]
    assert rates_after("", base="GBP") == [None, None]
