from hypothesis import given
from hypothesis import strategies as st

from fraudcore.history.summary import Summary
from fraudcore.history.totals import NOTHING

NAMES = ["", "a", "aa", "aÿ", "a\0a", *(letter * 256 for letter in "bcd銀😀é"), "😀" * 255]
ACCOUNT = (1.5, 2.25, 1)


@given(st.lists(st.tuples(st.sampled_from(NAMES), st.integers(0, 9))))
def test_a_summary_gives_the_right_row_or_says_that_it_does_not_know(changes):
    summary, rows = Summary(complete=True), {}
    for name, count in changes:
        rows[name] = count * 0.1, count * 0.01, count
        summary.put(name, rows[name])
        summary = Summary.decode(summary.encode(ACCOUNT), ACCOUNT)
    for name in NAMES:
        assert summary.get(name) in [rows.get(name, NOTHING), *[None] * (not summary.complete)]


def test_it_belongs_to_its_totals_and_its_format():
    content = Summary(complete=True).encode(ACCOUNT)
    assert Summary.decode(content, ACCOUNT).get("a") == NOTHING
    assert Summary.decode(content, (1.5, 2.25, 2)) is Summary.decode(b"\2" + content[1:], ACCOUNT) is None
