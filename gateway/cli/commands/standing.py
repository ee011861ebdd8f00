"""`okte-gateway standing`: sets, shows and removes standing orders and schedules."""

from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from gateway.cli import client, common, counterparties, order_display, output, schedule_display, sheet_options
from gateway.cli import sheet_commands as shared
from gateway.cli.client import Client
from gateway.engine.standing.models import StandingState, plain_day
from gateway.isot.orders import sheet as order_sheet
from gateway.isot.orders.models import Side
from gateway.isot.standing.models import StandingOrder, StandingOrderView
from gateway.iszo.schedules import sheet as schedule_sheet
from gateway.iszo.standing.models import StandingSchedule, StandingScheduleView
from gateway.market import days, jsontext
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import validated

app = client.command_group("Standing orders and schedules, which are sent where nobody has sent one.")

View = StandingOrderView | StandingScheduleView


class Slot(StrEnum):
    """What a standing one fills."""

    buy = "buy"
    sell = "sell"
    schedule = "schedule"


class Kind(StrEnum):
    """The choices of `--kind`."""

    order = "order"
    schedule = "schedule"


class On(StrEnum):
    """The choices of `--on`."""

    every_day = "every_day"
    working_days = "working_days"
    days_off = "days_off"


_VIEWS: dict[Kind, type[View]] = {Kind.order: StandingOrderView, Kind.schedule: StandingScheduleView}

KindOption = Annotated[Kind | None, typer.Option(help="Where an order and a schedule have the same name.")]


@app.command("list")
def list_all(context: typer.Context, as_json: common.AsJson = False) -> None:
    """List the standing orders and schedules."""
    api = context.obj()
    listed = {kind: list(_all(api, kind)) for kind in Kind}
    if as_json:
        output.data({f"{kind}s": views for kind, views in listed.items()})
        return
    rows = [
        (view.participant, view.name, view.slot, view.days_text(), _state(view), view.next_day, view.set_by)
        for views in listed.values()
        for view in views
    ]
    output.table(("Participant", "Name", "Sends", "Days", "State", "Next day", "Set by"), rows)


@app.command()
def show(
    context: typer.Context,
    name: str,
    kind: KindOption = None,
    waiting: Annotated[bool, typer.Option("--waiting", help="The version that waits for approval.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """Show one. `set` takes its JSON again."""
    api = context.obj()
    kind = kind or _kind_of(api, name)
    view = _VIEWS[kind].model_validate(api.call("GET", _path(kind, name), waiting=waiting or None))
    if as_json:
        output.data(view)
        return
    _show_terms(context, view)
    approved = f", and approved by {view.approved_by}" if view.approved_by else ""
    typer.echo(output.printable(f"Set by {view.set_by} at {days.local_text(view.set_at)}{approved}."))
    typer.echo(_outlook(view))


@app.command("set")
@sheet_options.reads_sheet
def set_one(
    context: typer.Context,
    name: str,
    slot: Annotated[Slot, typer.Argument(help="The order's side, or `schedule`.")],
    file: Annotated[Path, typer.Argument(help="CSV, XLSX, or the JSON that the route takes.")],
    first: Annotated[date | None, common.day_option("--from", "The first delivery day.")] = None,
    last: Annotated[date | None, common.day_option("--to", "The last one. Default: no end.")] = None,
    on: Annotated[On | None, typer.Option(help="Which of those days. Default: every day.")] = None,
    day: Annotated[
        date | None, common.day_option("--day", "The day whose dates the sheet shows. Default: --from.")
    ] = None,
    quarter_hours: sheet_options.QuarterHours = False,
    ladder: sheet_options.Ladder = False,
    blank_is_zero: sheet_options.BlankIsZero = False,
    comment: Annotated[str | None, typer.Option(help="Kept with each order at OKTE.")] = None,
    yes: shared.Yes = False,
) -> None:
    """Set or replace one, from a sheet of 24 hours or from JSON."""
    kind = Kind.schedule if slot == Slot.schedule else Kind.order
    of_other_kind = ("blank_is_zero",) if kind == Kind.order else ("quarter_hours", "ladder", "comment")
    for option in (option for option in of_other_kind if context.params[option]):
        common.fail(f"--{option.replace('_', '-')} does not go with a standing {kind}.", common.WRONG_USAGE)
    if day and day != plain_day(day):
        common.fail(f"The clocks change on {day}. Use the sheet of a day with 24 hours.", common.WRONG_USAGE)
    options = {"from": first, "to": last, "on": on and on.value, "comment": comment}
    given = {option: value for option, value in options.items() if value}

    def read(data: bytes) -> StandingOrder | StandingSchedule:
        if data.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
            fields = _of_json(data, slot) | given
        elif first:
            fields = _of_sheet(context, data, slot, day or plain_day(first)) | given
        else:
            common.fail("Give its first delivery day with --from.", common.WRONG_USAGE)
        return validated(StandingOrder, fields) if kind == Kind.order else validated(StandingSchedule, fields)

    terms, api, path = common.read_file(file, read), context.obj(), _path(kind, name)
    api.call("PUT", path, terms, dry_run=True)  # so that nothing is shown or confirmed that will be refused
    _show_terms(context, terms)
    if not yes and shared.is_terminal():
        typer.confirm(f"Set it as {name!r}?", abort=True, err=True)
    view = _VIEWS[kind].model_validate(api.call("PUT", path, terms))
    if view.state == "awaiting_approval":
        common.fail(_outlook(view))
    typer.echo(_outlook(view))


@app.command()
def remove(context: typer.Context, name: str, kind: KindOption = None, yes: shared.Yes = False) -> None:
    """Remove one. What it has already sent stays in force."""
    api = context.obj()
    kind = kind or _kind_of(api, name)
    if not yes and shared.is_terminal():
        typer.confirm(f"Remove the standing {kind} {name!r}?", abort=True, err=True)
    api.call("DELETE", _path(kind, name))
    typer.echo(f"Removed the standing {kind} {name!r}. What it has already sent stays in force.")


def _path(kind: Kind, name: str) -> str:
    return f"/v1/standing-{kind}s/{quote(name, safe='')}"


def _all(api: Client, kind: Kind) -> Iterator[View]:
    page: dict[str, Any] = {"next": ""}
    while page["next"] is not None:
        page = api.call("GET", f"/v1/standing-{kind}s", cursor=page["next"] or None)
        yield from map(_VIEWS[kind].model_validate, page["items"])


def _kind_of(api: Client, name: str) -> Kind:
    """Finds out whether a name is that of an order or of a schedule."""
    kinds = [kind for kind in Kind if any(view.name == name for view in _all(api, kind))]
    if not kinds:
        common.fail(f"There is no standing order or schedule {name!r}.")
    if len(kinds) > 1:
        common.fail(f"Both an order and a schedule are called {name!r}. Say which with --kind.", common.WRONG_USAGE)
    return kinds[0]


def _of_json(data: bytes, slot: Slot) -> dict[str, Any]:
    """Returns the fields of a route's body, or those of what `show --json` has printed."""
    try:
        fields = {key: value for key, value in jsontext.loads(data).items() if key not in StandingState.model_fields}
    except ValueError as error:
        raise Unreadable(f"it is not valid JSON: {error}") from None
    if slot != Slot.schedule and fields.setdefault("side", slot.value) != slot:
        raise Invalid.at("", f"It is for the side {fields['side']}, and not for {slot}.")
    return fields


def _of_sheet(context: typer.Context, data: bytes, slot: Slot, day: date) -> dict[str, Any]:
    """Returns the fields that a sheet gives, and says what was read."""
    if slot == Slot.schedule:
        schedule_options = sheet_options.given(context, schedule_sheet.ScheduleOptions)
        with counterparties.known(context) as names:
            series, source = schedule_sheet.read(data, day, schedule_options, names)
        fields: dict[str, Any] = {"series": series}
    else:
        side: Side = "buy" if slot == Slot.buy else "sell"
        bids, source = order_sheet.read(data, day, side, sheet_options.given(context, order_sheet.OrderOptions))
        fields = dict(bids) | {"side": side}
    sheet_options.print_source(source)
    return fields


def _show_terms(context: typer.Context, terms: StandingOrder | StandingSchedule) -> None:
    """Shows what it sends, on a day of 24 hours."""
    if isinstance(terms, StandingOrder):
        order_display.show(terms.plain_day, terms.side, terms)
        if terms.comment:
            typer.echo(output.printable(f"Comment: {terms.comment}"))
    else:
        schedule_display.show(terms.on_day(terms.plain_day), counterparties.names(context))
    typer.echo(f"It applies {terms.days_text()}.")


def _state(view: View) -> str:
    if view.state == "awaiting_approval":
        return "awaits approval"
    return "active, a change awaits approval" if view.approval_job else "active"


def _outlook(view: View) -> str:
    """Says whether it is in force, and what happens next."""
    how = f"Another token can run: okte-gateway jobs approve {view.approval_job}"
    if view.state == "awaiting_approval":
        return f"This version is not in force yet: it waits for approval. {how}"
    text = "It has no day left."
    if view.next_day and view.next_at:
        text = f"It is in force, and falls due for {view.next_day} at {days.local_text(view.next_at)}."
    return f"{text} A change waits for approval. {how}" if view.approval_job else text
