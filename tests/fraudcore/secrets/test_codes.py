import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.secrets.content_filter import ContentFilter, FilterSettings
from tests.fraudcore.secrets.test_content_filter import VISA, cleaned

NAMES = [
    "verification_value",
    "cardCode",
    "x_card_code",
    "cvNumber",
    "card_cvn",
    "CV2",
    "cvd_value",
    "trnCardCvd",
    "ssl_cvv2cvc2",
    "UMcvv2",
    "ccvv",
    "CardSecVal",
    "cardValidationNum",
    "ccCardVerifyNum",
    "encryptedSecurityCode",
    "security_code",
    "DS_MERCHANT_CVV2",
    "cardcvc2",
    "cc-csc",
    "VerificationCode",
    "CCVData",
    "CardCodeValue",
    "cvv2Value",
    "cardCid",
    "card[cvc]",
    "payment.card.securityCode",
]
SHAPES = [
    "a=1&{}=846&b=2",
    "<card><{0}>846</{0}><b>2</b></card>",
    '<ns:{0} type="x">\n <![CDATA[846]]></ns:{0}>',
    '<card {}="846" b="2"/>',
    '<field name="{}">846</field>',
    '<param name="{}" value="846"/>',
    '<param value="846" name="{}"/>',
    "<item><name>{}</name><value>846</value></item>",
    "name={}&value=846",
    "{{'{}': '846', 'b': 2}}",
    "[('{}', '846')]",
    "{}: 846",
    "{}%3D846%26b%3D2",
    "&lt;{0}&gt;846&lt;/{0}&gt;",
    '{{"{}":"846"}}',
]


@pytest.mark.parametrize("name", NAMES)
def test_a_gateways_name_goes_in_every_shape(name):
    records = [
        {name: "846"},
        {"a": [{"b": {name: 846}}]},
        {"fields": [{"name": name, "value": "846"}]},
        {"fields": {"Key": name, "Value": 846}},
        {"pairs": [[name, "846"]]},
        *({"raw": shape.format(name)} for shape in SHAPES),
    ]
    assert [record for record in records if b"846" in orjson.dumps(cleaned(record))] == []


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"card": {"code": "846", "brand": "visa"}}, {"card": {"brand": "visa"}}),
        ({"amex": {"number": "x", "CID": "8461"}}, {"amex": {"number": "x"}}),
        ({"raw": f"pan={VISA}&cid=8461"}, {"raw": "pan=****1111&cid=***"}),
        ({"raw": "card%5Bcvc%5D=846&card%5Bexp%5D=1228"}, {"raw": "card%5Bcvc%5D=***&card%5Bexp%5D=1228"}),
        ({"raw": "<cvn><number>846</number></cvn><n>100</n>"}, {"raw": "<cvn><number>***</number></cvn><n>100</n>"}),
        ({"raw": "user=a&password=hunter2"}, {"raw": "user=a&password=***"}),
        ({"note": "her security code 846"}, {"note": "her security code ***"}),
        ({"note": "cv2:846"}, {"note": "cv2:***"}),
    ],
)
def test_only_the_code_goes(fields, expected):
    assert cleaned(fields, None) == expected


@pytest.mark.parametrize(
    "fields",
    [
        {"auth_code": "846", "postal_code": "8461", "mcc": 5411, "code": "846", "cvc_check": "pass", "cid": 8461},
        {"secCode": "WEB", "giftCardCode": "AB-12-CD", "security": {"code": "AAPL"}, "error": {"code": 404}},
        {"items": [{"name": "Enamel pin", "value": 1200}, {"name": "mcc", "value": "5411"}], "tags": ["pin", "chip"]},
        {"raw": "cvv=&amount=100&cvv_result=M&cid=8461&spin=100"},
        {"raw": "<cvv></cvv><value>100</value><cvv/><amount>100</amount><cvvResult>M</cvvResult>"},
        {"a": "30/12/2026 10:00:00", "b": "4512.3456,1234.5678", "url": "https://shop.example/?order=846"},
    ],
)
def test_ordinary_fields_stay(fields):
    assert cleaned(fields) == fields


@pytest.mark.parametrize("gap", [*" -._/,:;|+*~\t\u00b7\u2212\u200b\\", " - ", ", ", " / ", "%20", "&nbsp;"])
def test_a_card_number_is_found_with_any_separator(gap):
    number, amex = gap.join(["4111", "1111", "1111", "1111"]), gap.join(["3782", "822463", "10005"])
    assert cleaned({"note": f"by {number} or {amex}."}, None) == {"note": "by ****1111 or ****0005."}
    assert cleaned({"card": number}) == cleaned({"card": VISA})


@given(st.lists(st.sampled_from(["cvv", "pin", "846", "value", "name", "a", *"<>/=&\"': "])))
def test_nothing_before_a_code_shields_it(parts):
    fields = {"raw": "".join(parts) + " <cvc>7391</cvc>"}
    ContentFilter(FilterSettings(), None)(fields)
    assert "7391" not in fields["raw"]
