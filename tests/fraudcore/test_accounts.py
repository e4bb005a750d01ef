import pytest
from hypothesis import given
from hypothesis import strategies as st
from schwifty import IBAN, exceptions

from fraudcore.accounts import parse_account
from fraudcore.errors import BadRecord
from fraudcore.payments import parse_payment

_VALID = ["DE89370400440532013000", "GB29NWBK60161331926819", "FR1420041010050500013M02606", "NO9386011117947"]
_PLAIN = {"id": 1, "srcAccount": "a", "dstAccount": "b", "amount": 5}


@given(st.sampled_from(_VALID), st.integers(0, 30), st.text("0123456789AEZ", max_size=2))
def test_an_iban_is_judged_as_schwifty_judges_it(valid, at, damage):
    text = valid[:at] + damage + valid[at + 1 :]
    try:
        expected = text[:2], IBAN(text).bank_code, False
    except exceptions.InvalidChecksumDigits:
        expected = text[:2], None, True
    except exceptions.SchwiftyException:
        expected = None, None, False
    assert parse_account(text)[1:] == expected


@pytest.mark.parametrize("text", ["12345.0", "'12345", '="12345"', " 12345,00 ", "1.2345e+04"])
def test_decorations_do_not_split_an_account(text):
    assert parse_account(text).name == "12345"


@pytest.mark.parametrize("text", ["NULL", "nan", "\\N", "#N/A", "8.81626E+15", "8,8E+15"])
def test_what_only_looks_like_a_name_is_no_id_account_or_payee(text):
    for name in ("id", "srcAccount"):
        with pytest.raises(BadRecord, match=f"{name} is .*(stands for none|has rounded)"):
            parse_payment(_PLAIN | {name: text}, 0)
    assert parse_payment(_PLAIN | {"dstAccount": text}, 0).dst == ""


@pytest.mark.parametrize("text", ["Nan", "Nil", "12e45", "+4915112345678", "13926_-13.0", "'t Hoekje"])
def test_real_names_that_come_close_stay(text):
    payment = parse_payment(dict.fromkeys(_PLAIN, text) | {"amount": 5, "dstCountry": "NA"}, 0)
    assert (payment.src, payment.dst, payment.country) == (text, text, "NA")
