"""`okte-gateway schedule`: sends schedules from files, and shows what OKTE made of them."""

import os
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli import client, common, output, schedule_changes, sheet_options
from gateway.cli import sheet_commands as shared
from gateway.cli.common import Day
from gateway.config import loading
from gateway.iszo.matching.models import Mismatches, Position
from gateway.iszo.schedules import documents, rules
from gateway.iszo.schedules import sheet as schedule_sheet
from gateway.iszo.schedules.models import InForce, ScheduleRequest
from gateway.iszo.settlements.models import SettlementRun
from gateway.market import days, decimals, eic
from gateway.market.errors import Unreadable, refuse
from gateway.market.types import Eic, Model, validated
from gateway.soap import xml
from gateway.spreadsheets.cells import folded

app = client.command_group("Schedules from CSV, XLSX or ESS XML, with their mismatches, position and settlements.")

_GZIP = b"\x1f\x8b"

Intraday = Annotated[bool, typer.Option("--intraday", help="The day's totals after intraday trades.")]


class _Names(Model):
    counterparties: dict[str, Eic] = {}


def _counterparties(context: typer.Context) -> dict[str, str]:
    """Reads the EICs by name from the configuration, if there is one."""
    file = Path(context.parent.params["file"] if context.parent else common.DEFAULT_CONFIG)
    if not os.access(file, os.R_OK):
        return {}
    with common.explained():
        return validated(_Names, {"counterparties": loading.read(file).get("counterparties", {})}).counterparties


def _is_ess(data: bytes) -> bool:
    try:
        return data.startswith(_GZIP) or xml.parse_beginning(data[:4096]) is not None
    except Unreadable:
        return False


def _read(
    context: typer.Context, day: date, file: Path, intraday: bool, *, err: bool = False
) -> tuple[ScheduleRequest, Any]:
    """Gives the schedule, and the body to send. An ESS file goes as it is, so that the gateway checks whose it is."""
    options = sheet_options.given(context, schedule_sheet.ScheduleOptions)

    def read(data: bytes) -> tuple[ScheduleRequest, Any]:
        if not _is_ess(data):
            series, source = schedule_sheet.read(data, day, options, _counterparties(context))
            sheet_options.print_source(source, err=err)
            request = ScheduleRequest(day=day, process="intraday" if intraday else "day-ahead", series=series)
            return request, request
        for name in sorted(options.model_fields_set):
            common.fail(f"--{name.replace('_', '-')} goes with CSV or XLSX, not with an ESS file.", common.WRONG_USAGE)
        subject, request = documents.read_file(data)
        if request.day != day or (intraday and request.process != "intraday"):
            raise Unreadable(f"it is the {request.process} schedule of {request.day}")
        refuse(rules.faults(day, request.series, subject))
        return request, data

    return common.read_file(file, read)


def _show(request: ScheduleRequest, counterparties: Mapping[str, str]) -> None:
    grid, rows, net = days.periods(request.day, 15), [], Decimal(0)
    for series in request.series:
        energy, active = sum(series.values, Decimal(0)) / 4, [n for n, value in enumerate(series.values) if value]
        net += energy if series.side == "buy" else -energy
        span = output.span(days.Period(0, grid[active[0]].start, grid[active[-1]].end)) if active else ("", "")
        periods = rules.ranges(n + 1 for n in active)
        rows.append(
            (
                series.side,
                eic.with_name(series.counterparty, counterparties),
                decimals.plain(energy),
                decimals.plain(max(series.values)),
                *span,
                periods,
            )
        )
    output.table(("Side", "Counterparty", "MWh", "Peak MW", "Local", "UTC", "Periods"), rows)
    balance = f"{'sells' if net < 0 else 'buys'} {decimals.plain(abs(net))} MWh net"
    typer.echo(f"The {request.process} schedule of {request.day} {balance}.")


@app.command()
def template(
    context: typer.Context,
    day: Day,
    buy: Annotated[
        list[str] | None, typer.Option(help="The EIC or name of a party to buy from; may be repeated.")
    ] = None,
    sell: Annotated[
        list[str] | None, typer.Option(help="The EIC or name of a party to sell to; may be repeated.")
    ] = None,
    file: shared.Output = None,
) -> None:
    """Write an empty sheet for that day."""
    known = {folded(name) for name in _counterparties(context)}
    try:
        sides = [
            [party if folded(party) in known else eic.checked(party.upper()) for party in parties or []]
            for parties in (buy, sell)
        ]
    except ValueError as error:
        common.fail(f"A counterparty that [counterparties] does not name {error}.", common.WRONG_USAGE)
    if not any(sides):
        common.fail("Name the counterparties with --buy EIC and --sell EIC.", common.WRONG_USAGE)
    shared.write_template(schedule_sheet.template(day, *sides), file)


@app.command()
@sheet_options.reads_sheet
def preview(
    context: typer.Context,
    day: Day,
    file: Path,
    intraday: Intraday = False,
    blank_is_zero: sheet_options.BlankIsZero = False,
    as_json: common.AsJson = False,
) -> None:
    """Check a filled sheet or an ESS file, and show its totals. Needs no gateway."""
    request, _ = _read(context, day, file, intraday, err=as_json)
    if as_json:
        output.data(request)
    else:
        _show(request, _counterparties(context))


@app.command()
@sheet_options.reads_sheet
def send(
    context: typer.Context,
    day: Day,
    file: Path,
    intraday: Intraday = False,
    changes_from: Annotated[
        int | None, typer.Option(help="The first changed period, where OKTE holds what this gateway did not send.")
    ] = None,
    blank_is_zero: sheet_options.BlankIsZero = False,
    yes: shared.Yes = False,
    wait: shared.Wait = 300,
) -> None:
    """Send the day's whole schedule as its next version, and wait for the verdict."""
    request, body = _read(context, day, file, intraday)
    if changes_from is not None:
        if isinstance(body, bytes):
            common.fail("--changes-from goes with CSV or XLSX, not with an ESS file.", common.WRONG_USAGE)
        body = request.model_copy(update={"changes_from": changes_from})
    _show(request, names := _counterparties(context))
    api, path = context.obj(), f"/v1/schedules/{day}"
    answer, etag = api.get_with_etag(path)
    if answer:
        in_force = InForce.model_validate(answer["in_force"]) if answer["in_force"] else None
        schedule_changes.show(request, in_force, names)
        shared.print_open_job(answer["job"])
    shared.send(api, "PUT", path, body, etag=etag, question="Send it?", yes=yes, wait=wait)


@app.command()
def mismatches(context: typer.Context, day: Day, refresh: common.Refresh = False) -> None:
    """Show our values beside the counterparty's, where they differ."""
    names = _counterparties(context)
    report = Mismatches.model_validate(context.obj().call("GET", f"/v1/schedules/{day}/mismatches", refresh=refresh))
    grid = days.periods(day, 15)
    rows = [
        (
            item.side,
            eic.with_name(item.counterparty or "", names),
            period.period,
            days.span_text(grid[period.period - 1]),
            *("none" if mw is None else f"{mw:f}" for mw in (period.ours, period.theirs)),
        )
        for item in report.items
        for period in item.periods
    ]
    if rows:
        output.table(("Side", "Counterparty", "Period", "Local", "Ours", "Theirs"), rows)
    typer.echo(f"{len(report.items)} series with a mismatch on {day}.")
    if not report.up_to_date:
        typer.echo("This report is about an older version than the one in force.", err=True)


@app.command()
def position(context: typer.Context, day: Day, file: shared.Output = None, refresh: common.Refresh = False) -> None:
    """The confirmed net position, as CSV or XLSX."""
    api, path = context.obj(), f"/v1/positions/{day}"
    report = Position.model_validate(api.call("GET", path, refresh=refresh))
    shared.export(api, path, file)
    finality = "final" if report.final else "not final"
    currency = "up to date" if report.up_to_date else "NOT up to date: it may lack a newer version or later trades"
    typer.echo(f"The {report.process} position of {day} is {finality}, and {currency}.", err=True)


@app.command()
def settlements(
    context: typer.Context,
    first: Day,
    last: Day,
    kind: Annotated[str, typer.Option(help="imbalance, balancing or differences")] = "imbalance",
    run: Annotated[str | None, typer.Option(help="A run's number, or all. Default: the newest.")] = None,
    file: shared.Output = None,
    refresh: common.Refresh = False,
) -> None:
    """The settlement of a range of days, as CSV or XLSX."""
    api, query = context.obj(), {"from": first, "to": last, "kind": kind, "run": run}
    one_run = query | {"run": None if run == "all" else run}  # so that one page has every day
    page = api.call("GET", "/v1/settlements", **one_run, refresh=refresh, limit=1000)
    runs = [SettlementRun.model_validate(item) for item in page["items"]]
    hint = "" if refresh else " To ask OKTE now, add --refresh."
    if not runs:
        common.fail(f"No {kind} settlement is known for {first} to {last}.{hint}")
    shared.export(api, "/v1/settlements", file, **query)
    settled = {day for known in runs for day in days.each_day(known.first, known.last)}
    if absent := [day for day in days.each_day(first, last) if day not in settled]:
        typer.echo(
            f"No settlement is known for {len(absent)} of the days, the first being {absent[0]}.{hint}", err=True
        )
