"""Meter values through the REST API."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from gateway.cli import client, common, output
from gateway.cli.client import Client
from gateway.cli.common import Day, OptionalDay
from gateway.store import states

app = client.command_group("Pull, check, export and send meter values.")

File = Annotated[Path, typer.Argument(exists=True, dir_okay=False)]


def _follow(api: Client, job: dict[str, Any]) -> None:
    """Shows progress until the job ends, and ends the command with its verdict."""
    typer.echo(f"Job {job['id']}. It goes on if you press Ctrl-C; `jobs cancel` stops it.", err=True)
    with Progress(
        BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"), console=Console(stderr=True)
    ) as bar:
        task = bar.add_task("")
        while True:
            counts = job["result"]
            finish = f", ends about {output.local(at)}" if (at := counts.get("estimated_finish")) else ""
            ended = counts["done"] + counts["failed"]
            bar.update(task, total=counts["total"], completed=ended, description=f"{counts['failed']} failed{finish}")
            if job["state"] not in states.OPEN:
                break
            time.sleep(0.05)  # a gateway that is stopping answers at once
            job = api.call("GET", f"/v1/jobs/{job['id']}", wait=0.5)
    if job["state"] != "succeeded":
        rows = [(each.get("point"), each.get("from") or each.get("day"), each["text"]) for each in job["reasons"]]
        output.table(("Point", "Day", "Cause"), rows)
        common.fail(f"The job ended as {job['state']}.")


@app.command()
def pull(
    context: typer.Context,
    first: Day,
    last: OptionalDay = None,
    point: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: the portfolio.")] = None,
    only_missing: Annotated[bool, typer.Option("--only-missing")] = False,
    readings: Annotated[bool, typer.Option("--readings", help="Of points without an interval meter.")] = False,
    settlement: Annotated[str | None, typer.Option(help="daily, ten_day, preliminary, monthly or final.")] = None,
) -> None:
    """Pull the values of a day, or from a day to a day."""
    body = {"from": first, "to": last or first, "points": point or None, "settlement": settlement}
    api = context.obj()
    _follow(api, api.call("POST", "/v1/meter-pulls", body | {"only_missing": only_missing, "readings": readings}))


@app.command()
def coverage(context: typer.Context, day: OptionalDay = None, as_json: common.AsJson = False) -> None:
    """Say whether a day is complete, yesterday by default. Status 1 if it is not."""
    api = context.obj()
    found = api.call("GET", "/v1/meter-coverage", day=day, limit=1)
    lacking = [
        each
        for state in ("failed", "missing", "partial")
        if found["counts"][state]
        for each in api.call("GET", "/v1/meter-coverage", day=found["day"], state=state)["items"]
    ]
    if as_json:
        output.data({name: found[name] for name in ("day", "complete", "points", "counts")} | {"items": lacking})
    else:
        typer.echo(f"{found['day']}: " + ", ".join(f"{count} {state}" for state, count in found["counts"].items()))
        if lacking:
            output.table(
                ("Point", "State", "Cause"),
                [(each["point"], each["state"], (each["reason"] or {}).get("text")) for each in lacking],
            )
    if not found["complete"]:
        raise typer.Exit(common.FAILED)


@app.command()
def values(context: typer.Context, first: Day, last: OptionalDay = None, point: str | None = None) -> None:
    """Print the stored values as CSV."""
    context.obj().print_csv("/v1/meter-values", point=point, **{"from": first, "to": last or first})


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
    _follow(api, api.call("POST", path, file.read_bytes(), {"Content-Type": "application/octet-stream"}, **given))


@app.command("import")
def import_file(context: typer.Context, file: File) -> None:
    """Store an MSCONS file."""
    output.data(context.obj().call("POST", "/v1/meter-imports", file.read_bytes()))


@app.command()
def portfolio(context: typer.Context, file: File) -> None:
    """Set the portfolio from CSV, XLSX or JSON."""
    as_it_is = {"Content-Type": "application/octet-stream"}
    output.data(context.obj().call("PUT", "/v1/metering-points", file.read_bytes(), as_it_is))
