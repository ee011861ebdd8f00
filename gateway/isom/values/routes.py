"""Lists meter values, production values, aggregates, losses and load profiles, and imports MSCONS files."""

import base64
from collections.abc import AsyncIterator
from datetime import date
from typing import Any, TypeVar

from pydantic import Field

from gateway.isom.values import documents, filters, records, refreshing, views
from gateway.isom.values.filters import SeriesFilter
from gateway.isom.values.models import DaySeries, Values
from gateway.market import jsontext
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import Model, Moment
from gateway.soap import xml
from gateway.spreadsheets import parquet, tables
from gateway.store import audit
from gateway.web import exports, headers, media
from gateway.web.answers import Page, Table, split_page
from gateway.web.requests import Query, Request, unknown_cursor
from gateway.web.routing import Options, Routes

routes = Routes("Metering")

_SERIES_PER_CHUNK = 20
_LIST: Options = {"tables": True, "large": True, "answer_headers": [headers.CHANGED_UNTIL]}


class SeriesPage(Page[views.Series]):
    """A page of series."""

    changed_until: str | None = Field(
        default=None,
        description="With `changed_after`: what to give as that next time",
        exclude_if=lambda position: position is None,
    )
    as_of: Moment


class MeterValuesPage(SeriesPage[views.MeterSeries]):
    """A page of meter values."""


class ProductionPage(SeriesPage[views.ProductionSeries]):
    """A page of production values."""


class AggregatesPage(SeriesPage[views.AggregateSeries]):
    """A page of aggregates."""


class LossesPage(SeriesPage[views.LossesSeries]):
    """A page of losses."""


class ProfilesPage(SeriesPage[views.ProfileSeries]):
    """A page of load profiles."""


class Imported(Model):
    """What came of an MSCONS file."""

    series: int = Field(description="How many the file has")
    new: int = Field(description="How many of those were not stored before")
    warnings: list[str] = Field(description="About control totals that differ from the values")


AnyPage = TypeVar("AnyPage", bound=SeriesPage[Any])


@routes.get("/v1/meter-values", scope="read", **(_LIST | {"gives": [parquet.MEDIA_TYPE]}))
async def list_meter_values(request: Request[filters.MeterFilter]) -> MeterValuesPage | Table:
    """List meter values.

    One item for each product and day, as OKTE gave it last, unless `version` or `settlement` is given.
    """
    return await _list(request, MeterValuesPage)


@routes.get("/v1/production-values", scope="read", **_LIST)
async def list_production_values(request: Request[filters.ProductionFilter]) -> ProductionPage | Table:
    """List production values.

    One item for each product and day, as OKTE gave it last, unless `version` is given.
    """
    return await _list(request, ProductionPage)


@routes.get("/v1/aggregates", scope="read", **_LIST)
async def list_aggregates(request: Request[filters.AggregateFilter]) -> AggregatesPage | Table:
    """List a balance group's aggregates.

    One item for each product and day, as OKTE gave it last, unless `version` or `settlement` is given.
    """
    return await _list(request, AggregatesPage)


@routes.get("/v1/losses", scope="read", **_LIST)
async def list_losses(request: Request[filters.LossesFilter]) -> LossesPage | Table:
    """List a grid's losses.

    One item for each product and day, as OKTE gave it last, unless `version` or `settlement` is given.
    """
    return await _list(request, LossesPage)


@routes.get("/v1/load-profiles", scope="read", **_LIST)
async def list_load_profiles(request: Request[filters.ProfileFilter]) -> ProfilesPage | Table:
    """List standard load profiles.

    One item for each product and day, as OKTE gave it last, unless `version` is given.
    """
    return await _list(request, ProfilesPage)


@routes.post("/v1/meter-imports", scope="metering", takes=[media.XML])
async def import_file(request: Request[Query]) -> Imported:
    """Store the values of an MSCONS file."""
    participant = request.participant
    parts = await request.engine.in_process(_read_file, await request.body())
    arrived = [series for part in parts for series in part.series]
    async with request.transaction() as tx:
        new = await records.store_file(tx, participant, arrived)
        subject = f"Series: {len(arrived)}. New: {new}."
        await audit.record(tx, request.token.name, "meter_values.import", participant, subject)
    return Imported(series=len(arrived), new=new, warnings=[text for part in parts for text in part.warnings])


def _read_file(data: bytes) -> list[Values]:
    root = xml.parse_file(data)
    if not (parts := [documents.read(document) for document in root.iter("{*}MSCONS")]):
        raise Unreadable(f"it is a {xml.name(root)}, and holds no MSCONS")
    return parts


async def _list(request: Request[SeriesFilter], page: type[AnyPage]) -> AnyPage | Table:
    query, syncing = request.query, request.query.changed_after is not None
    if query.first and query.last and query.last < query.first:
        raise Invalid.at("?to", "is before from")
    if query.refresh:
        request = await refreshing.refresh(request)
    until = await _last_change(request) if syncing else 0
    if request.wants_table:
        return _table(request, until)
    async with request.session() as db:
        as_of = await db.now()
    fetched = await _fetch(request, query.cursor, until, query.limit + 1)
    shown, next_cursor = split_page(fetched, query.limit, lambda series: _cursor(query, series))
    changed_until = next_cursor or str(until) if syncing else None
    items = await request.in_thread(lambda: [views.view(series) for series in shown])  # up to 100,000 values
    return page(items=items, next=next_cursor, changed_until=changed_until, as_of=as_of)


async def _last_change(request: Request[SeriesFilter]) -> int:
    """Returns the number up to which a list with `changed_after` goes."""
    selection = request.query.selection(request.participant)
    if selection.version is not None or selection.settlement:
        raise Invalid.at("?changed_after", "gives the newest values, so it goes with neither version nor settlement")
    async with request.transaction() as tx:
        until, highest = await records.last_change(tx), await records.last_number(tx)
    if (request.query.changed_after or 0) > highest:
        raise Invalid.at("?changed_after", "is ahead of this database. Was it restored? Start again from 0")
    return until


async def _fetch(request: Request[SeriesFilter], cursor: str | None, until: int, limit: int) -> list[DaySeries]:
    selection, after = request.query.selection(request.participant), request.query.changed_after
    try:
        place = _place(cursor) if cursor and after is None else None
        after = min(int(cursor), until) if cursor and after is not None else after
    except (ValueError, TypeError):
        raise unknown_cursor() from None
    async with request.transaction() as tx:
        if after is None:
            return await records.listing(tx, selection, place, limit)
        return await records.changes(tx, selection, max(after, 0), until, limit)


def _cursor(query: SeriesFilter, series: DaySeries) -> str:
    """Returns the cursor that goes on after a series."""
    if query.changed_after is not None:
        return str(series.number)
    place = jsontext.dumps([series.point, series.day, series.product, series.variant])
    return base64.urlsafe_b64encode(place.encode()).decode().rstrip("=")


def _place(cursor: str) -> records.Place:
    point, day, product, variant = jsontext.loads(base64.urlsafe_b64decode(cursor + "=="))
    if "\\u0000" in jsontext.dumps([point, product, variant]):
        raise ValueError
    return records.Place(str(point), date.fromisoformat(day), str(product), dict(variant))


def _table(request: Request[SeriesFilter], until: int) -> Table:
    syncing, as_sheet = request.query.changed_after is not None, request.accepts(tables.XLSX)

    async def chunks() -> exports.Chunks:
        if as_sheet:  # counting takes a small part of the time that writing a million rows would
            exports.check_fits_sheet(await _count_rows(request, until))
        async for chunk in _all_series(request, until, _SERIES_PER_CHUNK):
            yield (row for series in chunk for row in views.rows(series, numbered=as_sheet, withdrawals=syncing))

    if syncing:
        request.set_header(headers.CHANGED_UNTIL, str(until))
    return Table(views.table_header(request.query.family, numbered=as_sheet), chunks(), views.COLUMN_TYPES)


async def _all_series(request: Request[SeriesFilter], until: int, per_chunk: int) -> AsyncIterator[list[DaySeries]]:
    cursor = request.query.cursor
    while chunk := await _fetch(request, cursor, until, per_chunk):
        yield chunk
        cursor = _cursor(request.query, chunk[-1])


async def _count_rows(request: Request[SeriesFilter], until: int) -> int:
    """Counts a table's rows, but no further than a sheet holds."""
    count = 0
    async for chunk in _all_series(request, until, 5 * _SERIES_PER_CHUNK):
        count += sum(series.amounts.present for series in chunk)
        if count >= tables.SHEET_ROWS:
            break
    return count
