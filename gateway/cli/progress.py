"""Shows the progress of a job that has children."""

import time
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from gateway.cli import common, output
from gateway.cli.client import Client
from gateway.store.jobs import states


def follow(api: Client, job: dict[str, Any]) -> None:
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
        rows = [
            (reason.get("point"), reason.get("from") or reason.get("day"), reason["text"]) for reason in job["reasons"]
        ]
        output.table(("Point", "Day", "Cause"), rows)
        common.fail(f"The job ended as {job['state']}.")
