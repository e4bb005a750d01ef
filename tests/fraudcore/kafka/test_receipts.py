from hypothesis import given, settings
from hypothesis import strategies as st

from fraudcore.kafka.receipts import Receipt, Spans


class Reader:
    """Drives `Spans` as a subscription does, over a partition that holds `offsets`."""

    def __init__(self, offsets, end):
        self.offsets, self.end, self.position = offsets, end, 0
        self.spans, self.given, self.lost = Spans(), {}, set()

    def poll(self, most):
        if (start := self.spans.rewind(self.lost.__contains__)) is not None:
            self.position = start
        polled, stop, receipt = (
            [each for each in self.offsets if each >= self.position][:most],
            self.spans.stop_at,
            None,
        )
        start, self.position = (polled[0], polled[-1] + 1) if polled else (self.end, self.end)
        if fresh := [offset for offset in polled if stop is None or offset < stop]:
            self.given[receipt := Receipt()] = fresh
        if (onward := self.spans.note(start, self.position, receipt)) is not None:
            self.position = onward

    def open(self):
        return [receipt for receipt in self.given if not receipt.acknowledged and receipt not in self.lost]

    def dealt_with(self):
        return sorted(offset for receipt, offsets in self.given.items() if receipt.acknowledged for offset in offsets)


@settings(max_examples=300)
@given(st.sets(st.integers(0, 29)), st.lists(st.tuples(st.sampled_from("ppal"), st.integers(1, 6)), max_size=50))
def test_a_commit_passes_no_record_and_only_lost_ones_are_read_again(offsets, steps):
    reader = Reader(sorted(offsets), 30)
    for step, number in steps:
        if step == "p":
            reader.poll(number)
        elif waiting := reader.open():
            receipt = waiting[number % len(waiting)]
            receipt.acknowledged = step == "a"
            if step == "l":
                reader.lost.add(receipt)
        reader.spans.settle()
        assert {offset for offset in offsets if offset < (reader.spans.uncommitted or 0)} <= set(reader.dealt_with())
    for _ in range(70):
        reader.poll(5)
        for receipt in reader.open():
            receipt.acknowledged = True
    reader.spans.settle()
    assert (reader.spans.uncommitted, reader.dealt_with()) == (30, sorted(offsets))


def test_after_a_cut_in_the_log_what_is_not_done_is_read_again():
    spans = Spans()
    spans.note(0, 10, Receipt(acknowledged=True))
    spans.note(10, 20, Receipt())
    assert spans.restart(15) == 10
