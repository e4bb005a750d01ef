"""The intake for payments to score: the codec, the mapping, the filter, the checks and the converter."""

from collections.abc import Iterable
from functools import partial

from fraudcore.currency import Converter, CurrencySettings, open_converter
from fraudcore.files.columns import Columns
from fraudcore.intake.mapping import MAPPED, Mapper, MappingSettings
from fraudcore.intake.records import Intake
from fraudcore.payments import Payment, parse_payment
from fraudcore.records import Decode, Fields, Parsed, Records, decode_json
from fraudcore.scoring.decision import keep_replaced
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings, drop_scoring_outputs
from fraudcore.settings import KafkaSettings, Topics
from fraudcore.wire import WireSettings, codec


class PaymentIntake:
    def __init__(
        self,
        content_filter: ContentFilter,
        converter: Converter,
        decode: Decode = decode_json,
        mapping: MappingSettings = MappingSettings(),
    ) -> None:
        self.content_filter = content_filter
        self.converter = converter
        self.mapper = Mapper(mapping, converter.base)
        clean = self._rename_and_filter if self.mapper.active else content_filter
        self._of_topic = Intake(self._parse, clean, decode)
        self._of_file = Intake(self._parse_row, clean, decode)
        finish = partial(self._rename_and_filter, has_columns=True) if self.mapper.active else content_filter
        self._of_renamed_file = Intake(self._parse_row, finish, decode)

    @classmethod
    def connected(
        cls,
        secrets: FilterSettings,
        currency: CurrencySettings,
        kafka: KafkaSettings,
        topics: Topics,
        wire: WireSettings = WireSettings(),
        mapping: MappingSettings = MappingSettings(),
    ) -> "PaymentIntake":
        """With the shared card key, and the rates topic read to its end."""
        content_filter = ContentFilter.keyed(secrets)
        mapped, amount = (
            bool(mapping.columns or mapping.timezone),
            Columns(mapping.columns).paths.get("amount", "amount"),
        )
        decode = codec(wire, "payment", topics.transactions, mapped=mapped, amount=amount).decode
        return cls(content_filter, open_converter(currency, kafka=kafka, topic=topics.rates), decode, mapping)

    def __call__(self, polled: Iterable[Records]) -> Parsed[Payment]:
        self.converter.refresh()
        return Parsed.joined(self._intake_for(records)(records) for records in polled)

    def close(self) -> None:
        self.converter.close()

    def _intake_for(self, records: Records) -> Intake[Payment]:
        if not records.from_file:
            return self._of_topic
        return self._of_renamed_file if self.mapper.has_columns(records) else self._of_file

    def _rename_and_filter(self, fields: Fields, has_columns: bool = False) -> None:
        self.mapper.rename(fields, has_columns)
        self.content_filter(fields)

    def _parse_row(self, fields: Fields, received: int) -> Payment:
        return self._parse(fields, received, True)

    def _parse(self, fields: Fields, received: int, from_file: bool = False) -> Payment:
        keep_replaced(fields)
        drop_scoring_outputs(fields)
        if self.mapper.active or "timezone" in fields:
            self.mapper.convert(fields)
        payment = parse_payment(fields, received, from_file)
        if "currency" in fields:
            self.converter.convert(payment)
        # Last, so that a dead letter keeps it.
        if MAPPED in fields:
            del fields[MAPPED]
        return payment
