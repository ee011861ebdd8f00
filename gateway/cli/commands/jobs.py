"""The `jobs` commands, which list jobs and act on one."""

import io
import zipfile
from datetime import date
from pathlib import Path
from typing import Annotated, Any
from uuid import UUID

import typer

from gateway.cli import approving, client, common, output, sheet_commands
from gateway.cli.client import Client
from gateway.market import jsontext

app = typer.Typer(help="List, show, approve, cancel, retry, resolve and export jobs.", invoke_without_command=True)


@app.callback()
def jobs(
    context: typer.Context,
    state: str | None = None,
    kind: str | None = None,
    day: Annotated[date | None, common.day_option("--day", "Only the jobs for this day of delivery.")] = None,
    first: Annotated[date | None, common.day_option("--from", "The first day of submission.")] = None,
    last: Annotated[date | None, common.day_option("--to", "The last day of submission.")] = None,
    submitted_by: Annotated[str | None, typer.Option(help="Only the jobs of this token.")] = None,
    limit: int = 20,
    as_json: common.AsJson = False,
    table_file: common.AllToFile = None,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """List the jobs, unless a subcommand follows."""
    context.obj = lambda: Client.of(file, url, token, participant)
    if context.invoked_subcommand:
        return
    filters: dict[str, Any] = {
        "state": state,
        "kind": kind,
        "day": day,
        "from": first,
        "to": last,
        "submitted_by": submitted_by,
    }
    if table_file:
        sheet_commands.export(context.obj(), "/v1/jobs", table_file, **filters)
        return
    page = context.obj().call("GET", "/v1/jobs", limit=limit, **filters)
    if as_json:
        output.data(page)
        return
    rows = [
        (
            job["id"],
            output.local(job["created_at"]),
            job["submitted_by"],
            job["participant"],
            job["kind"],
            job["day"],
            job["state"],
            _cause(job),
        )
        for job in page["items"]
    ]
    output.table(("Job", "Created", "By", "Participant", "Kind", "Day", "State", "Cause"), rows)


def _cause(job: dict[str, Any]) -> str:
    return "" if job["state"] == "succeeded" or not job["reasons"] else str(job["reasons"][0]["text"])


@app.command()
def show(context: typer.Context, id: UUID) -> None:
    """One job with its request, history and reasons."""
    output.data(context.obj().call("GET", f"/v1/jobs/{id}"))


@app.command()
def approve(context: typer.Context, id: UUID, yes: sheet_commands.Yes = False, wait: sheet_commands.Wait = 120) -> None:
    """Show an order that waits for approval beside the one in force, and approve it."""
    approving.approve(context.obj(), id, yes=yes, wait=wait)


@app.command()
def cancel(context: typer.Context, id: UUID) -> None:
    """Cancel a job, or keep it from being sent again. Status 1 unless it has ended as cancelled."""
    output.data(job := context.obj().call("POST", f"/v1/jobs/{id}/cancel"))
    if job["state"] != "cancelled":
        typer.echo(
            f"No further attempt will start, but one may have left. `jobs show {id}` tells how it ends.", err=True
        )
        raise typer.Exit(1)


@app.command()
def retry(context: typer.Context, id: UUID) -> None:
    """Try a failed job again."""
    output.data(context.obj().call("POST", f"/v1/jobs/{id}/retry"))


@app.command()
def resolve(
    context: typer.Context,
    id: UUID,
    arrived: Annotated[bool, typer.Option("--arrived/--not-arrived", help="What OKTE's portal shows.")],
    note: Annotated[str, typer.Option(help="How you know.")],
) -> None:
    """Settle a job that is in doubt."""
    output.data(context.obj().as_admin().call("POST", f"/v1/jobs/{id}/resolve", {"arrived": arrived, "note": note}))


@app.command()
def export(
    context: typer.Context,
    id: UUID,
    to: Annotated[Path | None, typer.Option("--output", "-o", help="Default: job-ID.zip.")] = None,
) -> None:
    """Write a job's evidence for a dispute: its history, its messages, and the certificates that verify OKTE's."""
    packed = context.obj().call("GET", f"/v1/jobs/{id}/evidence")
    to = to or Path(f"job-{id}.zip")
    try:
        with to.open("xb") as file:  # earlier evidence may hold what has since left the journal
            file.write(packed)
    except OSError as error:
        common.fail(f"{to} cannot be written: {error.strerror}.")
    manifest = jsontext.loads(zipfile.ZipFile(io.BytesIO(packed)).read("manifest.json"))
    messages = manifest["messages"]
    gone = manifest["no_longer_in_journal"]
    replies = [message for message in messages if message["kind"] == "reply"]
    verified = sum(reply.get("trusted", False) for reply in replies)
    typer.echo(f"Wrote {to}. Messages: {len(messages)}. Replies that verify as OKTE's: {verified} of {len(replies)}.")
    if gone:
        typer.echo(f"Messages that are no longer in the journal: {len(gone)}.", err=True)
