"""Shows a day's coverage, and one point's values with their corrections."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from gateway.console import charts
from gateway.console.charts import Line
from gateway.console.declaring import OnDay, Pages, day_of, of_one
from gateway.isom.values import records
from gateway.isom.values.models import DaySeries
from gateway.market import days
from gateway.market.types import AnyEic
from gateway.web.requests import Request

pages = Pages("Metering")


class OfPoint(OnDay):
    """Which point's values to show, and on which day."""

    point: AnyEic | None = None


class _Row(NamedTuple):
    period: days.Period
    value: Decimal | None
    quality: str | None
    before: Decimal | None  # the last correction


@dataclass(frozen=True)
class _Product:
    history: list[DaySeries]  # newest first
    chart: charts.Chart | None
    rows: list[_Row]

    @property
    def newest(self) -> DaySeries:
        return self.history[0]

    @property
    def changed(self) -> list[_Row]:
        return [row for row in self.rows if row.value != row.before]


@pages.get("values", template="values", tab="Values")
async def values(request: Request[OfPoint]) -> dict[str, Any]:
    """Gives the values of the page of a point's day."""
    request, day, point = of_one(request), day_of(request, days_ahead=-1), request.query.point
    selection = records.Selection(request.participant, "meter", point, day, day)
    async with request.session() as db:
        history = await records.history(db, selection) if point else []
    products = [_product(day, list(versions)) for _, versions in groupby(history, lambda series: series.key)]
    return {"day": day, "participant": request.participant, "point": point, "products": products}


def _product(day: date, history: list[DaySeries]) -> _Product:
    """Sets a product's newest version beside the one that it replaced, in a chart and by period."""
    newest, *earlier = history
    replaced = [series for series in earlier[:1] if (series.unit, series.minutes) == (newest.unit, newest.minutes)]
    names = [f"Version {newest.version}" if newest.version else "Newest", "Before the last correction"]
    lines = [
        Line(name, style, [charts.step(value.start, value.end, value.value) for value in series.values()])
        for name, style, series in zip(names, ("ours", "other"), [newest, *replaced], strict=False)
    ]
    chart = charts.of_day(newest.product, newest.unit, day, lines) if newest.minutes <= 60 else None
    return _Product(history, chart, _rows(newest, replaced[0] if replaced else newest))


def _rows(newest: DaySeries, replaced: DaySeries) -> list[_Row]:
    now = {(value.start, value.end): (value.value, value.quality) for value in newest.values()}
    before = {(value.start, value.end): value.value for value in replaced.values()}
    rows = []
    for span in sorted({*now, *before}):
        value, quality = now.get(span, (None, None))
        rows.append(_Row(days.Period(days.period_number(*span), *span), value, quality, before.get(span)))
    return rows
