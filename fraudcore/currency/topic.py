"""Rates from the `exchange-rates` topic. Every worker reads all of it."""

import logging
from collections.abc import Iterator

from fraudcore.currency.rates import Rate, parse_rate
from fraudcore.intake import Intake
from fraudcore.kafka.reader import TopicTail
from fraudcore.records import Fields
from fraudcore.settings import KafkaSettings

_log = logging.getLogger(__name__)


class RatesTopic:
    def __init__(self, kafka: KafkaSettings, topic: str, base: str) -> None:
        def parse(fields: Fields, published: int) -> tuple[int, Rate]:
            return published, parse_rate(fields, base, published)

        self._tail = TopicTail(kafka, topic)
        # Nothing of a rate record is passed on, so there is nothing to filter.
        self._intake = Intake(parse, lambda _: None)
        self._latest: dict[tuple[str, int], tuple[int | None, int]] = {}

    def catch_up(self) -> Iterator[Rate]:
        for records in self._tail.catch_up():
            parsed = self._intake(records)
            for letter in parsed.refused:
                _log.warning("%s; this rate is skipped", letter)
            for published, rate in parsed.ok:
                # A correction may be in another partition than the rate it corrects, and be read first.
                partition, latest = self._latest.get((rate.currency, rate.time), (None, published))
                if partition == records.partition or published >= latest:
                    self._latest[rate.currency, rate.time] = records.partition, published
                    yield rate

    def close(self) -> None:
        self._tail.close()
