"""The `meter` commands that set the portfolio and send values."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import common, output, progress

app = typer.Typer()

File = Annotated[Path, typer.Argument(exists=True, dir_okay=False)]


@app.command()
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
) -> None:
    """Send interval values from CSV or XLSX, and wait for the verdicts."""
    api, path = context.obj(), "/v1/production-uploads" if production else "/v1/meter-uploads"
    given = {"point": point, "day": day, "fuel": fuel, "technology": technology}
    progress.follow(
        api, api.call("POST", path, file.read_bytes(), {"Content-Type": "application/octet-stream"}, **given)
    )


@app.command()
def portfolio(context: typer.Context, file: File) -> None:
    """Set the portfolio from CSV, XLSX or JSON."""
    as_it_is = {"Content-Type": "application/octet-stream"}
    output.data(context.obj().call("PUT", "/v1/metering-points", file.read_bytes(), as_it_is))
