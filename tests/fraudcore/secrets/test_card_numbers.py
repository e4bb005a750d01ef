import pytest
from hypothesis import given
from hypothesis import strategies as st
from schwifty import IBAN

from fraudcore.secrets.card_numbers import is_card_number, replace_card_numbers
from tests.support.cards import card_numbers, with_check_digit


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        pytest.param("4111111111111111", "****1111", id="alone"),
        pytest.param("by 4111-1111-1111-1111.", "by ****1111.", id="dashes"),
        pytest.param("4111\u00a01111\u00a01111\u00a01111", "****1111", id="no-break spaces"),
        pytest.param("3782 822463 10005", "****0005", id="American Express"),
        pytest.param("4222222222222", "****2222", id="thirteen digits"),
        pytest.param("4111 1111 1111 1111 12 28", "****1111 12 28", id="an expiry date after it"),
        pytest.param("order 2026 5555 5555 5555 4444", "order 2026 ****4444", id="a number before it"),
        pytest.param("%B4111111111111111^DOE/J", "%B****1111^DOE/J", id="a magnetic stripe"),
        pytest.param("1,4111111111111111,5555555555554444", "1,****1111,****4444", id="two in a CSV line"),
        pytest.param("378282246310005abcdef4111 1111 1111 1111", "****0005abcdef****1111", id="no digest after all"),
        pytest.param("\uff14" + "\uff11" * 15, "****1111", id="full-width digits"),
        pytest.param("DE89 3704 0044 0532 0130 00 4111111111111111", "DE89 3704 0044 0532 0130 00 ****1111", id="IBAN"),
    ],
)
def test_masked(text, masked):
    assert replace_card_numbers(text) == masked


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("4111111111111112", id="a wrong check digit"),
        pytest.param(with_check_digit("177244560000"), id="epoch milliseconds"),
        pytest.param(with_check_digit("177244560000000"), id="epoch microseconds"),
        pytest.param(with_check_digit("2026030210000"), id="a compact date and time"),
        pytest.param("0.4111111111111111", id="a fraction"),
        pytest.param("41111111-1111-1111-8abc-0123456789ab", id="a UUID"),
        pytest.param("abcdef12a4111111111111111f00dcafe", id="a digest"),
        pytest.param("00004111111111111111000", id="part of a longer number"),
    ],
)
def test_left_alone(text):
    assert replace_card_numbers(text) == text


@given(card_numbers, st.integers(1, 9))
def test_one_wrong_digit_fails_the_check(number, shift):
    assert is_card_number(number)
    assert not is_card_number(number[:-1] + str((int(number[-1]) + shift) % 10))


@given(card_numbers)
def test_an_iban_that_holds_a_valid_number_is_kept(number):
    iban = IBAN.generate("AT", bank_code=number[:5], account_code=number[5:])
    for spelling in (iban.compact, iban.formatted, iban.formatted.lower()):
        assert replace_card_numbers(f"to {spelling} today") == f"to {spelling} today"


@given(st.lists(card_numbers | st.sampled_from([" ", "-", ".", "*", "a", "DE89", "4111", "1111", "5555", "4444"])))
def test_nothing_is_left_for_a_second_pass(parts):
    once = replace_card_numbers(" ".join(parts))
    assert replace_card_numbers(once) == once
    assert not any(part in once for part in parts if len(part) == 16)
