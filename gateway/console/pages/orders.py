"""Shows a day's orders in force, and the requests that may change them."""

from contextvars import copy_context
from typing import Annotated

from pydantic import Field

from gateway.backoffice.attention import routes as attention
from gateway.console import bids, formats
from gateway.console.declaring import OnDay, Pages, Values, asking, day_of, of_one
from gateway.console.links import here
from gateway.isot.orders import routes
from gateway.isot.orders.models import SIDES, DayOrders
from gateway.market import days
from gateway.web.requests import Query, Refreshable, Request
from gateway.web.routes import day_routes

pages = Pages("Trading")


class InPeriod(OnDay):
    """The day to show, and the quarter-hour whose curve is drawn."""

    quarter: Annotated[int, Field(ge=1, le=100)] | None = None


def _quarter_of(period: days.Period) -> int:
    """Numbers a period by its first quarter-hour, which means the same time in an order of either resolution."""
    return (period.period - 1) * ((period.end - period.start).seconds // 900) + 1


@pages.get("orders", template="orders", tab="Orders")
async def show_orders(request: Request[InPeriod]) -> Values:
    """Shows a day's orders."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    held = await routes.get_orders(asking(request, Refreshable(), day=day))
    assert isinstance(held, DayOrders)
    shown = {
        "day": day,
        "participant": request.participant,
        "sides": {side: held.on(side) for side in SIDES},
        "summary": await day_routes.get_day(asking(request, Query(), day=day)),
        "unsettled": (await attention.list_unsettled(asking(request, Query(), day=day))).items,
    }
    drawn: Values = await request.in_thread(copy_context().run, _drawn, held, request.query.quarter or 0)
    return shown | drawn


def _drawn(held: DayOrders, quarter: int) -> Values:
    """Makes the charts and the tables of the orders in force."""
    in_force = [order for side in SIDES if (order := held.on(side).in_force)]
    spans = {
        (bid.start, bid.end) for order in in_force for block in order.blocks for bid in block.periods if bid.quantity
    }
    grid = bids.finest_grid(held.day, in_force)
    periods = [period for period in grid if any(start and end and start <= period.start < end for start, end in spans)]
    if not periods:
        return {"periods": {}}
    chosen = next((period for period in reversed(periods) if _quarter_of(period) <= quarter), periods[0])
    return {
        "periods": {_quarter_of(period): formats.span(period) for period in periods},
        "chosen": _quarter_of(chosen),
        "curves": bids.curves(chosen, in_force),
        "quantities": bids.quantities(held.day, in_force),
        "tables": [
            bids.table(f"{order.side} order".capitalize(), order, lambda period: here(quarter=_quarter_of(period)))
            for order in in_force
        ],
    }
