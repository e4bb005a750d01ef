import pytest

from fraudcore.errors import Unavailable
from fraudcore.lookahead import with_history
from tests.support.history import some_payments


@pytest.mark.parametrize("count", [3, 1700])
def test_each_part_has_its_rows_and_no_row_is_read_twice(count):
    payments, asked, given = some_payments(count, [f"account-{number}" for number in range(400)]), [], []

    def fill(rows):
        for number, table in enumerate(rows.tables()):
            asked.extend((number, key) for key in table)
            table.update(dict.fromkeys(table, (1.0, 1.0, 1)))

    for part, history in with_history(payments, fill):
        assert all(history.accounts[each.src] == history.pairs[each.src, each.dst] == (1, 1, 1) for each in part)
        given += part
    assert given == payments
    assert len(asked) == len(set(asked))


def test_no_part_comes_without_its_history():
    def fill(rows):
        raise Unavailable("down")

    with pytest.raises(Unavailable):
        next(with_history(some_payments(1700, ["alice"]), fill))
