"""What `order` and `schedule` share: writing tables to files, and sending a write and waiting for its verdict."""

import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer

from gateway.cli import common, output
from gateway.cli.client import Client, job_in
from gateway.spreadsheets import parquet, tables
from gateway.store.jobs.models import JobView
from gateway.store.jobs.states import OPEN

Output = Annotated[Path | None, typer.Option("--output", "-o", help="A .csv or .xlsx file to write.")]
DataOutput = Annotated[Path | None, typer.Option("--output", "-o", help="A .csv, .xlsx or .parquet file to write.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before sending.")]
Wait = Annotated[int, typer.Option(min=0, help="Seconds to wait for the verdict.")]
UNCHECKED = "A preview does not check the gate or the participant's limits. `send` does."


def _media_type(file: Path | None, *, takes_parquet: bool = False) -> str:
    by_suffix = {".csv": "text/csv", ".xlsx": tables.XLSX} | ({".parquet": parquet.MEDIA_TYPE} if takes_parquet else {})
    if (suffix := file.suffix.lower() if file else ".csv") not in by_suffix:
        common.fail(f"{file} must end in {' or '.join(by_suffix)}.", common.WRONG_USAGE)
    return by_suffix[suffix]


def _create(file: Path, content: bytes) -> None:
    try:
        with file.open("xb") as out:
            out.write(content)
    except OSError as error:
        common.fail(f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {file}.", err=True)


def write_template(rows: Sequence[Sequence[Any]], file: Path | None) -> None:
    """Prints an empty sheet as CSV, or writes it to a file that does not exist yet."""
    content = tables.to_xlsx(rows) if _media_type(file) == tables.XLSX else tables.to_csv(rows).encode()
    if file:
        _create(file, content)  # never over one that somebody has filled in
    else:
        typer.echo(content, nl=False)


def export(client: Client, path: str, file: Path | None, **query: Any) -> None:
    """Prints a table as CSV, or writes it to a file. The file appears, or is replaced, only once the table is whole."""
    _export(client, path, file, _media_type(file), query)


def export_data(client: Client, path: str, file: Path | None, **query: Any) -> None:
    """Does the same for a route that also gives Parquet."""
    _export(client, path, file, _media_type(file, takes_parquet=True), query)


def _export(client: Client, path: str, file: Path | None, media_type: str, query: dict[str, Any]) -> None:
    if not file:
        client.download(path, media_type, partial(typer.echo, nl=False), **query)
        return
    unfinished = file.with_name(f".{file.name}.{uuid4().hex[:8]}")
    try:
        with unfinished.open("xb") as out:
            if file.exists():
                shutil.copymode(file, unfinished)
            client.download(path, media_type, out.write, **query)
        unfinished.replace(file)
    except OSError as error:
        common.fail(f"Cannot write {file}: {error.strerror}.")
    finally:
        unfinished.unlink(missing_ok=True)
    typer.echo(f"Wrote {file}.", err=True)


def is_terminal() -> bool:
    """Whether a person can be asked."""
    return sys.stdin.isatty()


def print_open_job(job: JobView | None) -> None:
    """Says that a job which has not ended is replaced too, if there is one."""
    if job and job.state in OPEN:
        typer.echo(output.printable(f"Job {job.id} from {job.submitted_by} is {job.state}, and is replaced too."))


def send(
    client: Client, method: str, path: str, body: Any, *, etag: str | None, question: str, yes: bool, wait: int
) -> None:
    """Sends a write and waits for its verdict. Exits with 0 only if OKTE has accepted it in full.

    On a terminal it asks first, unless `yes`. It replaces only the state that `etag` stands for.
    """
    unchanged = {"If-Match": etag} if etag else {}
    if not yes and is_terminal():
        client.call(method, path, body, unchanged, dry_run=True)  # so that nobody confirms what will be refused
        typer.confirm(question, abort=True, err=True)
    job = job_in(client.call(method, path, body, unchanged | {"Idempotency-Key": uuid4().hex}))
    if job.state == "awaiting_approval":
        typer.echo(output.printable(job.reasons[0].text))
        common.fail(
            f"Nothing is sent yet: it waits for approval. Another token can run: okte-gateway jobs approve {job.id}"
        )
    typer.echo(f"Sending as job {job.id}.", err=True)
    follow(client, job, wait)


def follow(client: Client, job: JobView, wait: int) -> None:
    """Waits for a job's verdict and prints it. Exits with 0 only if OKTE has accepted it in full."""
    for left in range(wait, 0, -60):
        if job.state in OPEN:
            job = job_in(client.call("GET", f"/v1/jobs/{job.id}", wait=min(left, 60)))
    print_verdict(job)
    if job.state in OPEN:
        common.fail(f"No verdict yet. The gateway goes on: okte-gateway jobs show {job.id}")
    if job.state != "succeeded":
        raise typer.Exit(common.FAILED)


def print_verdict(job: JobView) -> None:
    """Prints a job's state and result, and its reasons unless it has succeeded."""
    named = ", ".join(
        f"{name.replace('_', ' ')} {value}" for name, value in sorted((job.result or {}).items()) if value
    )
    typer.echo(output.printable(f"{job.state}: {named}" if named else job.state))
    if job.state != "succeeded":
        for reason in job.reasons:
            details = reason.model_extra or {}
            about = " ".join(str(details[name]) for name in ("side", "counterparty", "periods") if name in details)
            typer.echo(output.printable(f"  {reason.code} {reason.text} {about}").rstrip())
