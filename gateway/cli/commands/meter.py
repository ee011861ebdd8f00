"""The `meter` commands that pull, check and export values."""

from datetime import date
from typing import Annotated

import typer

from gateway.cli import client, common, output, progress
from gateway.cli.commands import portfolio
from gateway.cli.common import Day, OptionalDay, Refresh
from gateway.cli.sheet_commands import Output, export
from gateway.isom.coverage.models import Coverage, CoverageState, DayCoverage

app = client.command_group("Pull, check, export and send meter values.")
app.add_typer(portfolio.app)

Settlement = Annotated[str | None, typer.Option(help="daily, ten_day, preliminary, monthly or final.")]

_LACKING: tuple[CoverageState, ...] = ("failed", "missing", "partial")


def _span(first: date, last: date | None) -> dict[str, date]:
    """Gives a range as the API takes it. Without a last day, it is the first alone."""
    return {"from": first, "to": last or first}


@app.command()
def pull(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    point: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: the portfolio.")] = None,
    only_missing: Annotated[bool, typer.Option("--only-missing")] = False,
    readings: Annotated[bool, typer.Option("--readings", help="Of points without an interval meter.")] = False,
    settlement: Settlement = None,
) -> None:
    """Pull the values of a day, or from a day to a day."""
    body = {**_span(first, last), "points": point or None, "settlement": settlement}
    api = context.obj()
    progress.follow(
        api, api.call("POST", "/v1/meter-pulls", body | {"only_missing": only_missing, "readings": readings})
    )


@app.command()
def coverage(
    context: typer.Context, day: OptionalDay = None, as_json: common.AsJson = False, file: Output = None
) -> None:
    """Say whether a day is complete, yesterday by default. Status 1 if it is not. A file gets every point."""
    api = context.obj()
    summary = _coverage(api, day=day, limit=1)
    if file:
        export(api, "/v1/meter-coverage", file, day=summary.day)
    lacking = [
        item
        for state in _LACKING
        if summary.counts[state]
        for item in _coverage(api, day=summary.day, state=state).items
    ]
    if as_json:
        output.data(summary.model_dump(include=set(DayCoverage.model_fields)) | {"items": lacking})
    else:
        typer.echo(f"{summary.day}: " + ", ".join(f"{count} {state}" for state, count in summary.counts.items()))
        if lacking:
            rows = [(item.point, item.state, item.reason and item.reason.text) for item in lacking]
            output.table(("Point", "State", "Cause"), rows)
    if not summary.complete:
        raise typer.Exit(common.FAILED)


def _coverage(api: client.Client, **query: object) -> Coverage:
    return Coverage.model_validate(api.call("GET", "/v1/meter-coverage", None, None, **query), extra="ignore")


@app.command()
def values(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    point: str | None = None,
    settlement: Settlement = None,
    file: Output = None,
) -> None:
    """Print the stored values as CSV, or write them to a file."""
    export(context.obj(), "/v1/meter-values", file, point=point, settlement=settlement, **_span(first, last))


@app.command()
def aggregates(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    balance_group: str | None = None,
    grid: Annotated[str | None, typer.Option(help="The group's part in this grid. Default: its total.")] = None,
    profile_class: str | None = None,
    settlement: Settlement = None,
    refresh: Refresh = False,
    file: Output = None,
) -> None:
    """Print a balance group's aggregates as CSV, or write them to a file."""
    part = {"balance_group": balance_group, "grid": grid, "profile_class": profile_class}
    export(context.obj(), "/v1/aggregates", file, settlement=settlement, refresh=refresh, **part, **_span(first, last))


@app.command()
def losses(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    grid: str | None = None,
    settlement: Settlement = None,
    refresh: Refresh = False,
    file: Output = None,
) -> None:
    """Print a grid's losses as CSV, or write them to a file."""
    export(context.obj(), "/v1/losses", file, grid=grid, settlement=settlement, refresh=refresh, **_span(first, last))


@app.command("import")
def import_file(context: typer.Context, file: portfolio.File) -> None:
    """Store an MSCONS file."""
    output.data(context.obj().call("POST", "/v1/meter-imports", file.read_bytes()))
