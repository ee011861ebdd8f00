"""Says which points have their values."""

from datetime import date
from typing import NamedTuple

from pydantic import Field

from gateway.isom.coverage import records
from gateway.isom.coverage.models import STATES, Counted, Coverage, CoverageState, DayCoverage, PointCoverage
from gateway.market import days, eic
from gateway.market.errors import Invalid
from gateway.market.types import Day, parse_day
from gateway.web import exports
from gateway.web.answers import Table, split_page
from gateway.web.requests import PageQuery, Request, TextCursor, unknown_cursor
from gateway.web.routing import Routes

routes = Routes("Metering")

_MOST_DAYS = 366
_HEADER = ("day", "point", "state", "reason_code", "reason", "job_id")
_POINTS_PER_CHUNK = 20_000  # each chunk costs a look at the whole portfolio


class DayFilter(PageQuery):
    """Which day's coverage to give, and which of its points."""

    day: Day | None = Field(default=None, description="The day of delivery. By default it is yesterday.")
    state: CoverageState | None = Field(default=None, description="List only the points in this state.")
    cursor: TextCursor = None


class CoverageFilter(DayFilter):
    """The same for one day or for several."""

    first: Day | None = Field(default=None, alias="from", description="The first of several days.")
    last: Day | None = Field(default=None, alias="to", description="The last of them, which is included.")


class _Place(NamedTuple):
    """The day and point after which a list goes on."""

    day: date
    point: str


@routes.get("/v1/meter-coverage", scope="read", tables=True)
async def get_coverage(request: Request[CoverageFilter]) -> Coverage | Table:
    """See which points have their values, on one day or from a day to a day."""
    span = _span(request.query)
    if request.wants_table:
        first, last = span or await _one_day(request)
        return Table(_HEADER, _all_rows(request, first, last, _place(request.query.cursor, first)))
    return await coverage(request, span)


async def coverage(request: Request[DayFilter], span: tuple[date, date] | None = None) -> Coverage:
    """Returns the counts of a span of days or of the request's day, and a page of the points."""
    first, last = span or await _one_day(request)
    query, after = request.query, _place(request.query.cursor, first)
    async with request.session() as db:
        as_of = await db.now()
    each_day, points = list[DayCoverage](), list[PointCoverage]()
    for day in days.each_day(first, last):
        room = query.limit + 1 - len(points) if day >= after.day else 0
        counts, of_day = await _of_day(request, day, after.point if day == after.day else "", room)
        each_day.append(DayCoverage(day=day, **dict(Counted.of(counts))))
        points += of_day
    total = Counted.of({state: sum(counted.counts[state] for counted in each_day) for state in STATES})
    items, next_cursor = split_page(
        points, query.limit, lambda item: f"{item.day}.{item.point}" if span else item.point
    )
    return Coverage(
        **dict(total),
        day=None if span else first,
        days=each_day if span else None,
        items=items,
        next=next_cursor,
        as_of=as_of,
    )


def _span(query: CoverageFilter) -> tuple[date, date] | None:
    if not (query.first or query.last):
        return None
    if query.day:
        raise Invalid.at("?day", "does not go with from and to")
    if not (query.first and query.last):
        raise Invalid.at("?to", "is needed with from") if query.first else Invalid.at("?from", "is needed with to")
    if query.last < query.first:
        raise Invalid.at("?to", "is before from")
    if (query.last - query.first).days >= _MOST_DAYS:
        raise Invalid.at("?to", f"is too late: the coverage is given for up to {_MOST_DAYS} days")
    return query.first, query.last


async def _one_day(request: Request[DayFilter]) -> tuple[date, date]:
    async with request.session() as db:
        day = request.query.day or days.day_of(await db.now()) - days.ONE_DAY
    return day, day


def _place(cursor: str | None, first: date) -> _Place:
    """Reads a cursor, which is a point, and over several days has its day before it."""
    day, _, point = (cursor or "").rpartition(".")
    try:
        return _Place(parse_day(day) if day else first, eic.shaped(point) if cursor else "")
    except ValueError:
        raise unknown_cursor() from None


async def _of_day(
    request: Request[DayFilter], day: date, after: str, limit: int
) -> tuple[dict[CoverageState, int], list[PointCoverage]]:
    async with request.transaction() as tx:
        name, configured = request.participant, request.context(tx, "isom").participant.metering_points
        return await records.of_day(tx, name, configured, day, state=request.query.state, after=after, limit=limit)


async def _all_rows(request: Request[DayFilter], first: date, last: date, after: _Place) -> exports.Chunks:
    day, point = max(after, _Place(first, ""))
    while day <= last:
        _, points = await _of_day(request, day, point, _POINTS_PER_CHUNK)
        yield map(_row, points)
        day, point = (day, points[-1].point) if len(points) == _POINTS_PER_CHUNK else (day + days.ONE_DAY, "")


def _row(item: PointCoverage) -> tuple[object, ...]:
    code, text = (item.reason.code, item.reason.text) if item.reason else (None, None)
    return item.day, item.point, item.state, code, text, item.job_id
