import argparse
import csv
import gzip
import os
import sys
import tracemalloc
from itertools import chain, islice, repeat

import pytest

from fraudcore import flags
from fraudcore.errors import UsageError
from fraudcore.files import FileSettings, read_records, source
from tests.support.files import HEADER, Pipe, batches, column, read, values
from tests.support.shared_data import HANDBOOK

TABLE = HEADER + "".join(f"{n},2026-03-02T10:00:00Z,a{n * n},b,{n}.25\n" for n in range(3000))


@pytest.mark.parametrize("size", [1, 7, 1000, 5000])
def test_batches_are_full_and_progress_adds_up(size, tmp_path):
    path, told = tmp_path / "payments.dat", []
    path.write_bytes(gzip.compress(TABLE.encode()))
    found = list(read_records(str(path), FileSettings(), size, told.append))
    assert {len(records.values) for records in found[:-1]} <= {size}
    assert [line for records in found for line in records.positions] == list(range(2, 3002))
    assert [row["amount"] for records in found for row in records.values] == [n + 0.25 for n in range(3000)]
    assert found[0].place(0) == {"file": str(path), "line": 2}
    assert sum(told) == path.stat().st_size


@pytest.mark.parametrize("data", ["", "\n \n", "\ufeff", HEADER, "[]", gzip.compress(b"", mtime=0)])
def test_a_file_with_no_records(data):
    assert read(data) == []


def test_a_truncated_gzip_gives_its_whole_rows_and_then_says_so():
    packed = gzip.compress(TABLE.encode())
    *rows, (line, cause) = read(packed[: len(packed) // 2])
    assert len(rows) > 1000
    assert rows == read(TABLE)[: len(rows)]
    assert (line, cause) == (len(rows) + 2, "the gzip data is cut short; the rest of the file is missing")


def test_a_damaged_gzip_says_so():
    assert "gzip data is damaged" in values(gzip.compress(TABLE.encode())[:-8] + b"wrong!!!")[-1]


def test_a_workbook_is_named():
    with pytest.raises(UsageError, match="a zip archive or a workbook"):
        read(b"PK\x03\x04" + bytes(range(256)))


def test_a_western_code_page_is_read_with_a_warning(caplog):
    assert values((HEADER + "1,0,Größe,l\u2019été,5").encode("cp1252"))[0]["dstAccount"] == "l\u2019été"
    assert "line 2: not UTF-8, so read as Windows-1252; if names look wrong, pass --encoding" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"), [("Иван", "cp1251"), ("Łódź", "cp1250"), ("山田表子", "shift_jis"), ("Νίκος", "cp1253")]
)
def test_other_code_pages_need_the_flag(name, encoding):
    data = (HEADER + f"1,0,{name},b,5\n").encode(encoding)
    assert "--encoding" in values(data)[0]
    assert values(data, 1, encoding=encoding)[0]["srcAccount"] == name


def test_bytes_that_the_given_encoding_lacks_spoil_one_row():
    bad, good = values(HEADER.encode() + b"1,0,\x81,b,5\n2,0,\xe9,b,5", encoding="cp1252")
    assert (bad, good["srcAccount"]) == ("some bytes are not valid in cp1252; check --encoding", "é")


@pytest.mark.parametrize(
    ("start", "line"), [(b"", b'{"id":1}\n'), (HEADER.encode(), b"1,0,a,b,5\n"), (b"[\n", b'{"id":1},\n')]
)
def test_a_live_pipe_gives_what_has_arrived(start, line, monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as producer:
        monkeypatch.setattr(sys, "stdin", stdin)
        found = read_records("-", FileSettings())
        producer.write(start + line + line[:3])
        assert len(next(found).values) == 1
        producer.write(line[3:] + line)
        assert len(next(found).values) == 2


def test_looking_ahead_in_a_pipe_has_an_end(monkeypatch):
    monkeypatch.setattr(source, "HELD_BYTES", 200)
    first, *rest = column("amount", ["1.234", *["7"] * 100, "2,5"], 20)
    assert "pass --decimal" in first
    assert rest == [*[7] * 100, 2.5]


@pytest.mark.parametrize(
    ("start", "end"), [(b'{"id":1}\n{"a":"', b'"}\n{"id":3}'), (b'[{"id":1},{"a":"', b'"},{"id":3}]')]
)
def test_a_huge_record_is_never_held(start, end):
    # One object, repeated, so that the start of the pipe that is kept costs nothing here.
    pipe = Pipe(chain([start], repeat(b"x" * source.CHUNK_BYTES, 1000), [end]))
    tracemalloc.start()
    found = [value for records in batches(pipe) for value in records.values]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found[0], "larger than" in str(found[1]), found[2]) == (b'{"id":1}', True, b'{"id":3}')
    assert peak < 3_000_000


def test_column_is_repeatable(monkeypatch):
    parser = argparse.ArgumentParser()
    flags.add_flags(parser, FileSettings)
    both = (("amount", "Betrag"), ("id", "a=b"))
    assert (
        flags.load(FileSettings, parser.parse_args(["--column", "amount=Betrag", "--column", "id=a=b"])).columns == both
    )
    monkeypatch.setenv("FRAUDBEAM_COLUMN", "amount=Betrag\nid=a=b")
    assert flags.load(FileSettings).columns == both


@pytest.mark.parametrize(
    ("flag", "text"), [("--column", "Betrag"), ("--encoding", "hex"), ("--delimiter", ";;"), ("--decimal", "x")]
)
def test_a_wrong_flag_is_named(flag, text):
    with pytest.raises(UsageError, match=f'{flag} "{text}": use'):
        flags.load(FileSettings, argparse.Namespace(**{flag: text}))


@pytest.mark.skipif(not HANDBOOK.exists(), reason="the handbook's data is not beside the checkout")
def test_the_handbook_reads_as_the_csv_module_reads_it():
    with gzip.open(HANDBOOK, "rt") as text:
        expected = [{**row, "amount": float(row["amount"])} for row in islice(csv.DictReader(text), 20_000)]
    assert next(read_records(HANDBOOK, FileSettings(), 20_000)).values == expected
