from datetime import date
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli import client, common, output
from gateway.cli import sheet_commands as shared
from gateway.cli.common import Day
from gateway.isot import rules, sheet
from gateway.isot.models import Order
from gateway.market import days, decimals

app = client.command_group("Day-ahead orders from CSV or XLSX, and their results.")


class Side(StrEnum):
    buy = "buy"
    sell = "sell"


QuarterHours = Annotated[bool, typer.Option("--quarter-hours", help="Periods of 15 minutes instead of hours.")]


def _resolution(quarter_hours: bool) -> days.Resolution:
    return "PT15M" if quarter_hours else "PT60M"


def _read(day: date, side: Side, file: Path, quarter_hours: bool) -> Order:
    return common.read_file(file, lambda data: sheet.read(data, day, side.value, _resolution(quarter_hours)))


def _show(day: date, side: str, order: Order) -> None:
    grid = days.periods(day, days.MINUTES[order.resolution])
    bids = [(bid, number) for number, block in enumerate(order.blocks, 1) for bid in block.periods]
    rows = [
        (
            bid.period,
            *output.span(grid[bid.period - 1]),
            number,
            decimals.fixed(bid.quantity, 1),
            decimals.fixed(bid.price, 2),
            "" if bid.divisible else "indivisible",
        )
        for bid, number in sorted(bids, key=lambda each: (each[0].period, each[1]))
    ]
    output.table(("Period", "Local", "UTC", "Block", "MW", "EUR/MWh", ""), rows)
    typer.echo(f"{side.title()} on {day}: {_totals(order)}.")


def _totals(order: Order) -> str:
    bids = [bid for block in order.blocks for bid in block.periods]
    worth = sum((bid.quantity * bid.price for bid in bids), Decimal(0)) * days.MINUTES[order.resolution] / 60
    low, high = (decimals.fixed(pick(bid.price for bid in bids), 2) for pick in (min, max))
    return f"{decimals.plain(order.energy_mwh)} MWh at {low} to {high} EUR/MWh, {worth:.2f} EUR at the limit prices"


def _in_force(state: dict[str, Any]) -> Order | None:
    if not (held := state["in_force"]):
        return None
    names = ("period", "quantity", "price", "divisible")
    blocks = [
        {"periods": [{name: bid[name] for name in names} for bid in block["periods"]]} for block in held["blocks"]
    ]
    return Order.model_validate({"resolution": held["resolution"], "blocks": blocks})


def _show_doubts(side: Side, state: dict[str, Any]) -> None:
    if state["foreign"]:
        typer.echo(f"The {side} side was last changed outside this gateway, as in OKTE's portal.")
    if state["uncertain"]:
        typer.echo("A request without an answer may still change that.")


def _show_replaced(api: client.Client, day: date, side: Side) -> str | None:
    """Returns the ETag of what was shown."""
    found, etag = api.look(f"/v1/orders/{day}")
    if found:
        held = _in_force(found[side])
        typer.echo(f"In force now: {_totals(held)}." if held else f"No {side} order is in force for {day}.")
        _show_doubts(side, found[side])
        shared.note_open(found[side]["job"])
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
    shared.write_template(sheet.template(day, side.value, _resolution(quarter_hours), blocks), file)


@app.command()
def preview(
    day: Day, side: Side, file: Path, quarter_hours: QuarterHours = False, as_json: common.AsJson = False
) -> None:
    """Check a filled sheet and show it with its totals. Needs no gateway."""
    order = _read(day, side, file, quarter_hours)
    if as_json:
        output.data(order)
    else:
        _show(day, side, order)


@app.command()
def send(
    context: typer.Context,
    day: Day,
    side: Side,
    file: Path,
    quarter_hours: QuarterHours = False,
    time_divisible: bool = True,
    yes: shared.Yes = False,
    wait: shared.Wait = 120,
) -> None:
    """Send a filled sheet, replacing that side's order, and wait for the verdict."""
    order = _read(day, side, file, quarter_hours).model_copy(update={"time_divisible": time_divisible})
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
    found = context.obj().call("GET", f"/v1/orders/{day}", refresh=refresh)
    for side in Side:
        if held := _in_force(found[side]):
            _show(day, side, held)
        else:
            typer.echo(f"No {side} order is in force for {day}.")
        _show_doubts(side, found[side])


@app.command()
def results(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Prices and our volumes, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/results/{day}", file, refresh=refresh)


@app.command()
def evaluation(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Payments and fees, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/evaluations/{day}", file, refresh=refresh)
