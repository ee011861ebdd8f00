"""`okte-gateway schedule`: sends schedules from files, and shows what OKTE made of them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import client, common, counterparties, output, schedule_display, several_days, sheet_options
from gateway.cli import sheet_commands as shared
from gateway.cli.client import job_in
from gateway.cli.common import Day
from gateway.cli.several_days import DayRange, Days, DayWrite
from gateway.iszo.matching.models import Mismatches, Position
from gateway.iszo.models import Process
from gateway.iszo.schedules import documents, rules
from gateway.iszo.schedules import sheet as schedule_sheet
from gateway.iszo.schedules.models import InForce, ScheduleRequest
from gateway.iszo.settlements.models import SettlementRun
from gateway.market import days, eic
from gateway.market.errors import Unreadable, refuse
from gateway.soap import xml
from gateway.spreadsheets.cells import folded

app = client.command_group("Schedules from CSV, XLSX or ESS XML, with their mismatches, position and settlements.")

_GZIP = b"\x1f\x8b"

Intraday = Annotated[bool, typer.Option("--intraday", help="The day's totals after intraday trades.")]


def _is_ess(data: bytes) -> bool:
    try:
        return data.startswith(_GZIP) or xml.parse_beginning(data[:4096]) is not None
    except Unreadable:
        return False


def _read(
    context: typer.Context, asked: DayRange, file: Path, intraday: bool, *, err: bool = False
) -> tuple[dict[date, ScheduleRequest], bytes | None]:
    """Returns each day's schedule, and the file if it is ESS. That goes as it is, so that its owner is checked."""
    options = sheet_options.given(context, schedule_sheet.ScheduleOptions)

    def read(data: bytes) -> tuple[dict[date, ScheduleRequest], bytes | None]:
        if _is_ess(data):
            for name in sorted(options.model_fields_set):
                option = f"--{name.replace('_', '-')}"
                common.fail(f"{option} goes with CSV or XLSX, not with an ESS file.", common.WRONG_USAGE)
            return {asked.days[0]: _read_ess(data, asked, intraday)}, data
        process: Process = "intraday" if intraday else "day-ahead"
        with counterparties.known(context) as names:
            by_day = sheet_options.read_days(
                asked.days, lambda day: schedule_sheet.read(data, day, options, names), err=err
            )
        return {day: ScheduleRequest(day=day, process=process, series=series) for day, series in by_day.items()}, None

    return common.read_file(file, read)


def _read_ess(data: bytes, asked: DayRange, intraday: bool) -> ScheduleRequest:
    subject, request = documents.read_file(data)
    if [request.day] != asked.days or (intraday and request.process != "intraday"):
        raise Unreadable(f"it is the {request.process} schedule of {request.day}")
    refuse(rules.faults(request.day, request.series, subject))
    return request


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
    known = {folded(name) for name in counterparties.names(context)}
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
    day: Days,
    file: Path,
    intraday: Intraday = False,
    blank_is_zero: sheet_options.BlankIsZero = False,
    as_json: common.AsJson = False,
) -> None:
    """Check a filled sheet or an ESS file, and show its totals. Needs no gateway."""
    requests, _ = _read(context, day, file, intraday, err=as_json)
    if as_json:
        output.data(day.shaped(requests))
        return
    names = counterparties.names(context)
    for request in requests.values():
        schedule_display.show(request, names)
    typer.echo(shared.UNCHECKED, err=True)


@app.command()
@sheet_options.reads_sheet
def send(
    context: typer.Context,
    day: Days,
    file: Path,
    intraday: Intraday = False,
    changes_from: Annotated[
        int | None, typer.Option(help="The first changed period, where OKTE holds what this gateway did not send.")
    ] = None,
    blank_is_zero: sheet_options.BlankIsZero = False,
    yes: shared.Yes = False,
    wait: shared.Wait = 300,
) -> None:
    """Send each day's whole schedule as its next version, and wait for the verdict."""
    if changes_from is not None and len(day.days) > 1:
        common.fail("--changes-from is a period of one day, and does not go with a range.", common.WRONG_USAGE)
    requests, ess_file = _read(context, day, file, intraday)
    if changes_from is not None and ess_file:
        common.fail("--changes-from goes with CSV or XLSX, not with an ESS file.", common.WRONG_USAGE)
    api, names, writes = context.obj(), counterparties.names(context), []
    for request in requests.values():
        schedule_display.show(request, names)
        path = f"/v1/schedules/{request.day}"
        answer, etag = api.get_with_etag(path, versions=False)
        if answer:
            in_force = InForce.model_validate(answer["in_force"]) if answer["in_force"] else None
            schedule_display.show_changes(request, in_force, names)
            shared.print_open_job(job_in(answer["job"]) if answer["job"] else None)
        body = ess_file or request.model_copy(update={"changes_from": changes_from})
        writes.append(DayWrite(request.day, "PUT", path, body, etag))
    question = f"Send all {len(writes)} days?" if len(writes) > 1 else "Send it?"
    several_days.send(api, writes, question=question, yes=yes, wait=wait)


@app.command()
def mismatches(context: typer.Context, day: Day, refresh: common.Refresh = False) -> None:
    """Show our values beside the counterparty's, where they differ."""
    names = counterparties.names(context)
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
