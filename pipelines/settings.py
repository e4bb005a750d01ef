"""The streaming jobs' settings. No Beam here, so that `--help` is quick."""

from dataclasses import dataclass
from typing import ClassVar

from fraudcore.engine import EngineSettings
from fraudcore.files.settings import timezone_setting
from fraudcore.flags import boolean, duration, fraction, port, positive, setting
from fraudcore.kafka.regions import mirrored_pattern, region_name
from fraudcore.ledger.store import LedgerSettings
from fraudcore.model import ModelSettings
from fraudcore.rules import RuleSettings, check_rules
from fraudcore.secrets.card_key import choose_key
from fraudcore.secrets.content_filter import FilterSettings
from fraudcore.settings import ScoreSettings, Servers
from fraudcore.webhooks import WebhookSettings
from fraudcore.wire import WireSettings


@dataclass(frozen=True)
class Groups:
    """Consumer groups."""

    prefix: str = setting("fraudbeam", "--group-prefix", "a job's consumer group is PREFIX-JOB (fraudbeam)")

    def of(self, job: str) -> str:
        return f"{self.prefix}-{job}"


@dataclass(frozen=True)
class RunSettings:
    """Running the job."""

    runner_config: str | None = setting(None, "--runner-config", "direct (the default), flink, dataflow or a TOML file")
    detach: bool = setting(False, "--detach", "on a cluster, return once the job runs", boolean)
    flink_ui: str | None = setting(
        None, "--flink-ui", "Flink's REST URL, to see the job start and to cancel it", secret=True
    )
    workers: int = setting(1, "--workers", "processes on the embedded runner (1)", positive)
    batch_size: int = setting(5000, "--batch-size", "the most records in one batch (5000)", positive)
    start_timeout: int = setting(
        20_000, "--start-timeout", "how long to wait for servers at start (20s); 0s skips the check", duration
    )
    metrics_port: int | None = setting(
        None, "--metrics-port", "serve Prometheus metrics; further workers take the next ports", port
    )
    metrics_host: str = setting("127.0.0.1", "--metrics-host", "the address of that port (127.0.0.1)")


@dataclass(frozen=True)
class JobSettings:
    """What every job has."""

    name: ClassVar[str]
    run: RunSettings = RunSettings()
    groups: Groups = Groups()
    servers: Servers = Servers()
    wire: WireSettings = WireSettings()
    slots: int = 1
    """How many readers the runner has room for. It is worked out from Beam's options."""

    def reads(self) -> tuple[str, ...]:
        raise NotImplementedError

    def writes(self) -> tuple[str, ...]:
        return (self.servers.topics.dead_letters,)

    def validate(self) -> None:
        """Raise for what can be seen to be wrong without asking a server."""


@dataclass(frozen=True)
class ScoreJob(JobSettings):
    """The scoring job."""

    name = "score"
    engine: EngineSettings = EngineSettings()

    def reads(self) -> tuple[str, ...]:
        return (self.servers.topics.transactions,)

    def writes(self) -> tuple[str, ...]:
        return (*super().writes(), self.servers.topics.scored, self.servers.topics.alerts)

    def validate(self) -> None:
        choose_key(self.engine.filter.card_key, None)
        check_rules(self.engine.rules)


@dataclass(frozen=True)
class UpdateHistoryJob(JobSettings):
    """The update-history job."""

    name = "update-history"
    threshold: float = setting(ScoreSettings.threshold, "--threshold", "a higher score is not learned (0.8)", fraction)
    model: ModelSettings = ModelSettings()
    filter: FilterSettings = FilterSettings()

    def reads(self) -> tuple[str, ...]:
        return self.servers.topics.scored, self.servers.topics.labels


@dataclass(frozen=True)
class RecordJob(JobSettings):
    """The record job."""

    name = "record"
    region: str | None = setting(
        None,
        "--region",
        "this region's name; other regions' mirrored topics are then read too. On Dataflow, also where the job runs",
        region_name,
    )
    threshold: float = setting(ScoreSettings.threshold, "--threshold", "the scoring job's threshold (0.8)", fraction)
    ledger: LedgerSettings = LedgerSettings()
    rules: RuleSettings = RuleSettings()
    filter: FilterSettings = FilterSettings()
    webhooks: WebhookSettings = WebhookSettings()
    mirror_name: str | None = setting(
        None, "--mirror-name", "this region's name in MirrorMaker's config, if it is not --region", region_name
    )
    timezone: str | None = timezone_setting()

    @property
    def mirrored(self) -> str | None:
        """The pattern of other regions' scored topics."""
        return mirrored_pattern(self.mirror_name or self.region, self.servers.topics.scored)

    @property
    def mirrored_with_lists(self) -> str | None:
        """The pattern of other regions' scored topics and changes to lists."""
        lists = mirrored_pattern(self.mirror_name or self.region, self.servers.topics.lists)
        return lists and f"{self.mirrored}|{lists}"

    def reads(self) -> tuple[str, ...]:
        topics = self.servers.topics
        return topics.scored, topics.alerts, topics.labels

    def validate(self) -> None:
        check_rules(self.rules)
