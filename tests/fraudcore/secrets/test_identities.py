import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.secrets.identities import identity, identity_at
from tests.fraudcore.secrets.test_content_filter import HASH, VISA, cleaned

NONE = ["NULL", "null", "None", "nan", "N/A", "n.a.", "#N/A", "<NA>", "\\N", "-", "--", "?", "(null)", "undefined"]
NONE += ["unknown", " NULL ", "'NULL'", "#VALUE!", "0000000000000000", "****", "XXXX-XXXX-XXXX-XXXX", '""']
ROUNDED = ["4.11111E+15", "4,11111E+15", "4.11111111111111e+15", "4E+15", "4111110000000000", 4.11111e15, 4.1e18]
DECORATED = [f"{VISA}.0", f"{VISA},00", f"'{VISA}", f'="{VISA}"', f"\t{VISA}", f"b'{VISA}'", f"\u202d{VISA}\u202c"]
DECORATED += ["4.111111111111111E+15", "4.111111111111111E15"]
DECORATED += ["4,111,111,111,111,111", "4.111.111.111.111.111,00", "4'111'111'111'111'111"]
IMEIS = ["352099000021481", "352099000101481"]


@pytest.mark.parametrize("value", NONE + ROUNDED)
def test_a_placeholder_or_a_rounded_number_is_no_key_and_no_card(value):
    assert identity(value) is None
    assert cleaned({"card": value}) == {"card": "****" if value in ROUNDED else value}
    assert cleaned({"card": value, "cardHash": "theirs"})["cardHash"] == "theirs"


def test_a_placeholder_is_no_hash():
    assert cleaned({"cardHash": "NULL"}) == {}


@pytest.mark.parametrize("text", ["0", "007", "Nancy", "null-1", "1e5", "12e45678", "10.5", "x", "4200000000000000"])
def test_other_values_are_themselves(text):
    assert identity(text) == text


@pytest.mark.parametrize("text", DECORATED)
def test_decorations_do_not_split_a_card(text):
    assert identity(text) == VISA
    assert cleaned({"card": text, "srcAccount": text, "ref": text}) == {
        "card": "1111",
        "cardHash": HASH,
        "srcAccount": f"card-1111-{HASH}",
        "ref": "****1111",
        "fieldHashes": {"ref": HASH},
    }


def test_decorations_do_not_split_a_token():
    assert cleaned({"card": "13926.0"})["cardHash"] == cleaned({"card": 13926})["cardHash"]


@pytest.mark.parametrize("spell", [str, int, "imei:{}".format])
def test_masked_fields_that_end_alike_stay_apart(spell):
    records = [cleaned({"imei": spell(imei), "device": {"serial": spell(imei)}}) for imei in [*IMEIS, IMEIS[0]]]
    assert len({record["imei"] for record in records}) == 1
    for path in ("imei", "device.serial"):
        first, second, again = (identity_at(record, path) for record in records)
        assert first == again != second


def test_no_hash_depends_on_a_security_code():
    assert cleaned({"raw": f"n={VISA}&cvv=846"}) == cleaned({"raw": f"n={VISA}&cvv=123"})


def test_a_cards_identity_is_its_hash():
    assert identity_at(cleaned({"card": VISA}), "card") == HASH
    assert identity_at(cleaned({"card": {"number": VISA}}), "card.number") == HASH


def test_namibia_is_a_country():
    fields = {"dstCountry": "NA", "email": "NA"}
    assert (identity_at(fields, "dstCountry"), identity_at(fields, "email")) == ("NA", None)


@given(st.text() | st.floats() | st.integers(), st.none() | st.text() | st.dictionaries(st.just("a"), st.integers()))
def test_no_value_raises(value, hashes):
    assert identity_at({"a": value, "fieldHashes": hashes}, "a") != ""
