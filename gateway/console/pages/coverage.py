"""Shows which points have their values on a day."""

from gateway.console import words
from gateway.console.declaring import Pages, Values, asking, of_one
from gateway.console.links import link
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.isom.coverage import routes
from gateway.isom.coverage.models import PointCoverage
from gateway.web.requests import Request

pages = Pages("Metering")


@pages.get("coverage", template="coverage", tab="Coverage", refresh=30)
async def show_coverage(request: Request[routes.DayFilter]) -> Values:
    """Shows a day's counts, and a page of its points."""
    request = of_one(request)
    coverage, state = await routes.coverage(request), request.query.state
    whole = routes.CoverageFilter(day=coverage.day, state=state, participant=request.participant)
    points = Table(
        "Points",
        ["Point", "State", Prose("Reason")],
        [_row(point) for point in coverage.items],
        empty=f"No point is {state or 'left'}.",
        next=coverage.next,
        whole=lambda download: routes.get_coverage(asking(download, whole)),
    )
    return {"day": coverage.day, "participant": request.participant, "coverage": coverage, "points": points}


def _row(point: PointCoverage) -> list[Cell]:
    why = Link(point.reason.text or point.reason.code, link(f"jobs/{point.job_id}")) if point.reason else None
    return [Link(point.point, link("values", point=point.point, day=point.day)), words.state(point.state), why]
