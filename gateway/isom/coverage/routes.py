"""Says which points have their values."""

from datetime import date

from pydantic import Field

from gateway.isom.coverage import records
from gateway.isom.coverage.models import Coverage, CoverageState, PointCoverage
from gateway.market import days
from gateway.market.types import AnyEic, Day
from gateway.web import exports
from gateway.web.answers import Table, split_page
from gateway.web.requests import PageQuery, Request
from gateway.web.routing import Routes

routes = Routes("Metering")

_HEADER = ("day", "point", "state", "reason_code", "reason", "job_id")
_POINTS_PER_CHUNK = 20_000  # each chunk costs a look at the whole portfolio


class CoverageFilter(PageQuery):
    """Which day's coverage to give, and which of its points."""

    day: Day | None = Field(default=None, description="The day of delivery. By default it is yesterday.")
    state: CoverageState | None = Field(default=None, description="List only the points in this state.")
    cursor: AnyEic | None = Field(default=None, description="The `next` of the page before.")


@routes.get("/v1/meter-coverage", scope="read", tables=True)
async def get_coverage(request: Request[CoverageFilter]) -> Coverage | Table:
    """See which points have a day's values."""
    if not request.wants_table:
        return await coverage(request)
    async with request.session() as db:
        day = request.query.day or days.day_of(await db.now()) - days.ONE_DAY
    return Table(_HEADER, _all_rows(request, day))


async def coverage(request: Request[CoverageFilter]) -> Coverage:
    """Returns a day's counts, and a page of its points."""
    query = request.query
    async with request.transaction() as tx:
        as_of = await tx.now()
        day = query.day or days.day_of(as_of) - days.ONE_DAY
        configured = request.context(tx, "isom").participant.metering_points
        counts, points = await records.of_day(
            tx, request.participant, configured, day, state=query.state, after=query.cursor or "", limit=query.limit + 1
        )
    total = sum(counts.values())
    complete = 0 < total == counts["complete"] + counts["substituted"]
    items, next_cursor = split_page(points, query.limit, lambda item: item.point)
    return Coverage(day=day, complete=complete, points=total, counts=counts, items=items, next=next_cursor, as_of=as_of)


async def _all_rows(request: Request[CoverageFilter], day: date) -> exports.Chunks:
    name, after = request.participant, request.query.cursor or ""
    configured = request.engine.settings.participants[name].metering_points
    while True:
        async with request.transaction() as tx:
            _, points = await records.of_day(
                tx, name, configured, day, state=request.query.state, after=after, limit=_POINTS_PER_CHUNK
            )
        yield (_row(day, item) for item in points)
        if len(points) < _POINTS_PER_CHUNK:
            return
        after = points[-1].point


def _row(day: date, item: PointCoverage) -> tuple[object, ...]:
    code, text = (item.reason.code, item.reason.text) if item.reason else (None, None)
    return day, item.point, item.state, code, text, item.job_id
