"""Shows a day's orders and prices."""

from typing import Any

from gateway.console import charts
from gateway.console.charts import Line
from gateway.console.declaring import OnDay, Pages, day_of, of_one
from gateway.isot.records import load_publication
from gateway.isot.results.models import Results
from gateway.market import days
from gateway.web.requests import Request

pages = Pages("Trading")


@pages.get("prices", template="prices", tab="Prices")
async def prices(request: Request[OnDay]) -> dict[str, Any]:
    """Returns the values of the page for a day's results."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    async with request.session() as db:
        stored = await load_publication(request.context(db, "isot"), day, "results", Results)
    shown: dict[str, Any] = {"day": day, "participant": request.participant, "results": None}
    if stored is None:
        return shown
    results = stored.content
    shown |= {"results": results, "as_of": stored.as_of}
    if not results.resolution:  # periods of an unknown length have no place on the clock
        return shown
    grid = days.periods(day, days.MINUTES[results.resolution])
    price = charts.steps(grid, [period.price for period in results.periods])
    bought = charts.steps(grid, [period.bought for period in results.periods])
    sold = charts.steps(grid, [period.sold for period in results.periods])
    volumes = [Line("Bought", "buy", bought, filled=True), Line("Sold", "sell", sold, filled=True)]
    return shown | {
        "rows": list(zip(grid, results.periods, strict=True)),
        "price": charts.of_day("Clearing price", "EUR/MWh", day, [Line("Price", "ours", price)]),
        "volumes": charts.of_day("Our volumes", "MW", day, volumes),
    }
