"""Shows the progress of a job that has children."""

import time

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from gateway.cli import common, output
from gateway.cli.client import Client, job_in
from gateway.store.jobs import states
from gateway.store.jobs.models import JobView


def follow(api: Client, job: JobView) -> None:
    """Shows progress until the job ends, and ends the command with its verdict."""
    typer.echo(f"Job {job.id}. It goes on if you press Ctrl-C; `jobs cancel` stops it.", err=True)
    with Progress(
        BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"), console=Console(stderr=True)
    ) as bar:
        task = bar.add_task("")
        while True:
            counts = job.result
            finish = f", ends about {output.local(at)}" if (at := counts.get("estimated_finish")) else ""
            ended = counts["done"] + counts["failed"]
            bar.update(task, total=counts["total"], completed=ended, description=f"{counts['failed']} failed{finish}")
            if job.state not in states.OPEN:
                break
            time.sleep(0.05)  # a gateway that is stopping answers at once
            job = job_in(api.call("GET", f"/v1/jobs/{job.id}", wait=0.5))
    if job.state != "succeeded":
        failures = [dict(reason) for reason in job.reasons]
        rows = [
            (failure.get("point"), failure.get("from") or failure.get("day"), failure["text"]) for failure in failures
        ]
        output.table(("Point", "Day", "Cause"), rows)
        common.fail(f"The job ended as {job.state}.")
