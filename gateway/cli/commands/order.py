"""`okte-gateway order`: previews, sends and withdraws day-ahead orders, and gives their results."""

from datetime import date
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import client, common, output, sheet_options
from gateway.cli import sheet_commands as shared
from gateway.cli.common import Day
from gateway.cli.sheet_options import Ladder, QuarterHours
from gateway.isot.orders import rules
from gateway.isot.orders import sheet as order_sheet
from gateway.isot.orders.models import DayOrders, Order, OrderBody, OrderSide
from gateway.market import days, decimals
from gateway.market.types import validated

app = client.command_group("Day-ahead orders from CSV or XLSX, and their results.")


class Side(StrEnum):
    """A side, as the command line takes it."""

    buy = "buy"
    sell = "sell"


def _read(
    context: typer.Context, day: date, side: Side, file: Path, time_divisible: bool | None = None, *, err: bool = False
) -> Order:
    """Reads the sheet with the command's options, and says what it read."""
    options = sheet_options.given(context, order_sheet.OrderOptions)
    order, source = common.read_file(
        file, lambda data: order_sheet.read(data, day, side.value, options, time_divisible)
    )
    sheet_options.print_source(source, err=err)
    return order


def _show(day: date, side: str, order: Order) -> None:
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
    typer.echo(f"{side.title()} on {day}: {_totals(order)}.")
    if not order.time_divisible:
        typer.echo("It is not divisible in time.")


def _totals(order: Order) -> str:
    bids = [bid for block in order.sent_blocks for bid in block.periods]
    if not bids:
        return "0 MWh"
    worth = sum((bid.quantity * bid.price for bid in bids), Decimal(0)) * days.MINUTES[order.resolution] / 60
    low, high = (decimals.fixed(pick(bid.price for bid in bids), 2) for pick in (min, max))
    return f"{decimals.plain(order.energy_mwh)} MWh at {low} to {high} EUR/MWh, {worth:.2f} EUR at the limit prices"


def _show_doubts(side: Side, state: OrderSide) -> None:
    if state.foreign:
        typer.echo(f"The {side} side was last changed outside this gateway, as in OKTE's portal.")
    if state.uncertain:
        typer.echo("A request without an answer may still change that.")


def _show_replaced(api: client.Client, day: date, side: Side) -> str | None:
    """Shows what a write would replace, and returns the ETag of that."""
    answer, etag = api.get_with_etag(f"/v1/orders/{day}")
    if answer:
        state = DayOrders.model_validate(answer).on(side.value)
        if state.in_force:
            typer.echo(f"In force now: {_totals(state.in_force.as_order())}.")
        else:
            typer.echo(f"No {side} order is in force for {day}.")
        _show_doubts(side, state)
        shared.print_open_job(answer[side]["job"])
    return etag


@app.command()
def template(
    day: Day,
    side: Side,
    file: shared.Output = None,
    blocks: Annotated[int, typer.Option(min=1, max=rules.MOST_BLOCKS)] = 3,
    quarter_hours: QuarterHours = False,
) -> None:
    """Write an empty sheet for that day."""
    shared.write_template(order_sheet.template(day, side.value, "PT15M" if quarter_hours else "PT60M", blocks), file)


@app.command()
@sheet_options.reads_sheet
def preview(
    context: typer.Context,
    day: Day,
    side: Side,
    file: Path,
    quarter_hours: QuarterHours = False,
    ladder: Ladder = False,
    as_json: common.AsJson = False,
) -> None:
    """Check a filled sheet and show it with its totals. Needs no gateway."""
    order = _read(context, day, side, file, err=as_json)
    if as_json:
        output.data(order)
    else:
        _show(day, side, order)


@app.command()
@sheet_options.reads_sheet
def send(
    context: typer.Context,
    day: Day,
    side: Side,
    file: Path,
    quarter_hours: QuarterHours = False,
    ladder: Ladder = False,
    time_divisible: Annotated[bool | None, typer.Option(help="Default: yes, unless the sheet says no.")] = None,
    comment: Annotated[str | None, typer.Option(help="Kept with the order at OKTE.")] = None,
    yes: shared.Yes = False,
    wait: shared.Wait = 120,
) -> None:
    """Send a filled sheet, replacing that side's order, and wait for the verdict."""
    read = _read(context, day, side, file, time_divisible)
    with common.explained():
        order = validated(OrderBody, {**dict(read), "comment": comment})
    _show(day, side, order)
    etag = _show_replaced(api := context.obj(), day, side)
    shared.send(api, "PUT", f"/v1/orders/{day}/{side}", order, etag=etag, question="Send it?", yes=yes, wait=wait)


@app.command()
def withdraw(context: typer.Context, day: Day, side: Side, yes: shared.Yes = False, wait: shared.Wait = 120) -> None:
    """Withdraw an order at OKTE."""
    question = f"Withdraw the {side} order for {day}?"
    etag = _show_replaced(api := context.obj(), day, side)
    shared.send(api, "DELETE", f"/v1/orders/{day}/{side}", None, etag=etag, question=question, yes=yes, wait=wait)


@app.command()
def show(context: typer.Context, day: Day, refresh: common.Refresh = False) -> None:
    """Show the orders in force."""
    orders = DayOrders.model_validate(context.obj().call("GET", f"/v1/orders/{day}", refresh=refresh))
    for side in Side:
        state = orders.on(side.value)
        if state.in_force:
            _show(day, side, state.in_force.as_order())
            if state.in_force.comment:
                typer.echo(output.printable(f"Comment: {state.in_force.comment}"))
        else:
            typer.echo(f"No {side} order is in force for {day}.")
        _show_doubts(side, state)


@app.command()
def results(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Prices and our volumes, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/results/{day}", file, refresh=refresh)


@app.command()
def evaluation(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Payments and fees, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/evaluations/{day}", file, refresh=refresh)
