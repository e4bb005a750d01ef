"""Every setting that decides what answer a payment gets."""

from dataclasses import dataclass

from fraudcore.currency import CurrencySettings
from fraudcore.intake.mapping import MappingSettings
from fraudcore.lists import ListSettings
from fraudcore.model import ModelSettings
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import ScoreSettings


@dataclass(frozen=True)
class EngineSettings:
    """Scoring."""

    score: ScoreSettings = ScoreSettings()
    rules: RuleSettings = RuleSettings()
    model: ModelSettings = ModelSettings()
    currency: CurrencySettings = CurrencySettings()
    filter: FilterSettings = FilterSettings()
    lists: ListSettings = ListSettings()
    mapping: MappingSettings = MappingSettings()
