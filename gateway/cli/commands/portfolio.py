"""The `meter` commands that set the portfolio and send values."""

import asyncio
import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import client, common, output, progress, sheet_commands, sheet_options
from gateway.cli.client import job_in
from gateway.isom.portfolio.models import PortfolioChange
from gateway.spreadsheets.options import Source
from gateway.web.headers import SHEET_READ, TOTAL_CALLS

app = typer.Typer()

File = Annotated[Path, typer.Argument(exists=True, dir_okay=False)]


@app.command()
@sheet_options.reads_sheet
def send(
    context: typer.Context,
    file: File,
    point: Annotated[str | None, typer.Option(help="Where the file has no such column.")] = None,
    day: common.DayOption = None,
    production: Annotated[
        bool, typer.Option("--production", help="A plant's values in MW, not a point's in kW.")
    ] = False,
    fuel: str | None = None,
    technology: str | None = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check the file, and say what was read.")] = False,
) -> None:
    """Send interval values from CSV or XLSX, and wait for the verdicts."""
    api = context.obj()
    path = "/v1/production-uploads" if production else "/v1/meter-uploads"
    given = {"point": point, "day": day, "fuel": fuel, "technology": technology}
    job, headers = api.post_file(path, file.read_bytes(), **given, **sheet_options.as_query(context), dry_run=dry_run)
    sheet_options.print_source(Source.model_validate(json.loads(headers[SHEET_READ.name])), err=not dry_run)
    if dry_run:
        typer.echo(f"Nothing was sent, as this is a dry run. Messages to send: {headers[TOTAL_CALLS.name]}.")
    else:
        progress.follow(api, job_in(job))


def _print_change(answer: object) -> None:
    change = PortfolioChange.model_validate(answer, extra="ignore")
    if change.read:
        sheet_options.print_source(change.read, err=True)
    turnover = ("Adds", change.added, change.added_points), ("Removes", change.removed, change.removed_points)
    for verb, count, named in turnover:
        more = f" and {count - len(named)} more" if count > len(named) else ""
        typer.echo(f"{verb} {count}{': ' if named else ''}{', '.join(named)}{more}.", err=True)
    typer.echo(f"Changes {change.changed}.", err=True)


@app.command()
@sheet_options.reads_sheet
def portfolio(
    context: typer.Context,
    file: File,
    add: Annotated[bool, typer.Option("--add", help="Keep the points that the file does not name.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="Allow it to remove more than a tenth.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what it would do.")] = False,
) -> None:
    """Set the portfolio from CSV, XLSX or JSON, and show what that adds and removes."""
    if add and replace:
        raise typer.BadParameter("--add removes nothing, so it cannot go with --replace.")
    api = context.obj()
    as_it_is = {"Content-Type": "application/octet-stream"}
    options = sheet_options.as_query(context)
    request = partial(api.send, "POST" if add else "PUT", "/v1/metering-points", file.read_bytes(), as_it_is)
    try:
        change = asyncio.run(request(**options, dry_run=dry_run, guarded=None if add or replace else True))
    except client.ApiError as error:
        if error.code != "too_many_removed":
            common.fail(str(error))
        _print_change(api.call(*request.args, **options, dry_run=True))
        common.fail(f"{error}\nUse --add to keep those points, or --replace to remove them.")
    _print_change(change)
    if dry_run:
        typer.echo("Nothing was changed, as this is a dry run.", err=True)
    output.data(change)


@app.command()
def points(context: typer.Context, day: common.OptionalDay = None, file: sheet_commands.Output = None) -> None:
    """Export the portfolio, or the points of one day."""
    sheet_commands.export(context.obj(), "/v1/metering-points", file, on=day)
