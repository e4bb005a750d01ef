from hypothesis import given
from hypothesis import strategies as st
from kafka.partitioner.default import murmur2
from kafka.record import MemoryRecords

from fraudcore.kafka.batch import encode_batch
from fraudcore.kafka.partitions import partition_of
from fraudcore.kafka.seal import seal_of
from fraudcore.messages import Message

values = st.builds(lambda part, times: part * times, st.binary(max_size=9), st.sampled_from([1, 20, 3000]))


@given(
    st.lists(st.tuples(st.none() | values, values), min_size=1, max_size=80),
    st.integers(0, 200_000),
    st.none() | st.integers(0, 2**32 - 1),
)
def test_kafka_python_reads_what_fits_of_a_batch(pairs, room, filter_id):
    messages = [Message("t", *pair) for pair in pairs]
    data, count = encode_batch(messages, room, 1234, filter_id)
    batch = MemoryRecords(data).next_batch()
    assert batch.validate_crc()
    assert [(each.offset, each.timestamp, each.key, each.value, each.headers) for each in batch] == [
        (offset, 1234, key, value, [] if filter_id is None else [("filtered", seal_of(value, filter_id))])
        for offset, (key, value) in enumerate(pairs[:count])
    ]
    assert count == 1 or len(data) <= room
    assert count == len(pairs) or len(encode_batch(messages[: count + 1], 2**30, 0, filter_id)[0]) > room


@given(st.binary(max_size=40), st.integers(1, 1000))
def test_a_key_goes_where_other_clients_send_it(key, partitions):
    assert partition_of(key, partitions) == (murmur2(key) & 0x7FFFFFFF) % partitions
