"""/v1/meter-values, /v1/production-values, /v1/aggregates, /v1/losses and /v1/load-profiles"""

import base64
from collections.abc import AsyncIterator, Iterable
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar

from aiohttp import web
from pydantic import Field

from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact import utilmd
from gateway.isom.edifact.lines import Period
from gateway.isom.values import operations, records
from gateway.isom.values.models import DaySeries, Family, run_number, table_header
from gateway.market import days, jsontext
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic, Day
from gateway.spreadsheets import tables
from gateway.web import exports, media
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Position, Refreshable, Request, Route, page, unknown_cursor

_MOST_REFRESHED_MONTHS = 3
_SERIES_PER_CHUNK = 20


class SeriesFilter(PageQuery, Refreshable):
    family: ClassVar[Family]
    download: ClassVar[operations.SeriesDownload[Any]]
    variants: ClassVar[tuple[str, ...]] = ()

    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    version: Position | None = None
    changed_after: Position | None = None
    cursor: str | None = None


class MeterFilter(SeriesFilter):
    family, download = "meter", operations.METER
    point: AnyEic | None = None
    settlement: utilmd.Settlement | None = None


class ProductionFilter(SeriesFilter):
    family, download, variants = "production", operations.PRODUCTION, ("period", "fuel")
    point: AnyEic | None = None
    period: Period | None = None
    fuel: utilmd.FuelCode | None = None


class AggregateFilter(SeriesFilter):
    family, download, variants = "aggregate", operations.AGGREGATES, ("grid", "profile_class")
    balance_group: AnyEic | None = None
    grid: AnyEic | None = None
    profile_class: utilmd.ProfileCode | None = None
    settlement: utilmd.Settlement | None = None


class LossesFilter(SeriesFilter):
    family, download = "losses", operations.LOSSES
    grid: AnyEic | None = None
    settlement: utilmd.Settlement | None = None


class ProfileFilter(SeriesFilter):
    family, download, variants = "profile", operations.PROFILES, ("profile_class", "profile_values")
    grid: AnyEic | None = None
    profile_class: utilmd.ProfileCode | None = None
    profile_values: utilmd.ProfileValues | None = None


def _selection(call: Request[SeriesFilter]) -> records.Selection:
    asked = call.query
    given, run = dict(asked), getattr(asked, "settlement", None)
    # A total and its parts must not be listed together, or they would be summed together.
    variant = {name: given[name] for name in asked.variants if given[name] or asked.family == "aggregate"}
    return records.Selection(
        *(call.participant, asked.family, given[asked.download.subject]),
        *(asked.first or date(2000, 1, 1), asked.last or date(2100, 1, 1)),
        version=asked.version,
        settlement=run_number(run) or None,
        variant=variant,
    )


def _cursor(series: DaySeries) -> str:
    place = jsontext.dumps([series.point, series.day, series.product, series.variant])
    return base64.urlsafe_b64encode(place.encode()).decode().rstrip("=")


def _place(cursor: str) -> records.Place:
    point, day, product, variant = jsontext.loads(base64.urlsafe_b64decode(cursor + "=="))
    if "\\u0000" in jsontext.dumps([point, product, variant]):
        raise ValueError
    return records.Place(str(point), date.fromisoformat(day), str(product), dict(variant))


async def _fetch(
    call: Request[SeriesFilter], cursor: str | None, until: int, limit: int
) -> list[tuple[str, DaySeries]]:
    """Each series with the cursor that goes on after it."""
    selection, after = _selection(call), call.query.changed_after
    try:
        place = _place(cursor) if cursor and after is None else None
        after = min(int(cursor), until) if cursor and after is not None else after
    except (ValueError, TypeError):
        raise unknown_cursor() from None
    async with call.transaction() as db:
        if after is None:
            return [(_cursor(each), each) for each in await records.listing(db, selection, place, limit)]
        changed = await records.changes(db, selection, max(after, 0), until, limit)
        return [(str(series.number), series) for series in changed]


async def _table(call: Request[SeriesFilter], until: int) -> web.StreamResponse:
    asked, syncing = call.query, call.query.changed_after is not None
    as_sheet = call.accepts(tables.XLSX)

    async def chunks() -> exports.Chunks:
        if as_sheet:  # counting takes a small part of the time that writing a million rows would
            exports.check_fits_sheet(await _count_rows(call, until))
        async for chunk in _all_series(call, until, _SERIES_PER_CHUNK):
            yield (row for series in chunk for row in series.rows(numbered=as_sheet, withdrawals=syncing))

    headers = {"Changed-Until": str(until)} if syncing else {}
    return await call.table(table_header(asked.family, numbered=as_sheet), chunks(), headers)


async def _all_series(call: Request[SeriesFilter], until: int, per_chunk: int) -> AsyncIterator[list[DaySeries]]:
    cursor = call.query.cursor
    while chunk := await _fetch(call, cursor, until, per_chunk):
        yield [series for _, series in chunk]
        cursor = chunk[-1][0]


async def _count_rows(call: Request[SeriesFilter], until: int) -> int:
    """Counts no further than a sheet holds."""
    count = 0
    async for chunk in _all_series(call, until, 5 * _SERIES_PER_CHUNK):
        count += sum(amount is not None for series in chunk for amount in series.amounts)
        if count >= tables.SHEET_ROWS:
            break
    return count


async def _ask(call: Request[SeriesFilter], spans: Iterable[tuple[date, date]], **more: bool) -> bool:
    """Asks OKTE for each span, and says whether it had any values."""
    operation = call.query.download
    own = {name: value for name, value in call.query if value and name not in SeriesFilter.model_fields} | more
    async with call.session() as db:
        context = call.context(db, operation.system)
        try:
            requests = [operation.validate(context, own | {"from": first, "to": last}) for first, last in spans]
        except Invalid as error:
            raise Invalid.at("?refresh", f"cannot ask OKTE: {error}") from None
    return any(job.state == "succeeded" for job in await ask_okte(call, operation, *requests))


async def _refresh(call: Request[SeriesFilter]) -> Request[SeriesFilter]:
    """Asks OKTE, and returns the call that lists what it gave."""
    asked = call.query
    most = f"at most {_MOST_REFRESHED_MONTHS} months"
    too_wide = Invalid.at(
        "?refresh", f"needs from and to, over {most}. For more meter values, use POST /v1/meter-pulls"
    )
    if not (asked.first and asked.last):
        raise too_wide
    span, months = (asked.first, asked.last), list(days.by_month(asked.first, asked.last))
    is_short = len(months) <= _MOST_REFRESHED_MONTHS
    if not (isinstance(asked, MeterFilter) and asked.point and not asked.settlement):  # so there are no readings
        if not is_short:
            raise too_wide
        await _ask(call, months)
        return call
    async with call.session() as db:
        known = await coverage_records.metering(call.context(db, "isom"), asked.point, *span)
    if not is_short and "intervals" in known:
        raise too_wide
    has_readings = ("readings" in known or not is_short) and await _ask(call, [span], readings=True)
    has_intervals = is_short and not (has_readings and known == {"readings"}) and await _ask(call, months)
    if is_short and not has_intervals and "readings" not in known:
        has_readings = await _ask(call, [span], readings=True)
    if not (is_short or has_readings or known):
        raise too_wide
    return await _from_start_of_readings(call, asked.point, *span) if has_readings and not has_intervals else call


async def _from_start_of_readings(
    call: Request[SeriesFilter], point: str, first: date, last: date
) -> Request[SeriesFilter]:
    """OKTE gives the readings that were taken on these days, and each is listed on the day that it starts."""
    async with call.session() as db:
        held = await records.readings(db, call.participant, [point])
    start = min([first, *(reading.day for reading in held if first <= reading.last_day <= last)])
    return replace(call, query=call.query.model_copy(update={"first": start}))


async def _last_change(call: Request[SeriesFilter]) -> int:
    if call.query.version is not None or getattr(call.query, "settlement", None):
        raise Invalid.at("?changed_after", "gives the newest values, so it goes with neither version nor settlement")
    async with call.transaction() as tx:
        until, highest = await records.last_change(tx), await records.last_number(tx)
    if (call.query.changed_after or 0) > highest:
        raise Invalid.at("?changed_after", "is ahead of this database. Was it restored? Start again from 0")
    return until


async def list_series(call: Request[SeriesFilter]) -> Any:
    asked, syncing = call.query, call.query.changed_after is not None
    if asked.first and asked.last and asked.last < asked.first:
        raise Invalid.at("?to", "is before from")
    if asked.refresh:
        call = await _refresh(call)
    until = await _last_change(call) if syncing else 0
    if call.wants_table:
        return await _table(call, until)
    async with call.session() as db:
        as_of = await db.now()
    found = await _fetch(call, asked.cursor, until, asked.limit + 1)

    def write() -> str:  # up to 100,000 values: not on the loop that orders share
        listed = page(found, asked.limit, lambda each: each[0], lambda each: each[1].view())
        return jsontext.dumps(
            listed | ({"changed_until": listed["next"] or str(until)} if syncing else {}) | {"as_of": as_of}
        )

    return web.Response(text=await call.engine.lanes["normal"].in_thread(write), content_type="application/json")


ROUTES = [
    Route("GET", "/v1/meter-values", "read", list_series, MeterFilter, media.TABLES),
    Route("GET", "/v1/production-values", "read", list_series, ProductionFilter, media.TABLES),
    Route("GET", "/v1/aggregates", "read", list_series, AggregateFilter, media.TABLES),
    Route("GET", "/v1/losses", "read", list_series, LossesFilter, media.TABLES),
    Route("GET", "/v1/load-profiles", "read", list_series, ProfileFilter, media.TABLES),
]
