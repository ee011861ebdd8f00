"""Prints orders for a look before they are sent."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

import typer

from gateway.cli import output
from gateway.isot.orders.models import Order, OrderSide
from gateway.market import days, decimals


def show(day: date, side: str, order: Order) -> None:
    """Prints an order's bids and its totals."""
    grid = days.periods(day, days.MINUTES[order.resolution])
    bids = [(bid, number) for number, block in enumerate(order.sent_blocks, 1) for bid in block.periods]
    rows = [
        (
            bid.period,
            *output.span(grid[bid.period - 1]),
            number,
            decimals.fixed(bid.quantity, 1),
            decimals.fixed(bid.price, 2),
            "" if bid.divisible else "indivisible",
        )
        for bid, number in sorted(bids, key=lambda numbered: (numbered[0].period, numbered[1]))
    ]
    output.table(("Period", "Local", "UTC", "Block", "MW", "EUR/MWh", ""), rows)
    typer.echo(f"{side.title()} on {day}: {totals(order)}.")
    if not order.time_divisible:
        typer.echo("It is not divisible in time.")


def show_days(side: str, orders: Mapping[date, Order]) -> None:
    """Prints each day's order. The bids of one that repeats the day before are not listed again."""
    for day, order in orders.items():
        if order == orders.get(day - days.ONE_DAY):
            typer.echo(f"{side.title()} on {day}: {totals(order)}. The bids are those of the day before.")
        else:
            show(day, side, order)


def totals(order: Order) -> str:
    """Words an order's energy, prices and worth."""
    bids = [bid for block in order.sent_blocks for bid in block.periods]
    if not bids:
        return "0 MWh"
    worth = sum((bid.quantity * bid.price for bid in bids), Decimal(0)) * days.MINUTES[order.resolution] / 60
    low, high = (decimals.fixed(pick(bid.price for bid in bids), 2) for pick in (min, max))
    return f"{decimals.plain(order.energy_mwh)} MWh at {low} to {high} EUR/MWh, {worth:.2f} EUR at the limit prices"


def show_doubts(side: str, state: OrderSide) -> None:
    """Says what a person should know about the order in force, if anything."""
    if state.foreign:
        typer.echo(f"The {side} side was last changed outside this gateway, as in OKTE's portal.")
    if state.uncertain:
        typer.echo("A request without an answer may still change that.")
