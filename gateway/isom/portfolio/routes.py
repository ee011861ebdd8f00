"""/v1/metering-points"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Annotated, Any

from aiohttp import web
from pydantic import Field

from gateway.isom.points.lookup import GET
from gateway.isom.points.models import PointFilter
from gateway.isom.portfolio import listing_records, records, setting, sheet
from gateway.isom.portfolio.models import ALWAYS, COLUMNS, FOR_EVER, MeteringPoint, Portfolio, PortfolioChange, Terms
from gateway.isom.pulls.models import MOST_POINTS
from gateway.market import days, eic
from gateway.market.errors import Conflict, Invalid
from gateway.market.types import AnyEic, Day, parse_day, validated
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.store.database import Session
from gateway.web import exports, media, sheet_bodies
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Query, Refreshable, Request, Route, not_found, page, unknown_cursor

_CHUNK = 1000


class PointsOn(PageQuery, Refreshable):
    on: Day | None = None
    point: AnyEic | None = None
    cursor: Annotated[str, Field(pattern=r"^[0-9A-Z-]{16}\.\d{4}-\d\d-\d\d$")] | None = None


class Setting(Query):
    dry_run: bool = Field(False, description="Say what it would do, and store nothing")


class SettingMany(SheetOptions, Setting):
    pass


class Replacing(SettingMany):
    guarded: bool = Field(False, description="Refuse to remove more than a tenth of the points that are set")


async def _given(call: Request[SettingMany]) -> tuple[setting.Checked, Source | None]:
    lane, body = call.engine.lanes["normal"], await call.body()
    if body.lstrip().startswith((b"{", b"[")):
        source = None
        sheet_bodies.refuse_options(call, Replacing.model_fields.keys() - SheetOptions.model_fields.keys())
        holdings = (await lane.in_thread(validated, Portfolio, await call.parsed(body, 5 * MOST_POINTS))).points
    else:
        holdings, source = await lane.in_thread(sheet.read, body, call.query)
    return await lane.in_thread(setting.checked, holdings), source


async def set_points(call: Request[Replacing]) -> PortfolioChange:
    (given, source), asked = await _given(call), call.query
    async with call.transaction() as tx:
        context = call.context(tx, "isom")
        change = await setting.set_points(context, given, None, dry_run=asked.dry_run, guarded=asked.guarded)
    return change.model_copy(update={"read": source})


async def add_points(call: Request[SettingMany]) -> PortfolioChange:
    given, source = await _given(call)
    async with call.transaction() as tx:
        change = await setting.set_points(call.context(tx, "isom"), given, given.points, dry_run=call.query.dry_run)
    return change.model_copy(update={"read": source})


def _point(call: Request[Query]) -> str:
    try:
        return eic.shaped(call.http.match_info["point"])
    except ValueError as error:
        raise Invalid.at("?point", str(error)) from None


async def set_point(call: Request[Setting]) -> PortfolioChange:
    point, body = _point(call), await call.json()
    if isinstance(body, dict) and body.pop("point", point) != point:
        raise Invalid.at("point", "contradicts the route")
    terms = validated(Terms, body)
    async with call.transaction() as tx:
        return await setting.set_point(call.context(tx, "isom"), point, terms, dry_run=call.query.dry_run)


async def remove_point(call: Request[Setting]) -> PortfolioChange:
    point = _point(call)
    async with call.transaction() as tx:
        context = call.context(tx, "isom")
        change = await setting.set_points(context, setting.checked([]), [point], dry_run=call.query.dry_run)
        kept = await setting.still_ours(context, point, days.day_of(await tx.now()))
    if change.removed:
        return change.model_copy(update={"warnings": kept})
    if kept:
        raise Conflict("not_set", f"{kept[0]} Only a point that was set through the API can be removed here.")
    raise not_found(f"point {point} among those that were set")


def _position(span: MeteringPoint) -> tuple[str, date]:
    return span.point, span.first or ALWAYS


async def _spans(call: Request[PointsOn], db: Session, after: tuple[str, date], limit: int) -> list[MeteringPoint]:
    on, point = call.query.on, call.query.point
    points = [point] if point else None
    context = call.context(db, "isom")
    return await records.page(context, on or ALWAYS, on or FOR_EVER, points=points, after=after, limit=limit)


def _rows(spans: Sequence[MeteringPoint], labels: Sequence[str]) -> Iterator[Sequence[Any]]:
    for span in spans:
        interval = "true" if span.interval else "false"
        yield span.point, span.first, span.last, interval, span.metering, span.source, *map(span.labels.get, labels)


async def _table(call: Request[PointsOn]) -> web.StreamResponse:
    async with call.session() as db:
        labels = await records.label_names(call.context(db, "isom"))

    async def chunks() -> exports.Chunks:
        after = "", ALWAYS
        while True:
            async with call.session() as db:
                spans = await _spans(call, db, after, _CHUNK)
            if not spans:
                return
            yield _rows(spans, labels)
            after = _position(spans[-1])

    return await call.table([*COLUMNS, *labels], chunks())


async def list_points(call: Request[PointsOn]) -> Any:
    asked = call.query
    point, _, first = (asked.cursor or f".{ALWAYS}").partition(".")
    try:
        after = point, parse_day(first)
    except ValueError:
        raise unknown_cursor() from None
    if asked.refresh:
        await ask_okte(call, GET, PointFilter())
    if call.wants_table:
        return await _table(call)
    async with call.session() as db:
        spans = await _spans(call, db, after, asked.limit + 1)
        listing = await listing_records.last_listing(db, call.participant)
        times = {"listed_at": listing.at if listing else None, "as_of": await db.now()}
    return page(spans, asked.limit, lambda span: "{}.{}".format(*_position(span)), lambda span: span) | times


ROUTES = [
    Route("GET", "/v1/metering-points", "read", list_points, PointsOn, media.TABLES),
    Route("PUT", "/v1/metering-points", "metering", set_points, Replacing),
    Route("POST", "/v1/metering-points", "metering", add_points, SettingMany),
    Route("PUT", "/v1/metering-points/{point}", "metering", set_point, Setting),
    Route("DELETE", "/v1/metering-points/{point}", "metering", remove_point, Setting),
]
