"""Shows a month's load: in total, by point or by a label."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from gateway.backoffice.load import routes
from gateway.backoffice.load.models import POINT, TOTAL, Load, Resolution
from gateway.console import charts, formats
from gateway.console.charts import Chart, Line
from gateway.console.declaring import InMonth, Pages, Values, asking, month_of, of_one, today
from gateway.console.links import link
from gateway.console.tables import Cell, Column, Figures, Link, Table, Tag
from gateway.isom.portfolio import records as portfolio
from gateway.market import days, decimals
from gateway.web.requests import Request, TextCursor

pages = Pages("Month")

_RESOLUTIONS: dict[Resolution, str] = {"P1M": "Whole month", "P1D": "Day", "PT60M": "Hour", "PT15M": "Quarter-hour"}


class Division(InMonth):
    """How to divide a month's load. By default the total is by day, and any other is for the whole month."""

    by: str = TOTAL
    resolution: Resolution | None = None
    cursor: TextCursor = None


@pages.get("load", template="month/load", tab="Load", refresh=0)  # summing a large portfolio is too much to repeat
async def show_load(request: Request[Division]) -> Values:
    """Shows the load of the month's days that are over."""
    request, month, query = of_one(request), month_of(request), request.query
    async with request.session() as db:
        labels = await portfolio.label_names(request.context(db, "isom"))
    last = min(days.month_of(month)[1], today() - days.ONE_DAY)
    values = {
        "month": month,
        "last": last,
        "participant": request.participant,
        "groups": {TOTAL: "Nothing", POINT: "Point"} | {label: label.capitalize() for label in labels},
        "resolutions": _RESOLUTIONS,
    }
    if last < month:
        return values | {"table": None}
    resolution = query.resolution or ("P1D" if query.by == TOTAL else "P1M")
    of_month = routes.LoadQuery(participant=request.participant, first=month, last=last, resolution="P1M")
    wanted = of_month.model_copy(update={"by": query.by, "resolution": resolution})
    listed = await routes.get_load(asking(request, wanted.model_copy(update={"cursor": query.cursor})))
    total = listed if wanted == of_month else await routes.get_load(asking(request, of_month))
    assert isinstance(listed, routes.LoadPage) and isinstance(total, routes.LoadPage)
    table = Table(
        "Load",
        _columns(wanted),
        [_row(item, wanted) for item in listed.items],
        empty=f"No point with an interval meter was in the portfolio in {formats.month(month)}.",
        next=listed.next,
        whole=lambda download: routes.get_load(asking(download, wanted)),
    )
    is_drawn = query.by == TOTAL and resolution != "P1M"
    return values | {
        "table": table,
        "total": total.items[0] if total.items else None,
        "rounded": _rounded,
        "chart": _chart(listed.items, month, resolution) if is_drawn else None,
    }


def _columns(wanted: routes.LoadQuery) -> list[Column]:
    key = [] if wanted.by == TOTAL else [wanted.by.capitalize()]
    time = {"P1M": [], "P1D": ["Day"]}.get(wanted.resolution, ["Day", "Time"])
    figures = [Figures("Consumption (kWh)", 3), Figures("Production (kWh)", 3), Figures("At day-ahead prices (EUR)", 2)]
    return [*key, *time, *figures, "Points"]


def _row(item: Load, wanted: routes.LoadQuery) -> list[Cell]:
    day = days.day_of(item.start)
    row: list[Cell] = [] if wanted.by == TOTAL else [item.key or f"No {wanted.by}"]
    if wanted.resolution != "P1M":
        row.append(formats.day(day))
    if wanted.resolution in days.MINUTES:
        row.append(days.Period(0, item.start, item.end))
    points: Cell = str(item.points)
    if item.points_missing:
        points = Tag(f"{item.points_missing} of {item.points} incomplete", "bad")
        points = points if wanted.resolution == "P1M" else Link(points, link("coverage", day=day))
    energy = [_rounded(kwh, 3) for kwh in (item.consumption_kwh, item.production_kwh)]
    return [*row, *energy, _rounded(item.day_ahead_eur, 2), points]


def _rounded(value: Decimal | None, places: int) -> Decimal | None:
    return None if value is None else decimals.rounded(value, places)


def _chart(items: Sequence[Load], month: date, resolution: Resolution) -> Chart | None:
    def line(name: str, style: str, values: Sequence[Decimal | None]) -> Line:
        known = zip(items, values, strict=True)
        steps = [charts.step(item.start, item.end, kwh) for item, kwh in known if kwh is not None]
        return Line(name, style, steps if any(values) else [], filled=resolution == "P1D")

    lines = [
        line("Consumption", "ours", [item.consumption_kwh for item in items]),
        line("Production", "other", [item.production_kwh for item in items]),
    ]
    chart = charts.of_days(f"Energy by {_RESOLUTIONS[resolution].lower()}", "kWh", *days.month_of(month), lines)
    return chart if chart.lines else None
