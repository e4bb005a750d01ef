import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import FraudbeamError, Unavailable
from fraudcore.kafka.spool import Spool, decode_frames, encode_frame
from fraudcore.messages import Message

ROOMY = 1 << 30
batches = st.lists(st.lists(st.builds(Message, st.text(max_size=9), st.none() | st.binary(), st.binary()), max_size=4))


def message(value):
    return Message("topic", None, str(value).encode())


def drain(spool):
    spool.finish_segment()
    taken = []
    while True:
        with spool.claim() as messages:
            if messages is None:
                return taken
            taken += messages


@given(batches, st.data())
def test_a_file_cut_anywhere_gives_its_whole_frames(batches, data):
    frames = list(map(encode_frame, batches))
    cut = data.draw(st.integers(0, sum(map(len, frames))))
    whole = max(count for count in range(len(frames) + 1) if sum(map(len, frames[:count])) <= cut)
    expected = [each for batch in batches[:whole] for each in batch]
    assert decode_frames(b"".join(frames)[:cut]) == (expected, cut - sum(map(len, frames[:whole])))


def test_format_1_stays_readable(tmp_path):
    (tmp_path / "1-1.spool-1").write_bytes(bytes.fromhex("0d0000009aed8cd901000100000001000000746b76"))
    assert drain(Spool(tmp_path, ROOMY)) == [Message("t", b"k", b"v")]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "1-1.spool-2").touch()
    with pytest.raises(FraudbeamError, match="newer format"):
        Spool(tmp_path, ROOMY)


def test_a_segment_is_its_writers_until_finished_and_stays_until_sent(tmp_path):
    writer, other = Spool(tmp_path, ROOMY), Spool(tmp_path, ROOMY)
    writer.append([message(1)])
    assert drain(other) == []
    writer.finish_segment()
    writer.append([message(2)])
    with pytest.raises(ConnectionError), other.claim():
        raise ConnectionError
    assert drain(writer) == [message(1), message(2)]
    assert list(tmp_path.iterdir()) == []


def test_the_limit_is_shared_and_room_comes_back(tmp_path):
    one, other = Spool(tmp_path, 1000), Spool(tmp_path, 1000)
    one.append([message("x" * 600)])
    one.check_room()
    other.append([message("y" * 600)])
    with pytest.raises(Unavailable, match="spool is full"):
        other.check_room()
    assert len(drain(one)) == 2
    assert other.size() == 0
    other.check_room()


def test_a_write_that_fails_half_way_harms_no_other(tmp_path):
    spool, limits = Spool(tmp_path, ROOMY), resource.getrlimit(resource.RLIMIT_FSIZE)
    spool.append([message(1)])
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(Unavailable, match="can't be written"):
            spool.append([message("x" * 200)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    spool.append([message(2)])
    assert drain(spool) == [message(1), message(2)]
    assert [path.suffix for path in tmp_path.iterdir()] == [".damaged"]


def test_many_that_write_and_send_at_once_take_each_message_once(tmp_path):
    def work(worker):
        spool, taken = Spool(tmp_path, ROOMY), []
        for number in range(300):
            spool.append([message((worker, number))])
            taken += drain(spool) if number % 3 == 0 else []
        return taken + drain(spool)

    with ThreadPoolExecutor(4) as pool:
        taken = [each for some in pool.map(work, range(4)) for each in some]
    assert sorted(taken) == sorted(message((worker, number)) for worker in range(4) for number in range(300))
