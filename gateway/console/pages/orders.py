"""Shows a day's orders and prices."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Annotated, Any

from pydantic import Field

from gateway.console import charts
from gateway.console.charts import Line, Step
from gateway.console.declaring import OnDay, Pages, day_of, of_one
from gateway.console.formats import span
from gateway.isot.orders import records
from gateway.isot.orders.models import SIDES, Bid, Trade
from gateway.market import days
from gateway.web.requests import Request

pages = Pages("Trading")


class InPeriod(OnDay):
    """The day to show, and the period whose curve is drawn."""

    period: Annotated[int, Field(ge=1, le=100)] | None = None


def _bids(order: Trade, period: days.Period) -> list[Bid]:
    """Returns a period's bids in the order in which the auction takes them. It may be a quarter of the order's own."""
    grid = days.periods(order.day, days.MINUTES[order.resolution])
    number = next(own.period for own in grid if own.start <= period.start < own.end)
    bids = [bid for block in order.blocks for bid in block.periods if bid.period == number and bid.quantity]
    return sorted(bids, key=lambda bid: bid.price, reverse=order.side == "buy")


def _curve(bids: Sequence[Bid]) -> list[Step]:
    totals = accumulate(bid.quantity for bid in bids)
    return [Step(float(to - bid.quantity), float(to), float(bid.price)) for bid, to in zip(bids, totals, strict=True)]


@pages.get("orders", template="orders", tab="Orders")
async def orders(request: Request[InPeriod]) -> dict[str, Any]:
    """Returns the values of the page for a day's orders."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    async with request.session() as db:
        held = {side: await records.held(request.context(db, "isot"), day, side) for side in SIDES}
    in_force = {side: state.in_force for side, state in held.items() if state.in_force}
    grid = days.periods(day, min((days.MINUTES[order.resolution] for order in in_force.values()), default=60))
    bids = {period: {side: _bids(order, period) for side, order in in_force.items()} for period in grid}
    rows = {period: sides for period, sides in bids.items() if any(sides.values())}
    shown = {"day": day, "participant": request.participant, "held": held, "rows": rows, "sides": list(in_force)}
    if not rows:
        return shown
    chosen = next((period for period in rows if period.period == request.query.period), next(iter(rows)))
    curves = [Line(side.title(), side, _curve(side_bids)) for side, side_bids in rows[chosen].items()]
    across = charts.Scale.around([step.end for line in curves for step in line.steps])
    volumes = [
        Line(side.title(), side, charts.steps(grid, [_quantity(bids[period][side]) for period in grid]))
        for side in in_force
    ]
    title = f"Curve of period {chosen.period}, {span(chosen)}"
    return shown | {
        "chosen": chosen,
        "curve": charts.chart(title, "EUR/MWh", "MW, cumulative", across, curves),
        "volumes": charts.of_day("Quantity of all blocks", "MW", day, volumes),
    }


def _quantity(bids: Sequence[Bid]) -> Decimal:
    return sum((bid.quantity for bid in bids), Decimal(0))
