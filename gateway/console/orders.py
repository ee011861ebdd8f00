"""A day's orders and prices."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Annotated, Any

from pydantic import Field

from gateway.console import charts
from gateway.console.charts import Line, Step
from gateway.console.pages import OnDay, Page, day_of, of_one
from gateway.console.rendering import span
from gateway.isot import records as isot
from gateway.isot.orders.models import SIDES, Bid, Trade
from gateway.market import days
from gateway.web.requests import Request


class InPeriod(OnDay):
    period: Annotated[int, Field(ge=1, le=100)] | None = None


def _bids(order: Trade, period: days.Period) -> list[Bid]:
    """In the order in which the auction takes them. The period may be a quarter of the order's own."""
    own = days.periods(order.day, days.MINUTES[order.resolution])
    number = next(each.period for each in own if each.start <= period.start < each.end)
    bids = [bid for block in order.blocks for bid in block.periods if bid.period == number and bid.quantity]
    return sorted(bids, key=lambda bid: bid.price, reverse=order.side == "buy")


def _curve(bids: Sequence[Bid]) -> list[Step]:
    totals = accumulate(bid.quantity for bid in bids)
    return [Step(float(to - bid.quantity), float(to), float(bid.price)) for bid, to in zip(bids, totals, strict=True)]


async def orders(call: Request[InPeriod]) -> dict[str, Any]:
    call, day = of_one(call), day_of(call, days_ahead=1)
    async with call.session() as db:
        held = {side: await isot.held(call.context(db, "isot"), day, side) for side in SIDES}
    in_force = {side: each.in_force for side, each in held.items() if each.in_force}
    grid = days.periods(day, min((days.MINUTES[each.resolution] for each in in_force.values()), default=60))
    bids = {period: {side: _bids(order, period) for side, order in in_force.items()} for period in grid}
    rows = {period: sides for period, sides in bids.items() if any(sides.values())}
    shown = {"day": day, "participant": call.participant, "held": held, "rows": rows, "sides": list(in_force)}
    if not rows:
        return shown
    chosen = next((each for each in rows if each.period == call.query.period), next(iter(rows)))
    curves = [Line(side.title(), side, _curve(own)) for side, own in rows[chosen].items()]
    across = charts.Scale.around([step.end for line in curves for step in line.steps])
    totals = {side: [sum((bid.quantity for bid in bids[each][side]), Decimal(0)) for each in grid] for side in in_force}
    volumes = [Line(side.title(), side, charts.steps(grid, own)) for side, own in totals.items()]
    title = f"Curve of period {chosen.period}, {span(chosen)}"
    return shown | {
        "chosen": chosen,
        "curve": charts.chart(title, "EUR/MWh", "MW, cumulative", across, curves),
        "volumes": charts.of_day("Quantity of all blocks", "MW", day, volumes),
    }


async def prices(call: Request[OnDay]) -> dict[str, Any]:
    call, day = of_one(call), day_of(call, days_ahead=1)
    async with call.session() as db:
        results = await isot.publication(call.context(db, "isot"), day, "results")
    shown = {"day": day, "participant": call.participant, "results": results}
    if not results:
        return shown
    if not results["resolution"]:  # periods of an unknown length have no place on the clock
        return shown
    grid = days.periods(day, days.MINUTES[results["resolution"]])
    price, bought, sold = (
        charts.steps(grid, [each[name] for each in results["periods"]]) for name in ("price", "bought", "sold")
    )
    volumes = [Line("Bought", "buy", bought, filled=True), Line("Sold", "sell", sold, filled=True)]
    return shown | {
        "rows": list(zip(grid, results["periods"], strict=True)),
        "price": charts.of_day("Clearing price", "EUR/MWh", day, [Line("Price", "ours", price)]),
        "volumes": charts.of_day("Our volumes", "MW", day, volumes),
    }


PAGES = [
    Page("/console/orders", "orders", orders, InPeriod),
    Page("/console/prices", "prices", prices, OnDay),
]
