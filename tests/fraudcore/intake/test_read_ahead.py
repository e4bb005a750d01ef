import os
import signal
from contextlib import closing

import pytest

from fraudcore.currency import CurrencySettings
from fraudcore.engine import Engine, EngineSettings
from fraudcore.errors import FraudbeamError, UsageError
from fraudcore.files import FileSettings
from fraudcore.intake.read_ahead import FileIntake
from tests.support.jobs import CASES, children_running


@pytest.fixture
def files():
    rates = CurrencySettings(rates=str(CASES / "two-currencies.rates.jsonl"))
    with Engine.embedded(EngineSettings(currency=rates)) as engine:
        yield lambda *paths: FileIntake(list(map(str, paths)), FileSettings(), 5, engine.intake)


@pytest.fixture
def large(tmp_path):
    rows = (f"{number},2026-03-02T10:00:00Z,alice,shop,10\n" for number in range(40_000))
    (tmp_path / "large.csv").write_text("id,time,srcAccount,dstAccount,amount\n" + "".join(rows))
    return tmp_path / "large.csv"


def readers():
    return children_running("fraudcore.intake.read_ahead")


def test_a_second_process_gives_the_same_payments_dead_letters_and_progress(files):
    paths = sorted(CASES.glob("*.jsonl"))

    def results(read):
        sizes = []
        batches = list(read(sizes.append))
        payments = [payment for batch in batches for payment in batch.ok]
        for payment in payments:
            if payment.time == payment.received:
                payment.time = payment.fields["time"] = 0
            payment.received = 0
        return payments, [(str(letter), letter.record) for batch in batches for letter in batch.refused], sum(sizes)

    payments, letters, size = results(files(*paths).aside)
    assert (payments, letters, size) == results(files(*paths).here)
    assert letters
    assert any(payment.card for payment in payments)
    assert any("amountBase" in payment.fields for payment in payments)
    assert size == sum(path.stat().st_size for path in paths)


def test_an_error_comes_after_the_batches_before_it(files, tmp_path):
    (tmp_path / "book").write_bytes(b"PK\x03\x04")
    batches = files(CASES / "redelivered.jsonl", tmp_path / "book").aside()
    assert len(next(batches).ok) == 4
    with pytest.raises(UsageError, match="book is a zip archive"):
        next(batches)
    with pytest.raises(FileNotFoundError) as caught:
        next(files(tmp_path / "absent").aside())
    assert caught.value.filename == str(tmp_path / "absent")


def test_a_reader_that_dies_is_not_taken_for_the_end_of_the_file(files, large):
    batches = files(large).aside()
    next(batches)
    readers()[0].send_signal(signal.SIGKILL)
    with pytest.raises(FraudbeamError, match="ended early, with status -9"):
        list(batches)


def test_stopping_early_ends_the_reader(files, large):
    with closing(files(large).aside()) as batches:
        next(batches)
        (reader,) = readers()
    assert not reader.is_running()


def test_only_large_plain_files_get_a_process(files, large, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    assert files(large).gains_from_a_process
    assert not files(CASES / "redelivered.jsonl").gains_from_a_process
    assert not files(large, "-").gains_from_a_process
    with large.open() as opened:
        assert not files(f"/dev/fd/{opened.fileno()}").gains_from_a_process
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert not files(large).gains_from_a_process
