from hypothesis import given, settings
from hypothesis import strategies as st

from fraudcore.model.account import Account
from fraudcore.model.names import payment_name
from fraudcore.model.shared import Shared

TIMES = st.integers(0, 10**6) | st.integers(0, 253_402_300_799_999)
AMOUNTS = st.integers(-100, 2**33).map(lambda cents: cents / 100) | st.floats(-1e15, 1e15)
LINKS = st.integers(1, 3).flatmap(lambda count: st.binary(min_size=8 * count, max_size=8 * count))
QUICK = settings(max_examples=40, derandomize=True, deadline=None)


@QUICK
@given(st.lists(st.tuples(TIMES, AMOUNTS, st.floats(0, 1), LINKS), max_size=5), st.sampled_from([1, 60]))
def test_an_account_comes_back_exactly(payments, copies):
    account = Account()
    for number, payment in enumerate(payments * copies):
        account.add(payment_name(str(number)), *payment, 2**62)
        account.label(payment_name(str(number)), payment[0], bool(number % 2))
    back = Account.unpack(account.pack())
    assert [getattr(back, name) for name in Account.__slots__] == [getattr(account, name) for name in Account.__slots__]
    for number, (time, _, score, links) in enumerate(payments * copies):
        assert back.find(payment_name(str(number))) == (time, score > 0.75, links)
        assert back.labels_of(payment_name(str(number))) == [(time, bool(number % 2))]


@QUICK
@given(st.lists(st.tuples(TIMES, st.none() | st.integers(0, 2**32 - 1), st.text(max_size=3), TIMES), max_size=8))
def test_a_shared_thing_comes_back_exactly(payments):
    shared = Shared()
    for time, payer, name, known in payments:
        shared.count(time, payer, 5)
        shared.relabel(name, time, False, [(known, True)])
    back = Shared.unpack(shared.pack())
    assert (back.days, back.counts, back.verdicts) == (shared.days, shared.counts, shared.verdicts)
    assert (back.times, back.payers) == (shared.times, shared.payers)
