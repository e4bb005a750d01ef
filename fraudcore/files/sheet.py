"""Clean rows, held by column, so that each column can be checked and converted in one go."""

from dataclasses import dataclass
from itertools import repeat
from typing import Any, cast

from fraudcore.files.lines import Run
from fraudcore.records import Fields, Value


@dataclass(frozen=True, slots=True)
class Sheet:
    lines: range
    columns: dict[str, list[Any]]

    def to_run(self) -> Run:
        """Empty cells are left out.

        >>> Sheet(range(2, 4), {"amount": [0.0, 5.0], "note": ["", "rent"]}).to_run()
        ([2, 3], [{'amount': 0.0}, {'amount': 5.0, 'note': 'rent'}])
        """
        # Filling copies of one dict takes a third less time than `dict(zip(names, row))`.
        records: list[Fields] = list(map(dict.copy, repeat(dict.fromkeys(self.columns), len(self.lines))))
        for name, cells in self.columns.items():
            for record, cell in zip(records, cells, strict=True):
                record[name] = cell
            if not all(cells):
                for record in records:
                    if record[name] == "":
                        del record[name]
        return list(self.lines), cast(list[Value], records)
