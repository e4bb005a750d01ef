"""The later jobs filter every scored record but those that a filter like theirs has sealed."""

from dataclasses import replace

import orjson
import pytest
from kafka import TopicPartition
from kafka.record import MemoryRecords

from fraudcore.intake.results import history_intake, record_intake
from fraudcore.kafka.batch import encode_batch
from fraudcore.kafka.reader import to_records
from fraudcore.messages import Message
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from fraudcore.settings import Topics
from fraudcore.wire import WireSettings

OURS = FilterSettings(card_key="key", secret_fields=("ssn", "dob"))
# No filter would have let this code through, so it shows whether the reader's filter ran.
SCORED = orjson.dumps({"id": 1, "srcAccount": "a", "amount": 5, "score": 0, "cvv": "846"})


def polled(topic, sealed_by):
    filter_id = sealed_by and ContentFilter.keyed(sealed_by).id
    data, _ = encode_batch([Message(topic, b"a", SCORED)], 10_000, 1234, filter_id)
    return to_records({TopicPartition(topic, 0): list(MemoryRecords(data).next_batch())})


@pytest.fixture(params=["update-history", "record", "another region"])
def was_filtered(request):
    def read(sealed_by, change=lambda value: value):
        (records,) = polled(("us." if request.param == "another region" else "") + Topics.scored, sealed_by)
        records.values[0] = change(records.values[0])
        if request.param == "update-history":
            (payment,) = history_intake(OURS, WireSettings(), Topics())([records]).ok
        else:
            ((payment, _),) = record_intake(OURS, WireSettings(), Topics(), 0.8)([records]).ok
        return "cvv" not in payment.fields

    return read


@pytest.mark.parametrize("sealed_by", [OURS, replace(OURS, secret_fields=("DOB", "ssn"))])
def test_the_same_filter_runs_once(was_filtered, sealed_by):
    assert not was_filtered(sealed_by)


@pytest.mark.parametrize(
    "sealed_by",
    [
        pytest.param(None, id="another producer"),
        pytest.param(replace(OURS, card_key="other"), id="another key"),
        pytest.param(replace(OURS, previous_card_key="old"), id="a previous key"),
        pytest.param(replace(OURS, secret_fields=("ssn",)), id="fewer secrets"),
        pytest.param(replace(OURS, card_bin=True), id="with the card's first digits"),
    ],
)
def test_any_other_record_is_filtered(was_filtered, sealed_by):
    assert was_filtered(sealed_by)


def test_a_relay_that_changes_a_record_and_keeps_its_headers_breaks_the_seal(was_filtered):
    assert was_filtered(OURS, lambda value: value.replace(b"846", b"847"))
