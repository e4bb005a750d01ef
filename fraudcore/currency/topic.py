"""Rates from the `exchange-rates` topic. Every worker reads all of it."""

import logging
from collections.abc import Iterator

from fraudcore.currency.rates import Rate, parse_rate
from fraudcore.kafka.reader import TopicTail
from fraudcore.records import Fields, decode_json
from fraudcore.settings import KafkaSettings

_log = logging.getLogger(__name__)


class RatesTopic:
    def __init__(self, kafka: KafkaSettings, topic: str, base: str) -> None:
        self._tail = TopicTail(kafka, topic)
        self._base = base
        self._latest: dict[tuple[str, int], tuple[int | None, int]] = {}

    def catch_up(self) -> Iterator[Rate]:
        for records in self._tail.catch_up():
            parsed = records.parsed(self._parse)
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

    def _parse(self, value: bytes | Fields, published: int) -> tuple[int, Rate]:
        return published, parse_rate(decode_json(value) if isinstance(value, bytes) else value, self._base, published)
