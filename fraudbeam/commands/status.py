"""Show each server's health and each job's lag. Exits with 1 if a server is down or a store has a finding."""

import argparse
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from functools import partial

import orjson

from fraudbeam.published_status import published_lines, published_status
from fraudcore import flags
from fraudcore.errors import FraudbeamError
from fraudcore.model.warnings import ModelWarning, of_all_workers
from fraudcore.records import Fields
from fraudcore.rules import RuleSettings
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import CassandraSettings, HistorySettings, KafkaSettings, RedisSettings, Servers, Topics
from fraudcore.times import now
from fraudcore.wire import WireSettings
from pipelines.settings import Groups, RecordJob, ScoreJob, UpdateHistoryJob


@dataclass(frozen=True)
class _Flink:
    """Flink."""

    ui: str | None = flags.setting(None, "--flink-ui", "Flink's REST URL", secret=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    flags.add_flags(parser, Groups, KafkaSettings, Topics, CassandraSettings, RedisSettings, WireSettings, _Flink)
    flags.add_flags(parser, FilterSettings, RuleSettings)


def run(args: argparse.Namespace) -> int:
    jobs: Fields = {}
    kafka, topics, groups = flags.load(KafkaSettings, args), flags.load(Topics, args), flags.load(Groups, args)
    servers = {
        "kafka": _health(partial(_kafka, kafka, topics, groups, jobs)),
        "cassandra": _health(partial(_cassandra, flags.load(CassandraSettings, args))),
    }
    if url := flags.load(RedisSettings, args).url:
        servers["redis"] = _health(partial(_redis, url))
    if (wire := flags.load(WireSettings, args)).registry:
        servers["registry"] = _health(partial(_registry, wire))
    if flink := flags.load(_Flink, args).ui:
        servers["flink"] = _health(partial(_flink, flink))
    try:
        findings, key_change = _look_into_stores(args) if servers["cassandra"]["up"] else ([], None)
    except FraudbeamError as error:  # what the servers said is still worth printing
        findings, key_change = [], None
        servers["checks"] = {"up": False, "detail": str(error)}
    published = published_status(args, store_is_up=servers["cassandra"]["up"])
    warnings = _model_warnings(url) if url and servers["redis"]["up"] else []
    if args.json:
        report: Fields = {"servers": servers, "jobs": jobs, "findings": findings, "cardKeyChange": key_change}
        report |= {"published": published, "modelWarnings": [warning._asdict() for warning in warnings]}
        print(orjson.dumps(report, option=orjson.OPT_INDENT_2).decode())
    else:
        for name, server in servers.items():
            print(f"{name:<16}{'up' if server['up'] else 'DOWN':<13}{server['detail']}")
        if not url:
            print(f"{'redis':<16}{'not set':<13}windowed rules are off")
        for name, job in jobs.items():
            workers = f"{job['members']} reading" if job["members"] else "not running"
            print(f"{name:<16}{workers:<13}lag {job['lag']:,}")
        for line in published_lines(published):
            print(line)
        for finding in findings:
            print(f"{finding['kind']} ({'scoring waits' if finding['spoils'] else 'warning'}): {finding['text']}")
        for warning in warnings:
            print("".join(letter if letter.isprintable() else " " for letter in f"warning: {warning}"))
        if key_change:
            print(key_change)
    return int(bool(findings) or not all(server["up"] for server in servers.values()))


def _look_into_stores(args: argparse.Namespace) -> tuple[list[Fields], str | None]:
    """What is wrong with them, and how far a change of the card key has come."""
    from fraudcore.health.checks import checks_of, of_card_key
    from fraudcore.health.permissions import denied_in_cassandra
    from fraudcore.lists.key_check import KeyCheck

    with checks_of(flags.load(Servers, args)) as checks:
        keys = KeyCheck.on_cassandra(checks.cassandra, ContentFilter.keyed_if_set(flags.load(FilterSettings, args)))
        found = [*checks.look(), *of_card_key(keys, scoring=False), *denied_in_cassandra(checks.cassandra)]
        return list(map(asdict, found)), keys.change(now())


def _model_warnings(url: str) -> list[ModelWarning]:
    """What the workers that score on this Redis have found."""
    from fraudcore.recent.redis import RedisRecent

    with suppress(FraudbeamError), closing(RedisRecent(url, RuleSettings.kept, RuleSettings.idle)) as store:
        return of_all_workers(store, now())
    return []  # a login that may not read is among the findings


def _health(probe: Callable[[], str]) -> Fields:
    try:
        return {"up": True, "detail": probe()}
    except FraudbeamError as error:
        return {"up": False, "detail": str(error)}


def _kafka(settings: KafkaSettings, topics: Topics, groups: Groups, jobs: Fields) -> str:
    from fraudcore.kafka.admin import admin_client, group_lag

    with admin_client(settings) as admin:
        for job in (ScoreJob, UpdateHistoryJob, RecordJob):
            lag = group_lag(admin, groups.of(job.name), job(servers=Servers(topics=topics)).reads())
            jobs[job.name] = {"members": lag.members, "lag": lag.records}
        return f"{settings.servers}, brokers: {len(admin.describe_cluster()['brokers'])}"


def _cassandra(settings: CassandraSettings) -> str:
    from fraudcore.databases.cassandra import Cassandra
    from fraudcore.history.cassandra import CassandraHistory

    with closing(Cassandra(settings)) as cassandra:
        CassandraHistory(cassandra, HistorySettings())
        return f"{settings.servers}, nodes: {cassandra.node_count}, keyspace {settings.keyspace}"


def _redis(url: str) -> str:
    from fraudcore.databases.redis import RedisClient

    with closing(RedisClient(url)) as client:
        client.ping()
    return "answers"


def _registry(wire: WireSettings) -> str:
    from fraudcore.wire.registry import Registry

    return Registry(wire.registry or "", wire.ca_file).ping()


def _flink(url: str) -> str:
    from pipelines.flink import describe_cluster

    return describe_cluster(url)
