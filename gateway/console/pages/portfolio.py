"""Lists the portfolio, with a search by EIC and label."""

from gateway.console.declaring import Pages, Values, asking, of_one, today
from gateway.console.links import link
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.isom.portfolio import routes
from gateway.isom.portfolio.models import MeteringPoint
from gateway.web.requests import Request

pages = Pages("Metering")

_SOURCES = {"okte": "OKTE's listing", "api": "Set by us", "configuration": "Configuration"}


@pages.get("portfolio", template="portfolio/list", tab="Portfolio", refresh=60)
async def list_points(request: Request[routes.PortfolioQuery]) -> Values:
    """Shows a page of the portfolio, with a column for each label that is on it."""
    request = of_one(request)
    listed = await routes.list_points(request)
    assert isinstance(listed, routes.MeteringPoints)
    labels = sorted({name for span in listed.items for name in span.labels})

    def row(span: MeteringPoint) -> list[Cell]:
        values = link("values", point=span.point, day=span.last if span.last and span.last < today() else None)
        days = [span.first or "no start", span.last or "no end"]
        return [Link(span.point, values), *map(span.labels.get, labels), *days, _meter(span), _SOURCES[span.source]]

    table = Table(
        "Portfolio",
        ["Point", *(Prose(name.capitalize()) for name in labels), "From", "To", "Meter", "Known from"],
        [row(span) for span in listed.items],
        empty=_why_empty(request.query),
        next=listed.next,
        whole=lambda download: routes.list_points(asking(download, request.query)),
    )
    return {"participant": request.participant, "table": table, "listed_at": listed.listed_at}


def _meter(span: MeteringPoint) -> str:
    kind = "Interval" if span.interval else "Readings"
    return f"{kind} ({span.metering})" if span.metering else kind


def _why_empty(query: routes.PortfolioQuery) -> str:
    ours = f" that is ours on {query.on}" if query.on else ""
    if sought := query.search or query.point:
        return f"No point{ours} has “{sought}” in its EIC or its labels."
    if query.on:
        return f"No point is ours on {query.on}."
    return "The portfolio is empty: OKTE has listed no point, and none is set or configured."
