import orjson
import pytest

from fraudcore.messages import MAX_MESSAGE_BYTES, alert_messages, dead_letter_messages, scored_messages
from fraudcore.payments import parse_payment, parse_scored
from fraudcore.records import DeadLetter
from fraudcore.wire import WireSettings, codec
from tests.support.registry import MockRegistry

PAYMENT = {"id": 7, "srcAccount": "é" * 256, "dstAccount": "b", "amount": 12.5}
ALERT = {"id": "x", "rule": "r", "payments": [f"{number:0256}" for number in range(9000)]}


@pytest.fixture(scope="module", params=["json", "avro"])
def wire(request):
    with MockRegistry() as registry:
        yield WireSettings(*[request.param] * 3, registry.url)


def fits(message):
    return len(message.key) + len(message.value) + 100 < MAX_MESSAGE_BYTES


@pytest.mark.parametrize(
    "bulk",
    [
        pytest.param({f"zeros{number}": "\0" * 60_000 for number in range(20)}, id="long texts"),
        pytest.param({f"{number:x}_": 0.5 for number in range(90_000)}, id="many short fields"),
        pytest.param({"replaced": {"decision": "x" * 1_100_000}}, id="a replaced field"),
        pytest.param({"alerts": [ALERT]}, id="an alert"),
    ],
)
def test_a_scored_payment_fits_a_message_whatever_it_grows_to(wire, bulk):
    payment, scored = parse_payment(PAYMENT | bulk, 0), codec(wire, "scored", "scored")
    payment.fields |= {"score": 0.9, "flagged": True, "decision": "review"}
    (message,) = scored_messages([payment], "scored", scored.encode)
    read = parse_scored(scored.decode(message.value), 0)
    assert fits(message)
    assert (read.key, read.amount, read.flagged, read.fields["decision"]) == (payment.key, 12.5, True, "review")
    assert read.fields["omittedFields"] > 0


def test_an_alert_that_is_too_large_keeps_its_latest_payments(wire):
    alerts = codec(wire, "alert", "alerts")
    (message,) = alert_messages([ALERT], "alerts", alerts.encode)
    assert fits(message)
    assert alerts.decode(message.value)["payments"] == ALERT["payments"][-2250:]


def test_dead_letters_fit_and_only_repeats_share_a_key():
    letters = [
        DeadLetter({"topic": "t", "partition": 0, "offset": offset}, "\0" * 200_000, 1, record={"a": 1})
        for offset in (1, 2, 1)
    ]
    first, second, repeat = messages = dead_letter_messages(letters, "dead-letters")
    assert all(map(fits, messages))
    assert first.key == repeat.key != second.key
    assert orjson.loads(second.value)["offset"] == 2
