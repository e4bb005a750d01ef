"""From polls of `Records` to batches of payments. Both transforms give `Outputs`."""

import operator
from typing import Any

import apache_beam as beam

from fraudcore.engine import EngineSettings
from fraudcore.intake.payments import PaymentIntake
from fraudcore.intake.results import history_intake
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import Servers, Topics
from fraudcore.wire import WireSettings
from transforms.batches import Shared, for_each_batch


class ParsePayments(beam.PTransform):
    """Decodes, maps, removes secrets, checks, derives countries and banks, and converts to the base currency."""

    def __init__(self, settings: EngineSettings, servers: Servers, wire: WireSettings = WireSettings()) -> None:
        super().__init__()
        self._intake = Shared(
            PaymentIntake.connected,
            settings.filter,
            settings.currency,
            servers.kafka,
            servers.topics,
            wire,
            settings.mapping,
        )

    def expand(self, polls: beam.PCollection) -> Any:  # Beam warns at a hint of `Outputs`
        return for_each_batch(polls, self._intake, operator.call)


class ParseScored(beam.PTransform):
    """Scored payments, mixed with the labels of the labels topic."""

    def __init__(
        self, topics: Topics, secrets: FilterSettings = FilterSettings(), wire: WireSettings = WireSettings()
    ) -> None:
        super().__init__()
        self._intake = Shared(history_intake, secrets, wire, topics)

    def expand(self, polls: beam.PCollection) -> Any:  # Beam warns at a hint of `Outputs`
        return for_each_batch(polls, self._intake, operator.call)
