"""The update-history job.

scored-transactions, labels ──> parse ──> history
                                  └──> dead-letters
"""

import apache_beam as beam

from fraudcore.jobs.updater import HistoryUpdater
from pipelines.job import Job, read_topics
from pipelines.settings import UpdateHistoryJob
from transforms.history import UpdateHistory
from transforms.kafka import WriteDeadLetters
from transforms.parse import ParseScored


def build(pipeline: beam.Pipeline, job: UpdateHistoryJob) -> None:
    servers = job.servers
    parsed = pipeline | read_topics(job) | ParseScored(servers.topics, job.filter, job.wire)
    parsed.ok | UpdateHistory(servers, job.threshold, job.model)
    parsed.refused | WriteDeadLetters(servers.kafka, servers.topics.dead_letters)


def check(job: UpdateHistoryJob) -> None:
    HistoryUpdater(job.servers, job.threshold, job.model).close()


JOB = Job(UpdateHistoryJob, build, check)

if __name__ == "__main__":
    JOB.main()
