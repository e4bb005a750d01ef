"""Amounts in other currencies are converted to the base currency, at the rate in force at the payment's time."""

from dataclasses import dataclass

from fraudcore.currency.converter import Converter, RateFeed
from fraudcore.currency.files import read_rates
from fraudcore.currency.rates import Rate, RateTable, currency_code
from fraudcore.currency.store import keep_rates
from fraudcore.databases.sqlite import Database
from fraudcore.flags import duration, setting
from fraudcore.settings import DAY_MILLIS, KafkaSettings

__all__ = ["Converter", "CurrencySettings", "Rate", "RateFeed", "open_converter"]


def _code(text: str) -> str:
    code = currency_code(text)
    if code is None:
        raise ValueError("use a currency's code, such as USD")
    # A store remembers its base currency as it was given, and may have been given a number.
    return text.strip() if text.strip().isdecimal() else code


@dataclass(frozen=True)
class CurrencySettings:
    """Currencies."""

    base: str = setting("EUR", "--base-currency", "the currency of scores and history (EUR)", _code)
    rates: str | None = setting(None, "--rates", "a file of exchange rates: JSON Lines, CSV or the ECB's CSV")
    # The ECB's longest pauses, at Easter and Christmas, are five days, and the next rate comes in the afternoon.
    max_age: int = setting(7 * DAY_MILLIS, "--max-rate-age", "a rate older than this is stale (7d)", duration)


def open_converter(
    settings: CurrencySettings,
    *,
    database: Database | None = None,
    kafka: KafkaSettings | None = None,
    topic: str | None = None,
    feed: RateFeed | None = None,
) -> Converter:
    """With the database's rates, then the file's, then the topic's, which is read to its end.

    A caller that may never wait for Kafka passes a `feed` of its own in place of `kafka` and `topic`.
    """
    rates = read_rates(settings.rates, settings.base) if settings.rates else []
    if database is not None and not database.temporary:
        rates = keep_rates(database, settings.base, rates)
    table = RateTable()
    # Sorted, because the ECB's file runs backwards. The sort is stable, so a correction still comes last.
    for rate in sorted(rates, key=lambda rate: rate.time):
        table.add(rate._replace(currency=currency_code(rate.currency) or rate.currency))
    if feed is None and kafka is not None and topic is not None:
        from fraudcore.currency.topic import RatesTopic

        feed = RatesTopic(kafka, topic, settings.base)
    return Converter(table, settings.base, settings.max_age, feed)
