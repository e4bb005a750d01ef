import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.limits import MAX_RECORD_BYTES
from tests.support.files import read, values

PAYMENTS = [
    {"id": 1, "srcAccount": "Zoë", "dstAccount": 'a "}], {\\', "amount": 1.234, "tags": [{"a": []}, {"b": {}}]},
    {"id": "2", "srcAccount": "alice", "dstAccount": "bob", "amount": 5},
]
LINES = "".join(json.dumps(payment, ensure_ascii=False) + "\n" for payment in PAYMENTS)
ARRAY = json.dumps(PAYMENTS, ensure_ascii=False, indent=2)
VARIANTS = {
    "lines": LINES,
    "lines with remarks": "// export\n```json\n" + LINES.replace("\n", "\r\n \r\n") + "```",
    "lines in UTF-16": LINES.encode("utf-16"),
    "lines in cp1252": LINES.encode("cp1252"),
    "an array": ARRAY,
    "an array with a mark": ARRAY.encode("utf-8-sig"),
    "an array in cp1252": ARRAY.encode("cp1252"),
    "an array on one line": json.dumps(PAYMENTS),
    "an array with remarks": '// the "export\n```json\n' + ARRAY[:-2] + ",\n]\n```\n",
    "two arrays": json.dumps(PAYMENTS[:1]) + "\n" + json.dumps(PAYMENTS[1:]),
    "pretty objects": "\n".join(json.dumps(payment, indent=4) for payment in PAYMENTS),
}


@pytest.mark.parametrize("piece", [None, 1, 13])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_same_objects(name, piece):
    assert [json.loads(value) for value in values(VARIANTS[name], piece)] == PAYMENTS


def test_lines_go_out_as_they_are_even_bad_ones():
    assert read('ount":5}\n{"id": 1,  "amount":1.50}\n\n{"id":"cut\n[1]\n') == [
        (1, b'ount":5}'),
        (2, b'{"id": 1,  "amount":1.50}'),
        (4, b'{"id":"cut'),
        (5, b"[1]"),
    ]


def test_a_broken_first_line_does_not_change_the_format():
    assert read('{"id":1,"src\n{"id":2}\n') == [(1, b'{"id":1,"src'), (2, b'{"id":2}')]


@pytest.mark.parametrize("piece", [None, 1])
@pytest.mark.parametrize(
    "broken", ['{"id":"2}', '{"id":2', '{"id":2,"a":[1}', '{"id":2,"a":{"b":1}', "null", '"text"', "[1, 2]"]
)
def test_a_broken_element_spoils_no_other(broken, piece):
    found = read(f'[\n{{"id":1}},\n{broken},\n{{"id":\n3}},\n{{"id":4}}\n]', piece)
    assert [line for line, _ in found] == [2, 3, 4, 6]
    assert found[1][1].startswith(broken.encode())
    assert found[2:] == [(4, b'{"id":\n3}'), (6, b'{"id":4}')]


def test_an_array_that_is_cut_short_says_so():
    assert read('[\n{"id":1},\n') == [(2, b'{"id":1}'), (3, "the array is never closed, so the file may be cut short")]


def test_an_element_over_the_limit_is_refused_alone():
    text = json.dumps([{"id": 1}, {"note": "x" * MAX_RECORD_BYTES}, {"id": 3}])
    assert values(text) == [b'{"id": 1}', f"the record is larger than {MAX_RECORD_BYTES} bytes", b'{"id": 3}']


def test_objects_on_one_line_need_the_format():
    assert values('{"id":1}{"id":2}', format="json") == [b'{"id":1}', b'{"id":2}']


def test_keys_are_mapped():
    text = '{"ID":1,"src_account":"a","Betrag":"1.234","time":"01/02/2026"}\n{"Betrag":"2,5","time":"13/02/2026"}\nbad'
    assert values(text, columns=(("amount", "betrag"),)) == [
        {"id": 1, "srcAccount": "a", "amount": 1234, "time": "2026-02-01T00:00:00Z", "timePrecision": "day"},
        {"amount": 2.5, "time": "2026-02-13T00:00:00Z", "timePrecision": "day"},
        b"bad",
    ]


def test_the_first_object_shows_that_spelling_is_needed():
    assert values('{"src_account":"a"}') == [{"srcAccount": "a"}]
    assert values('{"amount":"1.234"}\n{"amount":"1,000.5"}') == [{"amount": 1.234}, {"amount": 1000.5}]
    assert values('{"time":"14 March 2026"}') == [{"time": "2026-03-14T00:00:00Z", "timePrecision": "day"}]
    assert values('{"id":1,"_id":2}') == [b'{"id":1,"_id":2}']


_TEXT = st.text('a"\\{}[],:\né', max_size=5)
_JSON = st.recursive(
    st.none() | st.integers(0, 9) | _TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXT, inner, max_size=3),
    max_leaves=6,
)


@given(st.lists(st.dictionaries(_TEXT, _JSON, max_size=3), max_size=4), st.sampled_from([None, 1]), st.integers(1, 30))
def test_any_array_is_cut_into_its_elements(objects, indent, piece):
    found = values(json.dumps(objects, indent=indent, ensure_ascii=False), piece)
    assert [json.loads(value) for value in found] == objects


@given(st.text('{}[]":,\\\n a1#', max_size=40), st.integers(1, 9))
def test_where_chunks_end_makes_no_difference(text, piece):
    assert read(text, piece, format="json") == read(text, format="json")
