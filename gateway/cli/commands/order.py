"""`okte-gateway order`: previews, sends, copies and withdraws day-ahead orders, and gives their results."""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import client, common, order_display, output, several_days, sheet_options
from gateway.cli import sheet_commands as shared
from gateway.cli.common import Day
from gateway.cli.several_days import DayRange, Days, DayWrite
from gateway.cli.sheet_options import Ladder, QuarterHours
from gateway.isot.orders import rules
from gateway.isot.orders import sheet as order_sheet
from gateway.isot.orders.models import DayOrders, Order, OrderBody
from gateway.market import days
from gateway.market.types import validated
from gateway.store.jobs.states import OPEN

app = client.command_group("Day-ahead orders from CSV or XLSX, and their results.")


class Side(StrEnum):
    """A side, as the command line takes it."""

    buy = "buy"
    sell = "sell"


def _read(
    context: typer.Context,
    asked: DayRange,
    side: Side,
    file: Path,
    time_divisible: bool | None = None,
    *,
    err: bool = False,
) -> dict[date, Order]:
    """Reads each day's order with the command's options, and says what it read."""
    options = sheet_options.given(context, order_sheet.OrderOptions)

    def read(data: bytes) -> dict[date, Order]:
        return sheet_options.read_days(
            asked.days, lambda day: order_sheet.read(data, day, side.value, options, time_divisible), err=err
        )

    return common.read_file(file, read)


def _replacing(api: client.Client, day: date, side: Side, order: OrderBody | None, *, names_day: bool) -> DayWrite:
    """Shows what an order or a withdrawal would replace, and returns the write that replaces only that."""
    answer, etag = api.get_with_etag(f"/v1/orders/{day}")
    if answer:
        state = DayOrders.model_validate(answer).on(side.value)
        if state.in_force:
            when = f" for {day}" if names_day else ""
            typer.echo(f"In force now{when}: {order_display.totals(state.in_force.as_order())}.")
        else:
            typer.echo(f"No {side} order is in force for {day}.")
        order_display.show_doubts(side, state)
        shared.print_open_job(state.job)
    return DayWrite(day, "PUT" if order else "DELETE", f"/v1/orders/{day}/{side}", order, etag)


def _send(
    api: client.Client, side: Side, orders: Mapping[date, Order], comment: str | None, *, yes: bool, wait: int
) -> None:
    with common.explained():
        bodies = {day: validated(OrderBody, {**dict(order), "comment": comment}) for day, order in orders.items()}
    order_display.show_days(side, orders)
    is_several = len(orders) > 1
    writes = [_replacing(api, day, side, body, names_day=is_several) for day, body in bodies.items()]
    question = f"Send all {len(orders)} days?" if is_several else "Send it?"
    several_days.send(api, writes, question=question, yes=yes, wait=wait)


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
    day: Days,
    side: Side,
    file: Path,
    quarter_hours: QuarterHours = False,
    ladder: Ladder = False,
    as_json: common.AsJson = False,
) -> None:
    """Check a filled sheet and show it with its totals. Needs no gateway."""
    orders = _read(context, day, side, file, err=as_json)
    if as_json:
        output.data(day.shaped(orders))
    else:
        order_display.show_days(side, orders)
        typer.echo(shared.UNCHECKED, err=True)


@app.command()
@sheet_options.reads_sheet
def send(
    context: typer.Context,
    day: Days,
    side: Side,
    file: Path,
    quarter_hours: QuarterHours = False,
    ladder: Ladder = False,
    time_divisible: Annotated[bool | None, typer.Option(help="Default: yes, unless the sheet says no.")] = None,
    comment: Annotated[str | None, typer.Option(help="Kept with the order at OKTE.")] = None,
    yes: shared.Yes = False,
    wait: shared.Wait = 120,
) -> None:
    """Send a filled sheet, replacing that side's order on each day, and wait for the verdict."""
    orders = _read(context, day, side, file, time_divisible)
    _send(context.obj(), side, orders, comment, yes=yes, wait=wait)


@app.command()
def copy(
    context: typer.Context,
    source: Day,
    side: Side,
    to: Days,
    comment: Annotated[str | None, typer.Option(help="Default: that of the order which is copied.")] = None,
    refresh: common.Refresh = False,
    yes: shared.Yes = False,
    wait: shared.Wait = 120,
) -> None:
    """Send the order that is in force on one day again, for other days."""
    if source in to.days:
        common.fail(f"{source} is the day that is copied. Leave it out of the days to send.", common.WRONG_USAGE)
    hours = len(days.periods(source, 60))
    for day in to.days:
        if (its_hours := len(days.periods(day, 60))) != hours:
            cause = f"{day} has {its_hours} hours and {source} has {hours}, so the periods would shift"
            common.fail(f"{cause}. Send that day from a sheet.", common.WRONG_USAGE)

    api = context.obj()
    state = DayOrders.model_validate(api.call("GET", f"/v1/orders/{source}", refresh=refresh)).on(side.value)
    if state.job and state.job.state in OPEN:
        cause = f"The {side} order for {source} may still change: job {state.job.id} is {state.job.state}"
        common.fail(f"{cause}. Copy it once that has ended.")
    if not state.in_force:
        hint = "" if refresh else " If it was entered in OKTE's portal, add --refresh."
        common.fail(f"No {side} order is in force for {source}.{hint}")
    typer.echo(f"Copying the {side} order that is in force for {source}.")
    order_display.show_doubts(side, state)
    orders = dict.fromkeys(to.days, state.in_force.as_order())
    _send(api, side, orders, state.in_force.comment if comment is None else comment, yes=yes, wait=wait)


@app.command()
def withdraw(context: typer.Context, day: Days, side: Side, yes: shared.Yes = False, wait: shared.Wait = 120) -> None:
    """Withdraw an order at OKTE."""
    api = context.obj()
    writes = [_replacing(api, one_day, side, None, names_day=day.is_range) for one_day in day.days]
    several_days.send(api, writes, question=f"Withdraw the {side} order for {day}?", yes=yes, wait=wait)


@app.command()
def show(context: typer.Context, day: Day, refresh: common.Refresh = False) -> None:
    """Show the orders in force."""
    orders = DayOrders.model_validate(context.obj().call("GET", f"/v1/orders/{day}", refresh=refresh))
    for side in Side:
        state = orders.on(side.value)
        if state.in_force:
            order_display.show(day, side, state.in_force.as_order())
            if state.in_force.comment:
                typer.echo(output.printable(f"Comment: {state.in_force.comment}"))
        else:
            typer.echo(f"No {side} order is in force for {day}.")
        order_display.show_doubts(side, state)


@app.command()
def results(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Prices and our volumes, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/results/{day}", file, refresh=refresh)


@app.command()
def evaluation(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """Payments and fees, as CSV or XLSX."""
    shared.export(context.obj(), f"/v1/evaluations/{day}", file, refresh=refresh)
