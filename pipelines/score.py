"""The scoring job.

transactions ──> parse ──> score ──> scored-transactions, alerts
                   └──> dead-letters
"""

import logging

import apache_beam as beam

from fraudcore.engine import ConnectedScorer
from fraudcore.intake.payments import PaymentIntake
from pipelines.job import Job, read_topics
from pipelines.settings import ScoreJob
from transforms.kafka import WriteDeadLetters
from transforms.parse import ParsePayments
from transforms.score import ScorePayments, WriteScored


def build(pipeline: beam.Pipeline, job: ScoreJob) -> None:
    servers = job.servers
    parsed = pipeline | read_topics(job) | ParsePayments(job.engine, servers, job.wire)
    parsed.ok | ScorePayments(job.engine, servers) | WriteScored(servers, job.wire, filtered=job.engine.filter)
    parsed.refused | WriteDeadLetters(servers.kafka, servers.topics.dead_letters)
    if not servers.redis.url:
        logging.getLogger("pipelines").warning(
            "windowed rules are off, as are the card's score and stored answers, because no Redis is set; see --redis"
        )


def check(job: ScoreJob) -> None:
    ConnectedScorer(job.engine, job.servers).close()
    PaymentIntake.connected(job.engine.filter, job.engine.currency, job.servers.kafka, job.servers.topics).close()


JOB = Job(ScoreJob, build, check)

if __name__ == "__main__":
    JOB.main()
