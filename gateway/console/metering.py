"""Coverage, and one point's values with their corrections."""

from datetime import date
from itertools import groupby
from typing import Any

from gateway.console import charts
from gateway.console.charts import Line
from gateway.console.pages import OnDay, Page, day_of, of_one
from gateway.isom.pulls import routes as pull_routes
from gateway.isom.values import records
from gateway.isom.values.models import DaySeries
from gateway.market import days
from gateway.market.types import AnyEic
from gateway.web.requests import Request


class OfPoint(OnDay):
    point: AnyEic | None = None


async def coverage(call: Request[pull_routes.CoverageFilter]) -> dict[str, Any]:
    call = of_one(call)
    found = await pull_routes.coverage(call)
    return {"day": found["day"], "participant": call.participant, "found": found}


def _product(day: date, history: list[DaySeries]) -> dict[str, Any]:
    """`history` is newest first. The chart and the table set the newest beside the one that it replaced."""
    newest, *earlier = history
    compared = [newest, *[each for each in earlier[:1] if (each.unit, each.minutes) == (newest.unit, newest.minutes)]]
    names = [f"Version {newest.version}" if newest.version else "Newest", "Before the last correction"]
    lines = [
        Line(name, style, [charts.step(*value[:3]) for value in series.values()])
        for name, style, series in zip(names, ("ours", "other"), compared, strict=False)
    ]
    now, *before = ({(start, end): rest for start, end, *rest in each.values()} for each in compared)
    old, absent = before[0] if before else now, [None, None]
    rows = [
        (days.Period(days.period_number(*span), *span), *now.get(span, absent), old.get(span, absent)[0])
        for span in sorted(now | old)
    ]
    changed = [row for row in rows if row[1] != row[-1]]
    chart = charts.of_day(newest.product, newest.unit, day, lines) if newest.minutes <= 60 else None
    return {"newest": newest, "history": history, "chart": chart, "rows": rows, "changed": changed}


async def values(call: Request[OfPoint]) -> dict[str, Any]:
    call, day, point = of_one(call), day_of(call, days_ahead=-1), call.query.point
    async with call.session() as db:
        found = (
            await records.history(db, records.Selection(call.participant, "meter", point, day, day)) if point else []
        )
    products = [_product(day, list(own)) for _, own in groupby(found, lambda each: (each.product, each.variant))]
    return {"day": day, "participant": call.participant, "point": point, "products": products}


PAGES = [
    Page("/console/coverage", "coverage", coverage, pull_routes.CoverageFilter),
    Page("/console/values", "values", values, OfPoint),
]
