import argparse
import copy
import hmac

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore import flags
from fraudcore.errors import BadRecord, UsageError
from fraudcore.limits import MAX_DEPTH, MAX_FIELD_LENGTH
from fraudcore.secrets.content_filter import ContentFilter, FilterSettings, drop_scoring_outputs
from tests.support.cards import card_numbers, with_check_digit

VISA = "4111111111111111"
HASH = hmac.new(b"key", VISA.encode(), "sha256").hexdigest()[:32]


def cleaned(fields, key=b"key", **settings):
    """Checks on the way that a filter that knows the names, and so may skip its walk, agrees, and so does a repeat."""
    content_filter = ContentFilter(FilterSettings(**settings), key)
    first, second = copy.deepcopy(fields), copy.deepcopy(fields)
    content_filter(first)
    content_filter(second)
    assert second == first
    content_filter(second)
    assert second == first
    return first


@pytest.mark.parametrize(
    "name",
    ["pin", "PIN", "Pin_Block", "pin-block", "PINBLOCK", "CVV2", "cVv", "pIn", "c.v.v", "card.cvc", "newPin", " cvv "],
)
def test_secret_fields_go_at_any_depth(name):
    assert cleaned({name: 7391, "a": 1}) == {"a": 1}
    assert cleaned({"a": [[{"b": {name: {"c": 1}, "d": 2}}]]}) == {"a": [[{"b": {"d": 2}}]]}


def test_names_that_only_resemble_secrets_stay():
    fields = {"spin": 1, "shipping": 2, "cvvResult": "match", "pinVerified": True, "tracking": "x"}
    assert cleaned(fields) == fields


def test_a_setting_adds_fields():
    settings = flags.load(FilterSettings, argparse.Namespace(**{"--secret-fields": "date of birth, SSN"}))
    fields = {"dateOfBirth": 1, "holder": {"ssn": 2}, "pin": 3, "date": 4}
    assert cleaned(fields, secret_fields=settings.secret_fields) == {"holder": {}, "date": 4}


def test_a_needed_field_cannot_be_listed():
    with pytest.raises(UsageError, match="would remove amount"):
        flags.load(FilterSettings, argparse.Namespace(**{"--secret-fields": "Amount"}))


@pytest.mark.parametrize("card", [VISA, int(VISA), float(VISA), "4111 1111 1111 1111", " 4111-1111-1111-1111 "])
def test_spellings_of_a_card_have_one_hash(card):
    assert cleaned({"card": card}) == {"card": "1111", "cardHash": HASH}


def test_a_mistyped_card_number_is_hidden_too():
    fields = cleaned({"card": "4111111111111112", "card_number": 4111111111111112})
    assert (fields["card"], fields["card_number"]) == ("1112", "****1112")


@pytest.mark.parametrize("token", ["card-1", 17, "1234"])
def test_a_token_stays_and_is_hashed(token):
    expected = ContentFilter(FilterSettings(), b"key").card_hash(str(token))
    assert cleaned({"card": token}) == {"card": token, "cardHash": expected}


def test_a_card_object_is_hashed_by_its_number():
    fields = cleaned({"card": {"Number": VISA, "cvv": "846", "brand": "visa"}})
    assert fields == {"card": {"Number": "1111", "brand": "visa"}, "cardHash": HASH}


def test_the_hash_depends_on_the_key():
    assert cleaned({"card": VISA}, b"another")["cardHash"] != HASH


@pytest.mark.parametrize(
    ("fields", "card_hash"),
    [
        pytest.param({"card": VISA, "cardHash": "theirs"}, HASH, id="replaced beside a number"),
        pytest.param({"card": VISA, "cardHash": [1]}, HASH, id="whatever it was"),
        pytest.param({"card": "1111", "cardHash": "theirs"}, "theirs", id="kept beside four digits"),
        pytest.param({"card": "411111******1111", "cardHash": "theirs"}, "theirs", id="kept beside a mask"),
        pytest.param({"cardHash": 7}, "7", id="made text"),
        pytest.param({"cardHash": VISA}, HASH, id="a card number is no hash"),
        pytest.param({"card": "", "cardHash": None}, "absent", id="empty"),
    ],
)
def test_an_input_hash(fields, card_hash):
    assert cleaned(fields).get("cardHash", "absent") == card_hash


def test_an_input_hash_beside_a_token_is_replaced():
    assert cleaned({"card": "card-1", "cardHash": HASH}) == cleaned({"card": "card-1"})


def test_without_a_key_numbers_are_masked_and_our_hashes_kept():
    assert cleaned({"card": VISA, "cardHash": "theirs", "note": VISA}, None) == {"card": "1111", "note": "****1111"}
    for card in (VISA, "card-1", f"visa {VISA}"):
        scored = cleaned({"card": card, "srcAccount": VISA})
        assert cleaned(scored, None) == scored


def test_cards_used_as_accounts_stay_apart():
    twin = next(n for n in (with_check_digit(f"5{d}0000000000111") for d in range(10)) if n.endswith("1111"))
    fields = cleaned({"srcAccount": int(VISA), "dstAccount": twin})
    assert fields["srcAccount"] == f"card-1111-{HASH}"
    assert fields["dstAccount"].startswith("card-1111-")
    assert fields["dstAccount"] != fields["srcAccount"]
    assert ContentFilter(FilterSettings(), b"key").account_name("4111 1111 1111 1111") == fields["srcAccount"]
    with pytest.raises(BadRecord, match="FRAUDBEAM_CARD_KEY"):
        cleaned({"srcAccount": VISA}, None)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        pytest.param({"ref": int(VISA)}, {"ref": "****1111"}, id="a number"),
        pytest.param({"ref": -int(VISA)}, {"ref": "****1111"}, id="a negative number"),
        pytest.param({"a": [f"by {VISA}"]}, {"a": ["by ****1111"]}, id="in a list"),
        pytest.param({VISA: 1}, {"****1111": 1}, id="a name"),
        pytest.param({"amount": VISA}, {"amount": "****1111"}, id="shifted into the amount"),
        pytest.param({"cardId": VISA}, {"cardId": "****1111"}, id="a card's id"),
        pytest.param({"note": "PIN 7391, cvv2=846"}, {"note": "PIN ***, cvv2=***"}, id="codes in text"),
        pytest.param({"raw": '{"password": "x", "a": 1}'}, {"raw": '{"a":1}'}, id="JSON in text"),
        pytest.param({"raw": '{"pin":"7391","am'}, {"raw": '{"pin":"***","am'}, id="broken JSON in text"),
    ],
)
def test_secrets_elsewhere(fields, expected):
    found = cleaned(fields)
    assert set(found.pop("fieldHashes", {}).values()) <= {HASH}
    assert found == expected


def test_ids_times_amounts_and_ibans_are_untouched():
    fields = {
        "id": int(VISA),
        "order_id": VISA,
        "time": int(with_check_digit("177244560000")),
        "amount": 4222222222222,
        "amountBase": "4222222222222.00",
        "srcAccount": "GB29 NWBK 6016 1331 9268 19",
        "alerts": [{"payments": [int(VISA)]}],
        "raw": '{"a": 1}',
    }
    assert cleaned(fields) == fields


def nested(levels):
    return {"a": nested(levels - 1)} if levels else 1


def test_records_at_the_limits_pass():
    fields = {"note": "é" * MAX_FIELD_LENGTH, **nested(MAX_DEPTH)}
    assert cleaned(fields) == fields


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (nested(MAX_DEPTH + 1), "nested more than 32"),
        ({"a": "x" * (MAX_FIELD_LENGTH + 1)}, "longer than 65536"),
        ({"x" * 257: 1}, "name is longer than 256"),
        ({"a": 2**64}, "can't be written as JSON"),
        ({"card": "\ud800"}, "can't be written as JSON"),
        ({"card": {None: 1}}, "can't be written as JSON"),
        ({None: ["spare cell"]}, "can't be written as JSON"),
        ({"card": "x" * 257}, "card is longer than 256"),
        ({"card": 4.5}, "card is a fraction or too large"),
        ({"cardHash": {}}, "cardHash is an object"),
    ],
)
def test_refused(fields, cause):
    with pytest.raises(BadRecord, match=cause):
        cleaned(fields)


def test_earlier_scoring_outputs_are_dropped():
    fields = {"id": 1, "amountBase": 1, "rate": 2, "fraudProbability": 0, "alerts": [], "cardHash": "h"}
    drop_scoring_outputs(fields)
    assert fields == {"id": 1, "cardHash": "h"}


names = st.sampled_from(["card", "cardHash", "srcAccount", "note", "pan", "number", "amount", "PIN"]) | st.text()
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False) | st.text()


@given(st.data(), card_numbers, st.sampled_from([b"key", None]))
def test_no_card_number_survives(data, number, key):
    spaced = " ".join(number[start : start + 4] for start in range(0, 16, 4))
    leaves = scalars | st.sampled_from([number, int(number), spaced, f"see {spaced}!", f'["{number}"]'])
    values = st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(names, inner), max_leaves=4)
    try:
        fields = cleaned(data.draw(st.dictionaries(names, values, max_size=4)), key)
    except BadRecord as error:
        fields = {"cause": str(error)}
    assert number.encode() not in orjson.dumps(fields).replace(b" ", b"")
    assert type(fields.get("cardHash", "")) is str
