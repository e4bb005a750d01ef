import io
from datetime import UTC, date, datetime
from decimal import Decimal

import orjson
import pyarrow as pa
import pyarrow.parquet
import pytest

from fraudcore.errors import UsageError
from fraudcore.files.keys import decoded
from tests.support.files import read, values


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("piece", [None, 3])
def test_types(piece):
    moment = datetime(2026, 3, 2, 10, 0, 1)
    data = parquet(
        id=[Decimal("12345678901234567890123"), Decimal(7)],
        src_account=pa.array(["a", "b"]).dictionary_encode(),
        amount=pa.array([21.1, 1.234], pa.float32()),
        time=pa.array([1772445601000000001, None], pa.timestamp("ns")),
        fee=[Decimal("0.35"), None],
        risk=[float("nan"), 0.5],
        raw=[b"text", b"\xff"],
        more=pa.array([{"on": date(2026, 3, 2), "at": moment.replace(tzinfo=UTC)}, None]),
        tags=pa.array([[("k", 1)], None], pa.map_(pa.string(), pa.int8())),
    )
    first = {"id": "12345678901234567890123", "srcAccount": "a", "amount": 21.1, "time": moment.isoformat()}
    first |= {"fee": 0.35, "raw": "text", "more": {"on": "2026-03-02", "at": "2026-03-02T10:00:01+00:00"}}
    second = {"id": 7, "srcAccount": "b", "amount": 1.234, "risk": 0.5, "raw": "ff"}
    assert read(data, piece) == [(1, first | {"tags": {"k": 1}}), (2, second)]


def test_paths_text_amounts_and_made_up_ids():
    data = parquet(who=[None, {"name": "a"}, {"name": "b"}], sum=["1.234", "1.234", "2,5"])
    rows = values(data, columns=(("srcAccount", "who.name"), ("amount", "sum")))
    assert [(row.get("srcAccount"), row["amount"]) for row in rows] == [(None, 1234), ("a", 1234), ("b", 2.5)]
    assert len({row["id"] for row in rows}) == 3


def test_rows_keep_their_numbers_across_batches_and_a_large_one_is_refused():
    notes = ["x" * 300_000 * (number == 1500) for number in range(1, 2501)]
    rows = read(parquet(id=range(1, 2501), srcAccount=["a"] * 2500, amount=[5] * 2500, note=notes))
    assert rows.pop(1499) == (1500, "the record is larger than 262144 bytes")
    assert (
        [line for line, _ in rows] == [decoded(row)["id"] for _, row in rows] == [*range(1, 1500), *range(1501, 2501)]
    )
    assert orjson.loads(rows[0][1])["amount"] == 5


def test_a_file_that_cannot_be_used_says_why():
    data = parquet(Customer=["a"], TransactionAmt=[5.0], V339=[1], isFraud=[0])
    with pytest.raises(
        UsageError, match=r"'V339'.*\n.*amount=TransactionAmt --column time=HEADER --column fraud=isFraud"
    ):
        read(data)
    with pytest.raises(UsageError, match="the Parquet file is damaged"):
        read(data[:-20])
