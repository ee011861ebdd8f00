"""Shows orders as a table of bids, as a period's curve, and as the quantity over the day."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from itertools import accumulate

from gateway.console import charts, formats
from gateway.console.charts import Chart, Line, Step
from gateway.console.tables import Cell, Column, Figures, Link, Table
from gateway.isot.orders.models import BidView, OrderView
from gateway.market import days


def table(label: str, order: OrderView, href: Callable[[days.Period], str] | None = None) -> Table:
    """Makes a row for each bid, under the order's own period numbers. `href` says where a period's time leads."""
    numbered = [(bid, number) for number, block in enumerate(order.blocks, 1) for bid in block.periods if bid.quantity]
    numbered.sort(key=lambda pair: (pair[0].period, pair[1]))
    has_blocks, has_indivisible = len(order.blocks) > 1, any(not bid.divisible for bid, _ in numbered)

    def row(bid: BidView, block: int) -> list[Cell]:
        period = days.Period(bid.period, bid.start, bid.end) if bid.start and bid.end else None
        return [
            Link(period, href(period)) if period and href else period,
            bid.period,
            *([block] if has_blocks else []),
            bid.quantity,
            bid.price,
            *(["yes" if bid.divisible else "no"] if has_indivisible else []),
        ]

    columns: list[Column] = [
        "Time",
        Figures("Period"),
        *([Figures("Block")] if has_blocks else []),
        Figures("MW", 1),
        Figures("EUR/MWh", 2),
        *(["Divisible"] if has_indivisible else []),
    ]
    return Table(label, columns, [row(*pair) for pair in numbered], empty="It has no bids.")


def finest_grid(day: date, orders: Sequence[OrderView]) -> Sequence[days.Period]:
    """Returns the day's periods at the finest resolution of these orders."""
    return days.periods(day, min((days.MINUTES[order.resolution] for order in orders), default=60))


def during(order: OrderView, period: days.Period) -> list[BidView]:
    """Returns a period's bids in the order in which the auction takes them. It may be a quarter of the order's own."""
    bids = (bid for block in order.blocks for bid in block.periods if bid.quantity)
    taken = [bid for bid in bids if bid.start and bid.end and bid.start <= period.start < bid.end]
    return sorted(taken, key=lambda bid: bid.price, reverse=order.side == "buy")


def curves(period: days.Period, orders: Sequence[OrderView]) -> Chart:
    """Draws what each order buys or sells at which price, in one period."""
    lines = [Line(str(order.side).title(), str(order.side), _curve(during(order, period))) for order in orders]
    across = charts.Scale.around([step.end for line in lines for step in line.steps])
    return charts.chart(f"Curve at {formats.span(period)}", "EUR/MWh", "MW, cumulative", across, lines)


def _curve(bids: Sequence[BidView]) -> list[Step]:
    totals = accumulate(bid.quantity for bid in bids)
    return [Step(float(to - bid.quantity), float(to), float(bid.price)) for bid, to in zip(bids, totals, strict=True)]


def quantity_line(name: str, style: str, order: OrderView) -> Line:
    """Returns the MW of all of an order's blocks over its day."""
    totals: dict[int, Decimal] = {}
    for bid in (bid for block in order.blocks for bid in block.periods):
        totals[bid.period] = totals.get(bid.period, Decimal(0)) + bid.quantity
    grid = finest_grid(order.day, [order])
    return Line(name, style, charts.steps(grid, [totals.get(period.period, Decimal(0)) for period in grid]))


def quantities(day: date, orders: Sequence[OrderView]) -> Chart:
    """Draws each order's MW over the day."""
    lines = [quantity_line(str(order.side).title(), str(order.side), order) for order in orders]
    return charts.of_day("Quantity of all blocks", "MW", day, lines)
