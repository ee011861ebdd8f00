"""Serves the load."""

import base64
from collections.abc import AsyncIterator
from datetime import datetime
from decimal import Decimal

from pydantic import Field

from gateway.backoffice.load import summing
from gateway.backoffice.load.models import POINT, TOTAL, Load, Resolution, Selection
from gateway.backoffice.load.summing import LoadPlace
from gateway.isom.portfolio import records as portfolio
from gateway.isom.pulls.models import MOST_DAYS
from gateway.market import days, decimals
from gateway.market.errors import Invalid
from gateway.market.types import Day, Moment, parse_instant
from gateway.spreadsheets import parquet
from gateway.web import exports, request_limits
from gateway.web.answers import Page, Table, split_page
from gateway.web.requests import Query, Request, TextCursor, unknown_cursor
from gateway.web.routing import Routes

routes = Routes("Metering")

_COLUMN_TYPES = {
    **dict.fromkeys(("start", "end"), datetime),
    **dict.fromkeys(("consumption_kwh", "production_kwh", "day_ahead_eur"), Decimal),
    **dict.fromkeys(("points", "points_missing"), int),
}


class LoadQuery(Query):
    """Which load to sum, and how to divide it."""

    first: Day = Field(alias="from", description="The first day.")
    last: Day = Field(alias="to", description="The last day, which is included.")
    by: str = Field(default=TOTAL, description="`total`, `point`, or the name of a label.")
    resolution: Resolution = Field(default="PT15M", description="A quarter-hour, an hour, a day or a calendar month.")
    limit: int = Field(default=3000, ge=1, le=10_000, description="The most items on a page.")
    cursor: TextCursor = None


class LoadPage(Page[Load]):
    """A page of the load, by key and then by time."""

    as_of: Moment


@routes.get("/v1/load", scope="read", tables=True, gives=[parquet.MEDIA_TYPE], large=True)
async def get_load(request: Request[LoadQuery]) -> LoadPage | Table:
    """Sum the portfolio's interval values.

    A point counts on the days on which it was ours. Readings are never added, and a missing value is never a zero.
    """
    query = request.query
    after = _place(query.cursor) if query.cursor else None
    pieces = summing.pieces(request, await _selection(request), after)
    if request.wants_table:
        return Table(list(Load.model_fields), _rows(pieces), _COLUMN_TYPES)
    async with request.session() as db:
        as_of = await db.now()
    items = []
    with request.one_of(request_limits.EXPORTS):  # a page can be as much work as a table
        async for piece in pieces:
            items += piece
            if len(items) > query.limit or request.http.transport is None:  # or the client has left
                break
    items, next_cursor = split_page(items, query.limit, _cursor)
    return LoadPage(items=items, next=next_cursor, as_of=as_of)


async def _selection(request: Request[LoadQuery]) -> Selection:
    query = request.query
    if query.last < query.first:
        raise Invalid.at("?to", "is before from")
    if (query.last - query.first).days >= MOST_DAYS:
        raise Invalid.at("?to", f"is too late: a load may cover {MOST_DAYS} days")
    by = query.by
    if by not in (TOTAL, POINT):
        async with request.session() as db:
            labels = await portfolio.label_names(request.context(db, "isom"))
        by = by if by in labels else by.lower()  # as a file's header becomes a label
        if by not in labels:
            known = f"The labels are: {', '.join(labels[:50])}" if labels else "No point has a label"
            raise Invalid.at("?by", f"must be {TOTAL}, {POINT} or the name of a label. {known}")
    return Selection(query.first, query.last, by, query.resolution)


async def _rows(pieces: AsyncIterator[list[Load]]) -> exports.Chunks:
    async for piece in pieces:
        yield ([_cell(value) for _, value in item] for item in piece)


def _cell(value: object) -> object:
    return Decimal(decimals.plain(value)) if isinstance(value, Decimal) else value


def _cursor(item: Load) -> str:
    key, start = summing.place_of(item)
    return base64.urlsafe_b64encode(f"{days.rfc3339(start)} {key}".encode()).decode().rstrip("=")


def _place(cursor: str) -> LoadPlace:
    try:
        start, key = base64.urlsafe_b64decode(cursor + "==").decode().split(" ", 1)
        place = LoadPlace(key, parse_instant(start))
    except (ValueError, OverflowError):
        raise unknown_cursor() from None
    if not key.isprintable():
        raise unknown_cursor()
    return place
