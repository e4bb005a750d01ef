import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraudcore.errors import UsageError
from fraudcore.limits import MAX_RECORD_BYTES
from tests.support.files import HEADER, read, values

CLEAN = HEADER + "1,2026-03-02T10:00:00Z,Jürgen,Café Zoë,12.50\n007,2026-03-14T11:00:00Z,alice,bob,1234.56\n"
PAYMENTS = [
    {"id": "1", "time": "2026-03-02T10:00:00Z", "srcAccount": "Jürgen", "dstAccount": "Café Zoë", "amount": 12.5},
    {"id": "007", "time": "2026-03-14T11:00:00Z", "srcAccount": "alice", "dstAccount": "bob", "amount": 1234.56},
]
_, FIRST, SECOND = CLEAN.splitlines(keepends=True)
ROWS = FIRST + SECOND
WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
VARIANTS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "cp1252", *WIDE)},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "gzip in two members, padded": gzip.compress((HEADER + FIRST).encode())
    + gzip.compress(SECOND.encode())
    + b"\0" * 9,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "a sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "padding": CLEAN.replace(",", " , "),
    "all quoted": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "header in words": "ID, Time ,Src Account,dst_account,AMOUNT\n" + ROWS,
    "header as a comment": "#" + CLEAN,
    "a title": 'Payments, "March\nAccount,123\n,,,,\n\n' + CLEAN,
    "a title in brackets": "[Export]\n" + CLEAN,
    "empty rows": HEADER + "\n" + FIRST + " \n,,,,\n" + SECOND + ",,\n\x1a",
    "a code fence": "```csv\n" + CLEAN + "```\n",
    "a delimiter after every line": CLEAN.replace("\n", ",\n"),
    "a delimiter after every row": HEADER + ROWS.replace("\n", ",\n"),
    "joined files": "\ufeff" + HEADER + FIRST + "\ufeff" + HEADER.upper() + SECOND,
    "joined in another order": HEADER
    + FIRST
    + "".join(",".join(reversed(line.strip().split(","))) + "\n" for line in (HEADER, SECOND)),
}


@pytest.mark.parametrize("piece", [None, 1, 50])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_as_the_clean_file(name, piece):
    assert values(VARIANTS[name], piece) == PAYMENTS


@pytest.mark.parametrize("piece", [None, 7])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        pytest.param(b"9,0,a,7391", "the header has 5 cells and this row has 4", id="a cell short"),
        pytest.param(b"9,0,a,7391,12,50", "this row has 6; a value with ',' in it needs quotes", id="a bare comma"),
        pytest.param(b'9,0,"a,7391,5', "a quote is opened and never closed", id="an open quote"),
        pytest.param(b"9,0,a\0,7391,5", "NUL", id="a NUL"),
        pytest.param(b"9,0,J\xfcrgen,7391,5", "--encoding", id="a stray byte"),
        pytest.param(b"9,0,\xc3\xa9\xe9,7391,5", "--encoding", id="two encodings in a row"),
    ],
)
def test_a_bad_row_is_refused_alone_and_not_quoted(row, cause, piece):
    first, (line, refusal), last = read((HEADER + FIRST).encode() + row + b"\n" + SECOND.encode(), piece)
    assert (first, line, last) == ((2, PAYMENTS[0]), 3, (4, PAYMENTS[1]))
    assert cause in refusal
    assert "7391" not in refusal


def test_two_open_quotes_do_not_pair_up_across_good_rows():
    found = read(HEADER + '8,0,"a,b,5\n' + ROWS + '9,0,a",b,5\n')
    assert found[:3] == [(2, "a quote is opened and never closed"), (3, PAYMENTS[0]), (4, PAYMENTS[1])]


def test_a_bare_decimal_comma_is_not_hidden_by_an_empty_last_column():
    found = values("id,srcAccount,dstAccount,amount,note\n1,a,b,5,\n2,a,b,12,50,\n")
    assert "this row has 6" in found[1]


def test_line_ends_in_a_cell_keep_later_lines_numbered():
    found = read(HEADER + '9,0,"a\n\n""b"", c\nd",e,5\n' + FIRST)
    assert [(line, row["srcAccount"]) for line, row in found] == [(2, 'a\n\n"b", c\nd'), (6, "Jürgen")]


def test_the_limit_on_size_is_exact():
    def row(size):
        return "9,0,a," + "b" * (size - 8) + ",5\n"

    found = read(HEADER + row(MAX_RECORD_BYTES) + row(MAX_RECORD_BYTES + 1) + FIRST)
    assert len(found[0][1]["dstAccount"]) == MAX_RECORD_BYTES - 8
    assert found[1:] == [(3, f"the record is larger than {MAX_RECORD_BYTES} bytes"), (4, PAYMENTS[0])]


def test_a_row_above_the_header_is_reported():
    assert read(FIRST + HEADER + SECOND) == [(1, "the row is above the header, which is on line 2"), (3, PAYMENTS[1])]


@pytest.mark.parametrize("piece", [None, 1])
def test_empty_cells_are_dropped_and_other_columns_kept(piece):
    found = values(",id,srcAccount,dstAccount,amount,card,My Note\n0,1,a,b,0,,x\n", piece)
    assert found == [{"column1": "0", "id": "1", "srcAccount": "a", "dstAccount": "b", "amount": 0.0, "My Note": "x"}]


def test_columns_map_other_headers():
    text = "Umsätze\nNr;Datum;srcAccount;Empfänger;Betrag\n" + ROWS.replace(",", ";")
    columns = (("id", "nr"), ("time", "Datum"), ("dst_account", "Empfänger"), ("amount", "Betrag"))
    assert values(text.encode("cp1252"), columns=columns) == PAYMENTS
    with pytest.raises(UsageError, match=r"line 2: no column for amount among 'Nr'.*\n.*--column amount=Betrag"):
        values(text)


def test_a_file_with_no_header_is_not_quoted():
    with pytest.raises(UsageError, match="needs a header line") as caught:
        values("1,alice,bob,5,4111111111111111,7391\n")
    assert "alice" not in str(caught.value)


def test_two_columns_for_one_field_need_a_choice():
    text = "id,srcAccount,dstAccount,amount,Amount\n1,a,b,5,6\n"
    with pytest.raises(UsageError, match="columns 4 and 5 are both amount"):
        values(text)
    assert values(text, columns=(("amount", "Amount"),))[0]["amount"] == 6


def test_an_unusual_delimiter_needs_its_flag():
    with pytest.raises(UsageError, match="--delimiter"):
        values(CLEAN.replace(",", "~"))
    assert values(CLEAN.replace(",", "~"), delimiter="~") == PAYMENTS


@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("ID,Src Account,Fraud\n7,a,yes", {"id": "7", "srcAccount": "a", "fraud": "yes"}),
        ("Currency,Rate\nUSD,1.085", {"currency": "USD", "rate": 1.085}),
        (
            "id,srcAccount,dstAccount,amount,score,flagged,alerts\n7,a,b,5,0.125,False,[]",
            {
                "id": "7",
                "srcAccount": "a",
                "dstAccount": "b",
                "amount": 5,
                "score": 0.125,
                "flagged": False,
                "alerts": [],
            },
        ),
    ],
    ids=["labels", "rates", "scored payments"],
)
def test_other_kinds_of_record(text, record):
    assert values(text) == [record]


_CELLS = st.text('ab ,;"\n\té', min_size=1, max_size=6).map(lambda text: f"x{text}x")


@given(st.lists(st.tuples(_CELLS, _CELLS), max_size=6), st.sampled_from(",;\t"), st.sampled_from([None, 1, 9, 40]))
def test_what_the_csv_module_writes_is_read_back(accounts, delimiter, piece):
    rows = [
        {"id": str(n), "srcAccount": src, "dstAccount": dst, "amount": n / 4} for n, (src, dst) in enumerate(accounts)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", "srcAccount", "dstAccount", "amount"], delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    assert values(text.getvalue(), piece) == rows


_PARTS = [
    b"1,0,a,b,5\n",
    b'2,0,"a",b,',
    b"1.234",
    b"1.5",
    b"\n",
    b"\r\n",
    b",",
    b'"',
    b" ",
    b"\0",
    b"x",
    HEADER.encode(),
]


@given(st.lists(st.sampled_from(_PARTS), max_size=25), st.integers(1, 40))
def test_where_chunks_end_makes_no_difference(parts, piece):
    data = HEADER.encode() + b"".join(parts)
    assert read(data, piece) == read(data)
