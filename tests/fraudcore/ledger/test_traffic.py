from hypothesis import given
from hypothesis import strategies as st

from fraudcore.ledger.traffic import DAY, Tally, chart
from fraudcore.times import parse_time

NOW = 20_000 * DAY
times = st.one_of(st.integers(0, NOW), st.integers(NOW - DAY, NOW), st.integers(NOW - 5000, NOW))


@given(st.lists(times, max_size=20), st.none() | times, st.none() | times, st.integers(1, 200))
def test_intervals_are_even_cover_the_period_and_hold_their_own_payments(payments, start, end, points):
    def read(grain, low, high):
        assert low % grain == high % grain == 0
        return [(time - time % grain, Tally(1)) for time in payments if low <= time < high]

    traffic = chart(read, start, end, points, NOW)
    starts = [parse_time(item["time"]) for item in traffic.items]
    assert len(starts) <= points + 1
    assert starts == [starts[0] + n * traffic.interval for n in range(len(starts))]
    for first, item in zip(starts, traffic.items, strict=True):
        assert item["count"] == sum(first <= time < first + traffic.interval for time in payments)
    for time in payments:
        if (start or 0) <= time and (end is None or time < end):
            assert starts[0] <= time < starts[-1] + traffic.interval
