"""The record job.

scored-transactions, alerts, labels ──> parse ──> recent, ledger, cases, webhooks ──> alerts, on other regions' payments
other regions' payments and lists ────┘   └──> dead-letters
"""

import logging

import apache_beam as beam

from fraudcore.jobs.recorder import Recorder
from pipelines.job import Job, read_topics
from pipelines.settings import RecordJob
from transforms.kafka import WriteDeadLetters
from transforms.record import ParseResults, RecordResults, WriteAlerts


def build(pipeline: beam.Pipeline, job: RecordJob) -> None:
    servers = job.servers
    polls = pipeline | read_topics(job, job.mirrored_with_lists)
    parsed = polls | ParseResults(servers.topics, job.filter, job.wire, job.threshold)
    record = RecordResults(servers, job.ledger, job.rules, job.threshold, job.webhooks, job.filter, job.timezone)
    parsed.ok | record | WriteAlerts(servers, job.wire)
    parsed.refused | WriteDeadLetters(servers.kafka, servers.topics.dead_letters)
    if job.region and not servers.redis.url:
        logging.getLogger("pipelines").warning("no rule sees other regions' payments, as no Redis is set; see --redis")


def check(job: RecordJob) -> None:
    Recorder(job.servers, job.ledger, job.rules, job.threshold, job.webhooks, job.filter, job.timezone).close()


JOB = Job(RecordJob, build, check)

if __name__ == "__main__":
    JOB.main()
