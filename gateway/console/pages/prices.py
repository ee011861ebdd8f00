"""Shows a day's auction: our results, or the public price where we have none."""

from collections.abc import Sequence
from datetime import date

from gateway.console import charts
from gateway.console.charts import Line
from gateway.console.declaring import OnDay, Pages, Values, asking, day_of, of_one, unless_absent
from gateway.console.tables import Cell, Column, Figures, Table
from gateway.isot.results import routes
from gateway.isot.results.absence import why_no_results
from gateway.isot.results.models import ResultPeriod, Results
from gateway.market import days
from gateway.marketdata import routes as public_routes
from gateway.marketdata.models import DayAheadPrices, PricePeriod
from gateway.web.problems import Problem
from gateway.web.requests import Refreshable, Request

pages = Pages("Trading")


@pages.get("prices", template="prices", tab="Prices", refresh=15)
async def show_prices(request: Request[OnDay]) -> Values:
    """Shows a day's prices, and what we bought and sold."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    shown: Values = {"day": day, "participant": request.participant}
    results = await unless_absent(routes.get_results(asking(request, Refreshable(), day=day)))
    if not isinstance(results, Problem):
        return shown | _of_results(results)
    async with request.session() as db:
        shown |= {"results": None, "why": await why_no_results(request.context(db, "isot"), day)}
    listed = await public_routes.list_day_ahead_prices(asking(request, public_routes.PriceFilter(first=day, last=day)))
    assert isinstance(listed, public_routes.DayAheadPage)
    if not listed.items:
        return shown | {"published": None, "fetches_public": request.engine.settings.market_data is not None}
    return shown | _of_public_prices(listed.items[0])


def _span(row: ResultPeriod | PricePeriod) -> days.Period | None:
    return days.Period(row.period, row.start, row.end) if row.start and row.end else None


def _price_chart(title: str, day: date, rows: Sequence[ResultPeriod | PricePeriod]) -> charts.Chart:
    steps = [
        charts.step(row.start, row.end, row.price) for row in rows if row.start and row.end and row.price is not None
    ]
    return charts.of_day(title, "EUR/MWh", day, [Line("Price", "ours", steps)])


def _of_results(results: Results) -> Values:
    columns: list[Column] = [
        "Time",
        Figures("Period"),
        Figures("EUR/MWh", 2),
        Figures("Bought MW", 1),
        Figures("Sold MW", 1),
    ]
    rows: list[list[Cell]] = [[_span(row), row.period, row.price, row.bought, row.sold] for row in results.periods]
    if not results.resolution:  # periods of an unknown length have no place on the clock
        return {"results": results, "charts": [], "table": Table("Results", columns[1:], [row[1:] for row in rows])}
    grid = days.periods(results.day, days.MINUTES[results.resolution])
    volumes = [
        Line("Bought", "buy", charts.steps(grid, [row.bought for row in results.periods]), filled=True),
        Line("Sold", "sell", charts.steps(grid, [row.sold for row in results.periods]), filled=True),
    ]
    drawn = [
        _price_chart("Clearing price", results.day, results.periods),
        charts.of_day("Our volumes", "MW", results.day, volumes),
    ]
    return {"results": results, "charts": drawn, "table": Table("Results", columns, rows)}


def _of_public_prices(prices: DayAheadPrices) -> Values:
    rows: list[list[Cell]] = [[_span(row), row.period, row.price] for row in prices.periods]
    return {
        "published": prices,
        "charts": [_price_chart("Public day-ahead price", prices.day, prices.periods)],
        "table": Table("Public prices", ["Time", Figures("Period"), Figures("EUR/MWh", 2)], rows),
    }
