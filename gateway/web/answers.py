"""What a handler can return: a model such as a page of a list, a table, or a document."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

from aiohttp import web
from pydantic import Field

from gateway.market.types import Model
from gateway.web import exports, media

Item = TypeVar("Item")
Records = Sequence[Mapping[str, Any]]  # a table's rows, with the cells by the name of their column


class Page(Model, Generic[Item]):
    """One page of a list. A list's answer is a subclass with a name of its own."""

    items: list[Item]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last")


def split_page(rows: Sequence[Item], limit: int, cursor: Callable[[Item], object]) -> tuple[list[Item], str | None]:
    """Returns a page's rows and its `next`. Fetch one row more than the limit, which shows whether more follow."""
    return list(rows[:limit]), str(cursor(rows[limit - 1])) if len(rows) > limit else None


@runtime_checkable
class Tabular(Protocol):
    """An answer's model that can also be given as CSV or XLSX."""

    def table_records(self) -> Records:
        """Returns the table's rows. Runs in a thread."""


@dataclass(frozen=True)
class Table:
    """CSV or XLSX of any length, for a table that holds more than the route's JSON. Chunks are iterated in a thread."""

    header: Sequence[str]
    chunks: exports.Chunks
    types: Mapping[str, type] = field(default_factory=dict)  # for Parquet: of the columns that are not text

    @classmethod
    def of_rows(cls, header: Sequence[str], rows: exports.Rows) -> "Table":
        """Makes a table of rows that are all at hand."""

        async def chunks() -> exports.Chunks:
            yield rows

        return cls(header, chunks())

    @classmethod
    def of_pages(
        cls,
        header: Sequence[str],
        page: Callable[[str | None], Awaitable[Page[Item]]],
        row: Callable[[Item], Sequence[Any]],
    ) -> "Table":
        """Makes a table of a whole list. `page` gives the page at a cursor, or the first."""

        async def chunks() -> exports.Chunks:
            cursor = None
            while True:
                listed = await page(cursor)
                yield map(row, listed.items)
                if not (cursor := listed.next):
                    return

        return cls(header, chunks())


def foreign_xml(body: bytes | BytesIO) -> web.Response:
    """Answers with XML that someone else wrote, and that no browser may run."""
    headers = {"Content-Security-Policy": "sandbox; default-src 'none'", "X-Content-Type-Options": "nosniff"}
    return web.Response(body=body, content_type=media.XML, headers=headers)
