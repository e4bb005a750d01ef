import io
import sys
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from fraudcore.errors import MissingExtra, UsageError
from tests.support.files import read, values

HEADER = ["ID", "Src Account", "Amount", "Time"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("piece", [None, 100])
def test_cells_keep_their_meaning_and_their_row(piece):
    rows = [[7, 12345, 1.234, datetime(2026, 3, 2, 10, 0, 1), True], [], ["007", "a", "2,50", date(2026, 3, 3)]]
    data = workbook(
        notes=[["Read me"]], data=[[], [None, "March"], *([None, *row] for row in [[*HEADER, "fraud"], *rows])]
    )
    assert read(data, piece) == [
        (4, {"id": "7", "srcAccount": "12345", "amount": 1.234, "time": "2026-03-02T10:00:01", "fraud": "true"}),
        (6, {"id": "007", "srcAccount": "a", "amount": 2.5, "time": "2026-03-03T00:00:00"}),
    ]


def test_a_date_beside_a_time_and_a_rounded_id():
    [row] = values(workbook(a=[[*HEADER, "Date"], [8816260000000000, "a", 5, time(9, 5, 1), date(2026, 3, 2)]]))
    assert (row["time"], row["roundedId"]) == ("2026-03-02 09:05:01", "8.81626000000000E+15")


def test_a_second_sheet_is_not_left_out_in_silence(caplog):
    data = workbook(March=[HEADER, [1, "a", 5, 0]], April=[HEADER, [2, "a", 5, 0]])
    assert [row["id"] for row in values(data) + values(data, sheet="April")] == ["1", "2"]
    assert "only sheet 'March' is read; for 'April', pass --sheet" in caplog.text
    with pytest.raises(UsageError, match="has no sheet 'May'; --sheet takes 'Sheet', 'March', 'April'"):
        read(data, sheet="May")


def test_a_file_that_cannot_be_used_says_why(monkeypatch):
    with pytest.raises(UsageError, match="line 2: no column for srcAccount, amount among 'Kunde', 'Betrag'"):
        read(workbook(a=[["March"], ["Kunde", "Betrag"]]))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", "stray"
    book.save(stream := io.BytesIO())
    with pytest.raises(UsageError, match="spans more than 30,000,000 cells"):
        read(stream.getvalue())
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "id")
    with pytest.raises(UsageError, match="is a zip archive or a workbook that can't be read"):
        read(stream.getvalue())
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(MissingExtra, match='"files" extra'):
        read(stream.getvalue())
