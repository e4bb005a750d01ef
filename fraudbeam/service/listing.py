"""A list as an answer: one page of JSON, or all of it as CSV, streamed a page at a time."""

import csv
import io
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import orjson
from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from fraudbeam.service.backend import Backend
from fraudbeam.service.body import as_json
from fraudcore.engine import Engine
from fraudcore.files.cells import csv_cell
from fraudcore.ledger.store import Page
from fraudcore.records import Fields

Read = Callable[[Engine, Fields], Fields]
"""Gives `items` and `next`, for a `limit` and a `cursor`."""

_USUAL_LIMIT = 100
# Alone on SQLite, a payment waits while one page is read.
_ROWS_AT_ONCE = 250
_MOST_COLUMNS = 500
_REST = "otherFields"


@dataclass(frozen=True)
class Listing:
    backend: Backend
    as_csv: bool
    bom: bool
    limit: int | None = None
    cursor: str | None = None

    async def answer(self, name: str, columns: str, read: Read) -> Response:
        """`columns` are the first ones of the CSV file, which has them even if it is empty."""
        if not self.as_csv:
            paging = {"limit": self.limit or _USUAL_LIMIT, "cursor": self.cursor}
            return as_json(await self.backend.query(lambda engine: orjson.dumps(read(engine, paging))))
        pages = self._pages(read)
        # Read before the answer begins, so that a wrong filter or a store that is down gets its status.
        first = await anext(pages)
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return StreamingResponse(self._text(columns.split(), first, pages), headers=headers, media_type="text/csv")

    async def _pages(self, read: Read) -> AsyncIterator[list[Fields]]:
        cursor, left = self.cursor, self.limit

        def page(engine: Engine) -> Fields:
            return read(engine, {"limit": min(left or _ROWS_AT_ONCE, _ROWS_AT_ONCE), "cursor": cursor})

        while True:
            found = await self.backend.query(page)
            cursor, left = found.get("next"), left and left - len(found["items"])
            if found["items"] or not cursor:
                yield found["items"]
            if not cursor or left == 0:
                return

    async def _text(
        self, usual: list[str], first: list[Fields], rest: AsyncIterator[list[Fields]]
    ) -> AsyncIterator[str]:
        """The header leaves before later pages are read, so fields that only they have share the last column."""
        names = dict.fromkeys([*usual, *(name for item in first for name in item if name != _REST)])
        columns = dict.fromkeys(list(names)[:_MOST_COLUMNS])

        def row(item: Fields) -> list[object]:
            return [*map(item.get, columns), {name: item[name] for name in item if name not in columns} or None]

        yield "\ufeff" * self.bom + _lines([[*columns, _REST], *map(row, first)])
        async for items in rest:
            yield _lines(map(row, items))


def _lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()


def page_fields(page: Page) -> Fields:
    return {"items": page.items, "next": page.next}


async def _whole(
    request: Request,
    format: Annotated[Literal["json", "csv"], Query(description="`csv` gives the whole list, as a file.")] = "json",
    bom: Annotated[bool, Query(description="Begin the file with the mark by which Excel knows UTF-8.")] = False,
) -> Listing:
    return Listing(request.app.state.backend, format == "csv", bom)


Whole = Annotated[Listing, Depends(_whole)]
"""For a list that is never long."""


async def _paged(
    whole: Whole,
    limit: Annotated[int | None, Query(ge=1, le=1000, description="100 if left out, and all for CSV.")] = None,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Listing:
    return Listing(whole.backend, whole.as_csv, whole.bom, limit, cursor or None)


Paged = Annotated[Listing, Depends(_paged)]
