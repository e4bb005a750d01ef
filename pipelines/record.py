"""The record job.

scored-transactions, alerts, labels ──> parse ──> ledger, recent ──> alerts, on other regions' payments
other regions' scored-transactions ───┘   └──> dead-letters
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
    polls = pipeline | read_topics(job, job.mirrored)
    parsed = polls | ParseResults(servers.topics, job.filter, job.wire, job.threshold)
    parsed.ok | RecordResults(servers, job.ledger, job.rules, job.threshold) | WriteAlerts(servers, job.wire)
    parsed.refused | WriteDeadLetters(servers.kafka, servers.topics.dead_letters)
    if job.region and not servers.redis.url:
        logging.getLogger("pipelines").warning("no rule sees other regions' payments, as no Redis is set; see --redis")


def check(job: RecordJob) -> None:
    Recorder(job.servers, job.ledger, job.rules, job.threshold).close()


JOB = Job(RecordJob, build, check)

if __name__ == "__main__":
    JOB.main()
