"""The record job's settings. No Beam here, so that `--help` is quick."""

from dataclasses import dataclass

from fraudcore.content_filter import FilterSettings
from fraudcore.flags import fraction, setting
from fraudcore.regions import mirrored_pattern, region_name
from fraudcore.rules import RuleSettings, check_rules
from fraudcore.settings import ScoreSettings
from fraudcore.stores.ledger import LedgerSettings
from pipelines.settings import JobSettings


@dataclass(frozen=True)
class RecordJob(JobSettings):
    """The record job."""

    name = "record"
    region: str | None = setting(
        None, "--region", "this region's name; other regions' mirrored scored topics are then read too", region_name
    )
    threshold: float = setting(ScoreSettings.threshold, "--threshold", "the scoring job's threshold (0.8)", fraction)
    ledger: LedgerSettings = LedgerSettings()
    rules: RuleSettings = RuleSettings()
    filter: FilterSettings = FilterSettings()

    @property
    def mirrored(self) -> str | None:
        """The pattern of other regions' topics."""
        return mirrored_pattern(self.region, self.servers.topics.scored)

    def reads(self) -> tuple[str, ...]:
        topics = self.servers.topics
        return topics.scored, topics.alerts, topics.labels

    def validate(self) -> None:
        check_rules(self.rules)
