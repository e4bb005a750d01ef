"""The intake for payments that are about to be scored: the codec, the filter, the checks and the converter."""

from collections.abc import Iterable

from fraudcore.currency import Converter, CurrencySettings, open_converter
from fraudcore.intake.records import Intake
from fraudcore.payments import Payment, parse_payment
from fraudcore.records import Decode, Fields, Parsed, Records, decode_json
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings, drop_scoring_outputs
from fraudcore.settings import KafkaSettings, Topics
from fraudcore.wire import WireSettings, codec


class PaymentIntake:
    def __init__(self, content_filter: ContentFilter, converter: Converter, decode: Decode = decode_json) -> None:
        self.content_filter = content_filter
        self.converter = converter
        self._intake = Intake(self._parse, content_filter, decode)

    @classmethod
    def connected(
        cls,
        secrets: FilterSettings,
        currency: CurrencySettings,
        kafka: KafkaSettings,
        topics: Topics,
        wire: WireSettings = WireSettings(),
    ) -> "PaymentIntake":
        """With the shared card key, and the rates topic read to its end."""
        content_filter = ContentFilter.keyed(secrets)
        decode = codec(wire, "payment", topics.transactions).decode
        return cls(content_filter, open_converter(currency, kafka=kafka, topic=topics.rates), decode)

    def __call__(self, polled: Iterable[Records]) -> Parsed[Payment]:
        self.converter.refresh()
        return Parsed.joined(map(self._intake, polled))

    def close(self) -> None:
        self.converter.close()

    def _parse(self, fields: Fields, received: int) -> Payment:
        drop_scoring_outputs(fields)
        payment = parse_payment(fields, received)
        if "currency" in fields:
            self.converter.convert(payment)
        return payment
