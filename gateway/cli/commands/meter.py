"""The `meter` commands that pull, check and export values."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

import typer

from gateway.cli import client, common, output, progress
from gateway.cli.client import job_in
from gateway.cli.commands import portfolio
from gateway.cli.common import Day, OptionalDay, Refresh
from gateway.cli.sheet_commands import DataOutput, Output, export, export_data
from gateway.isom.coverage.models import Coverage, CoverageState, DayCoverage, PointCoverage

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
    job = job_in(api.call("POST", "/v1/meter-pulls", body | {"only_missing": only_missing, "readings": readings}))
    progress.follow(api, job)


@app.command()
def coverage(
    context: typer.Context,
    day: OptionalDay = None,
    last: OptionalDay = None,
    as_json: common.AsJson = False,
    file: Output = None,
) -> None:
    """Say whether a day is complete, yesterday by default, or all from a day to a day.

    Status 1 if not. A file gets every point.
    """
    api = context.obj()
    summary = _coverage(api, **(_span(day, last) if day and last else {"day": day}), limit=1)
    asked = _span(day, last) if day and last else {"day": summary.day}
    if file:
        export(api, "/v1/meter-coverage", file, **asked)
    lacking = [
        item for state in _LACKING if summary.counts[state] for item in _coverage(api, **asked, state=state).items
    ]
    if as_json:
        output.data(summary.model_dump(exclude={"items", "next", "as_of"}) | {"items": lacking})
    else:
        _print_coverage(summary, lacking)
    if not summary.complete:
        raise typer.Exit(common.FAILED)


def _print_coverage(summary: Coverage, lacking: list[PointCoverage]) -> None:
    each_day: Sequence[DayCoverage | Coverage] = summary.days or [summary]
    for counted in each_day:
        typer.echo(f"{counted.day}: " + ", ".join(f"{count} {state}" for state, count in counted.counts.items()))
    if lacking:
        skipped = 0 if summary.days else 1  # the day would be the same in every row
        rows = [(item.day, item.point, item.state, item.reason and item.reason.text)[skipped:] for item in lacking]
        output.table(("Day", "Point", "State", "Cause")[skipped:], rows)
    if unnamed := sum(summary.counts[state] for state in _LACKING) - len(lacking):
        typer.echo(f"And {unnamed:,} more. With --output, the file has them all.")


def _coverage(api: client.Client, **query: object) -> Coverage:
    return Coverage.model_validate(api.call("GET", "/v1/meter-coverage", None, None, **query), extra="ignore")


@app.command()
def values(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    point: str | None = None,
    settlement: Settlement = None,
    file: DataOutput = None,
) -> None:
    """Print the stored values as CSV, or write them to a file."""
    export_data(context.obj(), "/v1/meter-values", file, point=point, settlement=settlement, **_span(first, last))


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
