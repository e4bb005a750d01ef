"""Quix Streams: `score` and `update-history` on Cassandra, or `local`, which scores and learns in its own state."""

import os
import sys
import tempfile
from typing import Any

from quixstreams import Application

from benchmarks.peers.tables import Tables, scored
from fraudcore.history.rows import History
from fraudcore.payments import parse_payment
from fraudcore.records import Fields


def score_and_learn(fields: Fields, key: bytes, timestamp: int, headers: object, state: Any) -> Fields:
    payment = parse_payment(fields, timestamp)
    history = History.needed_by([payment])
    cells = [(table, row, f"{number} {row}") for number, table in enumerate(history.tables()) for row in table]
    for table, row, name in cells:
        table[row] = state.get(name, table[row])
    result = scored(payment, history)
    if payment.score <= 0.8:
        history.add(payment)
        for table, row, name in cells:
            state.set(name, table[row])
    return result


def main(job: str, state_folder: str) -> None:
    app = Application(
        os.environ["FRAUDBEAM_KAFKA"],
        consumer_group=f"{os.environ['FRAUDBEAM_GROUP_PREFIX']}-{'score' if job == 'local' else job}",
        auto_offset_reset="earliest",
        commit_interval=1.0,  # as ours, and the harness sees progress by the commits
        state_dir=state_folder,
        loglevel="WARNING",
    )
    results = app.topic(os.environ["FRAUDBEAM_SCORED_TOPIC"])
    if job == "update-history":
        app.dataframe(results).filter(lambda fields: fields["score"] <= 0.8).update(Tables().learn)
    else:
        payments = app.dataframe(app.topic(os.environ["FRAUDBEAM_TRANSACTIONS_TOPIC"]))
        if job == "local":
            payments.apply(score_and_learn, stateful=True, metadata=True).to_topic(results)
        else:
            tables = Tables()
            payments.apply(lambda fields, _, time, __: tables.score(fields, time), metadata=True).to_topic(results)
    app.run()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], folder)
