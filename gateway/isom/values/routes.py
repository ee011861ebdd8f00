"""/v1/meter-values, /v1/production-values, /v1/aggregates, /v1/losses and /v1/load-profiles"""

import base64
from datetime import date
from typing import Annotated, Any, ClassVar

from aiohttp import web
from pydantic import Field

from gateway.isom.edifact import utilmd
from gateway.isom.edifact.lines import Period
from gateway.isom.values import downloads, records
from gateway.isom.values.models import SETTLEMENTS, DaySeries, Family, csv_header
from gateway.market import days, jsontext
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic, Day
from gateway.web import exports, media
from gateway.web.calls import Call, Paged, Position, Refreshable, Route, page, unknown_cursor
from gateway.web.refreshing import ask_okte

_MOST_REFRESHED_MONTHS = 3
_SERIES_PER_CHUNK = 20


class SeriesFilter(Paged, Refreshable):
    family: ClassVar[Family]
    download: ClassVar[downloads.SeriesDownload[Any]]
    variants: ClassVar[tuple[str, ...]] = ()

    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    version: Annotated[int, Field(ge=0, lt=2**31)] | None = None
    changed_after: Position | None = None
    cursor: str | None = None


class MeterFilter(SeriesFilter):
    family, download = "meter", downloads.METER
    point: AnyEic | None = None


class ProductionFilter(SeriesFilter):
    family, download, variants = "production", downloads.PRODUCTION, ("period", "fuel")
    point: AnyEic | None = None
    period: Period | None = None
    fuel: utilmd.FuelCode | None = None


class AggregateFilter(SeriesFilter):
    family, download, variants = "aggregate", downloads.AGGREGATES, ("grid", "profile_class")
    balance_group: AnyEic | None = None
    grid: AnyEic | None = None
    profile_class: utilmd.ProfileCode | None = None
    settlement: utilmd.Settlement | None = None


class LossesFilter(SeriesFilter):
    family, download = "losses", downloads.LOSSES
    grid: AnyEic | None = None
    settlement: utilmd.Settlement | None = None


class ProfileFilter(SeriesFilter):
    family, download, variants = "profile", downloads.PROFILES, ("profile_class", "profile_values")
    grid: AnyEic | None = None
    profile_class: utilmd.ProfileCode | None = None
    profile_values: utilmd.ProfileValues | None = None


def _selection(call: Call[SeriesFilter]) -> records.Selection:
    asked = call.query
    given, run = dict(asked), getattr(asked, "settlement", None)
    # A total and its parts must not be listed together, or they would be summed together.
    variant = {name: given[name] for name in asked.variants if given[name] or asked.family == "aggregate"}
    return records.Selection(
        *(call.participant, asked.family, given[asked.download.subject]),
        *(asked.first or date(2000, 1, 1), asked.last or date(2100, 1, 1)),
        version=asked.version,
        settlement=SETTLEMENTS.index(run) + 1 if run else None,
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


async def _fetch(call: Call[SeriesFilter], cursor: str | None, until: int, limit: int) -> list[tuple[str, DaySeries]]:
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
        return [
            (str(number), each) for number, each in await records.changes(db, selection, max(after, 0), until, limit)
        ]


async def _chunks(call: Call[SeriesFilter], until: int) -> exports.Chunks:
    cursor = call.query.cursor
    while chunk := await _fetch(call, cursor, until, _SERIES_PER_CHUNK):
        yield (row for _, series in chunk for row in series.rows())
        cursor = chunk[-1][0]


async def _refresh(call: Call[SeriesFilter]) -> None:
    asked, operation = call.query, call.query.download
    months = list(days.by_month(asked.first, asked.last)) if asked.first and asked.last else []
    if not 0 < len(months) <= _MOST_REFRESHED_MONTHS:
        most = f"at most {_MOST_REFRESHED_MONTHS} months"
        raise Invalid.at("?refresh", f"needs from and to, over {most}. For more meter values, use POST /v1/meter-pulls")
    own = {name: value for name, value in asked if value and name not in SeriesFilter.model_fields}
    async with call.session() as db:
        context = call.context(db, operation.system)
        try:
            requests = [operation.parse(context, own | {"from": first, "to": last}) for first, last in months]
        except Invalid as error:
            raise Invalid.at("?refresh", f"cannot ask OKTE: {error}") from None
    await ask_okte(call, operation, *requests)


async def _last_change(call: Call[SeriesFilter]) -> int:
    if call.query.version is not None or getattr(call.query, "settlement", None):
        raise Invalid.at("?changed_after", "gives the newest values, so it goes with neither version nor settlement")
    async with call.transaction() as tx:
        until, highest = await records.last_change(tx), await records.last_number(tx)
    if (call.query.changed_after or 0) > highest:
        raise Invalid.at("?changed_after", "is ahead of this database. Was it restored? Start again from 0")
    return until


async def list_series(call: Call[SeriesFilter]) -> Any:
    asked, syncing = call.query, call.query.changed_after is not None
    if asked.first and asked.last and asked.last < asked.first:
        raise Invalid.at("?to", "is before from")
    if asked.refresh:
        await _refresh(call)
    until = await _last_change(call) if syncing else 0
    if call.wants_table:
        headers = {"Changed-Until": str(until)} if syncing else {}
        return await call.table(csv_header(asked.family), _chunks(call, until), headers)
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
