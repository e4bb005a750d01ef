"""A key's stored form."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import FraudbeamError
from fraudcore.recent.key import Key
from fraudcore.recent.kinds import KeyKind

NAME, KIND = b"8 bytes!", KeyKind("k:", str, kept=24)


def entry(number, time):
    return time, b"%6d" % number, 7, 0, b"", 1.5, number if number % 3 else f"é{number}", "al", {"#f": 2.0}


def content(key):
    return [key.entries.entry(at) for at in range(len(key.entries.times))], list(key.entries.positions)


@given(
    st.sampled_from([0, 2**14 - 30, 2**40]),
    st.lists(st.tuples(st.sampled_from([0, 0, 0, 0, 0, 0, 5]), st.booleans()), min_size=20, max_size=70),
)
def test_a_key_is_the_same_however_often_it_was_stored(head, steps):
    held, stored = Key(NAME, KIND), Key(NAME, KIND)
    held.head = stored.head = head
    for number, (late, store) in enumerate(steps):
        for key in (held, stored):
            key.add(entry(number, 10 + number - late))
        if store:
            stored = Key.unpack(NAME, KIND, stored.pack())
    assert content(stored) == content(held)


def test_a_key_of_format_1_opens():
    packed = (
        "9d01029bc40c6e616d652d316e616d652d32c41005000000000000000900000000000000c40407000000c4040000000091c400c408"
        "000000000000f83fc408000000000000000092010292010291a2616c81a2236691cb400000000000000090ffc4009090c090c400c0c0"
    )
    entries = [(time, b"name-%d" % n, 7, 0, b"", 1.5, n, "al", {"#f": 2.0}) for n, time in ((1, 5), (2, 9))]
    assert content(Key.unpack(NAME, KIND, bytes.fromhex(packed))) == (entries, [1, 2])


def test_a_later_format_is_refused():
    with pytest.raises(FraudbeamError, match="format version 3; upgrade"):
        Key.unpack(NAME, KIND, b"\x91\x03")
