"""Lists the portfolio, and sets its points."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Annotated

from pydantic import Field

from gateway.isom.points.lookup import GET
from gateway.isom.points.models import PointFilter
from gateway.isom.portfolio import listing_records, records, setting, sheet
from gateway.isom.portfolio.models import ALWAYS, COLUMNS, FOR_EVER, MeteringPoint, Portfolio, PortfolioChange, Terms
from gateway.isom.pulls.models import MOST_POINTS
from gateway.market import days, eic
from gateway.market.errors import Conflict, Invalid
from gateway.market.types import AnyEic, Day, Moment, parse_day, validated
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.store import audit
from gateway.store.database import Session
from gateway.web import exports, media, sheet_bodies
from gateway.web.answers import Page, Table, split_page
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Query, Refreshable, Request, not_found, unknown_cursor
from gateway.web.routing import Routes

routes = Routes("Metering")

_CHUNK = 1000
_PATH_TYPES = {"point": Annotated[AnyEic, Field(description="The point's EIC.")]}

# A span's place in the list: its point and its first day.
_Place = tuple[str, date]
_START: _Place = "", ALWAYS


class PortfolioQuery(PageQuery, Refreshable):
    """Which points to list."""

    on: Day | None = Field(default=None, description="Only the points that are ours on this day.")
    point: AnyEic | None = Field(default=None, description="Only this point.")
    search: Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")] = Field(
        default="", description="Only the points that have all these words in their EIC or labels, in any case."
    )
    cursor: Annotated[str, Field(pattern=r"^[0-9A-Z-]{16}\.\d{4}-\d\d-\d\d$")] | None = Field(
        default=None, description="The `next` of the page before."
    )


class SettingQuery(Query):
    """The parameters of every change to the portfolio."""

    dry_run: bool = Field(default=False, description="Say what it would do, and store nothing")


class AddingQuery(SheetOptions, SettingQuery):
    """The parameters for many points, which may come as a sheet."""


class ReplacingQuery(AddingQuery):
    """The parameters for a whole portfolio."""

    guarded: bool = Field(default=False, description="Refuse to remove more than a tenth of the points that are set")


class MeteringPoints(Page[MeteringPoint]):
    """A page of the portfolio."""

    listed_at: Moment | None = Field(description="When OKTE last listed them")
    as_of: Moment


@routes.get("/v1/metering-points", scope="read", tables=True)
async def list_points(request: Request[PortfolioQuery]) -> MeteringPoints | Table:
    """List the portfolio."""
    query = request.query
    after = _place_of_cursor(query.cursor) if query.cursor else _START
    if query.refresh:
        await ask_okte(request, GET, PointFilter())
    if request.wants_table:
        async with request.session() as db:
            labels = await records.label_names(request.context(db, "isom"))
        return Table([*COLUMNS, *labels], _all_rows(request, labels))
    async with request.session() as db:
        spans = await _spans(request, db, after, query.limit + 1)
        listing = await listing_records.last_listing(db, request.participant)
        as_of = await db.now()
    spans, next_cursor = split_page(spans, query.limit, _cursor)
    return MeteringPoints(items=spans, next=next_cursor, listed_at=listing.at if listing else None, as_of=as_of)


@routes.put("/v1/metering-points", scope="metering", body=Portfolio, takes=media.SHEETS, statuses=[409])
async def set_points(request: Request[ReplacingQuery]) -> PortfolioChange:
    """Set the portfolio.

    It replaces the points that were set this way, and leaves those that OKTE listed.
    """
    given, source = await _read_points(request)
    query = request.query
    async with request.transaction() as tx:
        context = request.context(tx, "isom")
        change = await setting.set_points(context, given, None, dry_run=query.dry_run, guarded=query.guarded)
        await _record(request, tx, "The portfolio was set", change)
    return change.model_copy(update={"read": source})


@routes.post("/v1/metering-points", scope="metering", body=Portfolio, takes=media.SHEETS)
async def add_points(request: Request[AddingQuery]) -> PortfolioChange:
    """Add points to the portfolio.

    It replaces what was set for the points that it names, and leaves the others.
    """
    given, source = await _read_points(request)
    async with request.transaction() as tx:
        context = request.context(tx, "isom")
        change = await setting.set_points(context, given, given.points, dry_run=request.query.dry_run)
        await _record(request, tx, "Points were added", change)
    return change.model_copy(update={"read": source})


@routes.put("/v1/metering-points/{point}", scope="metering", body=Terms, path_types=_PATH_TYPES)
async def set_point(request: Request[SettingQuery]) -> PortfolioChange:
    """Add, change or end one point.

    A field that is left out stays as it is. A `from` after the point's end adds a span of days.
    """
    point, body = _point(request), await request.json()
    if isinstance(body, dict) and body.pop("point", point) != point:
        raise Invalid.at("point", "contradicts the route")
    terms = validated(Terms, body)
    async with request.transaction() as tx:
        change = await setting.set_point(request.context(tx, "isom"), point, terms, dry_run=request.query.dry_run)
        await _record(request, tx, f"{point} was set to {terms.model_dump_json(exclude_unset=True)}", change)
    return change


@routes.delete("/v1/metering-points/{point}", scope="metering", path_types=_PATH_TYPES, statuses=[409])
async def remove_point(request: Request[SettingQuery]) -> PortfolioChange:
    """Remove all that was set for one point."""
    point = _point(request)
    async with request.transaction() as tx:
        context = request.context(tx, "isom")
        change = await setting.set_points(context, setting.checked([]), [point], dry_run=request.query.dry_run)
        warnings = await setting.still_ours(context, point, days.day_of(await tx.now()))
        if change.removed:
            await _record(request, tx, f"{point} was removed", change)
    if change.removed:
        return change.model_copy(update={"warnings": warnings})
    if warnings:
        raise Conflict("not_set", f"{warnings[0]} Only a point that was set through the API can be removed here.")
    raise not_found(f"point {point} among those that were set")


async def _record(request: Request[SettingQuery], tx: Session, what: str, change: PortfolioChange) -> None:
    if not request.query.dry_run:
        subject = f"{what}: {change.added} added, {change.changed} changed, {change.removed} removed."
        await audit.record(tx, request.token.name, "portfolio.change", request.participant, subject)


async def _read_points(request: Request[AddingQuery]) -> tuple[setting.Checked, Source | None]:
    """Reads and checks the body's points. For a sheet it also says what was read."""
    body = await request.body()
    if body.lstrip().startswith((b"{", b"[")):
        sheet_bodies.refuse_options(request, ReplacingQuery.model_fields.keys() - SheetOptions.model_fields.keys())
        data = await request.parsed(body, 5 * MOST_POINTS)
        return await request.engine.in_process(_checked_json, data), None
    return await request.engine.in_process(_checked_sheet, body, request.query)


def _checked_json(data: object) -> setting.Checked:
    return setting.checked(validated(Portfolio, data).points)


def _checked_sheet(file: bytes, query: AddingQuery) -> tuple[setting.Checked, Source | None]:
    holdings, source = sheet.read(file, query)
    return setting.checked(holdings), source


def _point(request: Request[Query]) -> str:
    try:
        return eic.shaped(request.http.match_info["point"])
    except ValueError as error:
        raise Invalid.at("?point", str(error)) from None


def _place(span: MeteringPoint) -> _Place:
    return span.point, span.first or ALWAYS


def _cursor(span: MeteringPoint) -> str:
    point, first = _place(span)
    return f"{point}.{first}"


def _place_of_cursor(cursor: str) -> _Place:
    point, _, first = cursor.partition(".")
    try:
        return point, parse_day(first)
    except ValueError:
        raise unknown_cursor() from None


async def _spans(request: Request[PortfolioQuery], db: Session, after: _Place, limit: int) -> list[MeteringPoint]:
    on, point, words = request.query.on, request.query.point, request.query.search.split()
    points = [point] if point else None
    context = request.context(db, "isom")
    return await records.page(
        context, on or ALWAYS, on or FOR_EVER, points=points, words=words, after=after, limit=limit
    )


async def _all_rows(request: Request[PortfolioQuery], labels: Sequence[str]) -> exports.Chunks:
    after = _START
    while True:
        async with request.session() as db:
            spans = await _spans(request, db, after, _CHUNK)
        if not spans:
            return
        yield _rows(spans, labels)
        after = _place(spans[-1])


def _rows(spans: Sequence[MeteringPoint], labels: Sequence[str]) -> Iterator[Sequence[object]]:
    for span in spans:
        interval = "true" if span.interval else "false"
        yield span.point, span.first, span.last, interval, span.metering, span.source, *map(span.labels.get, labels)
