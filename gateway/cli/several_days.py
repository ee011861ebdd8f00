"""Takes a range of days on the command line, and sends a write for each: all are checked before any is sent."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any
from uuid import uuid4

import typer

from gateway.cli import common, output, sheet_commands
from gateway.cli.client import ApiError, Client, job_in
from gateway.market import days
from gateway.market.types import parse_day
from gateway.store.jobs.models import JobView
from gateway.store.jobs.states import OPEN

MOST_DAYS = 31

_LONGEST_WAIT = 60  # seconds, of one request
_CHANGED = "Somebody else has changed it since it was shown above."
_UNKNOWN = "NOT KNOWN whether it was sent."


@dataclass(frozen=True)
class DayRange:
    """The delivery days that a command is for."""

    days: list[date]
    is_range: bool  # it was written as one, even if of a single day

    def __str__(self) -> str:
        return f"{self.days[0]} to {self.days[-1]}" if self.is_range else str(self.days[0])

    def shaped(self, by_day: Mapping[date, object]) -> object:
        """Returns what `--json` prints: a day's data by itself, or for a range an object with a key for each day."""
        return {str(day): data for day, data in by_day.items()} if self.is_range else by_day[self.days[0]]


def _day_range(text: str) -> DayRange:
    first_text, dots, last_text = text.partition("..")
    try:
        first, last = parse_day(first_text), parse_day(last_text if dots else first_text)
    except ValueError as error:
        raise typer.BadParameter(f"{error}, or a range such as 2027-01-16..2027-01-18") from None
    if last < first:
        raise typer.BadParameter("the last day is before the first")
    if (last - first).days >= MOST_DAYS:
        raise typer.BadParameter(f"a range has at most {MOST_DAYS} days")
    return DayRange(list(days.each_day(first, last)), bool(dots))


Days = Annotated[
    DayRange,
    typer.Argument(parser=_day_range, metavar="DAYS", help="The delivery day as YYYY-MM-DD, or FIRST..LAST."),
]


@dataclass
class DayWrite:
    """One day's request, and how far it has come."""

    day: date
    method: str
    path: str
    body: Any
    etag: str | None  # of the state that it may replace
    job: JobView | None = None
    without_job: str = "NOT SENT."

    async def submit(self, client: Client, **query: Any) -> Any:
        """Makes the request, and returns the answer. Raises ApiError."""
        headers = {"Idempotency-Key": uuid4().hex} | ({"If-Match": self.etag} if self.etag else {})
        return await client.send(self.method, self.path, self.body, headers, **query)


def send(client: Client, writes: Sequence[DayWrite], *, question: str, yes: bool, wait: int) -> None:
    """Sends each day's write and waits for the verdicts. Exits with 0 only if OKTE has accepted all in full.

    However it ends once the first has left, it says what became of each day.
    """
    if len(writes) == 1:
        (only,) = writes
        sheet_commands.send(
            client, only.method, only.path, only.body, etag=only.etag, question=question, yes=yes, wait=wait
        )
        return
    if refusals := asyncio.run(_dry_runs(client, writes)):
        common.fail("\n".join([*refusals, f"None of the {len(writes)} days was sent."]))
    if not yes and sheet_commands.is_terminal():
        typer.confirm(question, abort=True, err=True)
    try:
        asyncio.run(_submit(client, writes))
        asyncio.run(_await_verdicts(client, writes, wait))
    finally:
        for write in writes:
            _report(write)
    accepted = [write for write in writes if write.job and write.job.state == "succeeded"]
    if len(accepted) < len(writes):
        common.fail(f"OKTE has accepted {len(accepted)} of the {len(writes)} days in full.")
    typer.echo(f"OKTE has accepted all {len(writes)} days.")


async def _dry_runs(client: Client, writes: Sequence[DayWrite]) -> list[str]:
    """Has the gateway check every day's gate, limits and rules, and returns its refusals."""
    refusals: list[str] = []
    for write in writes:
        try:
            await write.submit(client, dry_run=True)
        except ApiError as error:
            if error.code is None:  # the other days would fare no better
                return [*refusals, f"{write.day} could not be checked: the gateway at {client.url} did not answer."]
            refusals.append(f"{write.day}: {_cause(error)}")
    return refusals


async def _submit(client: Client, writes: Sequence[DayWrite]) -> None:
    """Hands the days in, earliest gate first, and stops at the first that the gateway does not take."""
    for write in writes:
        write.without_job = f"{_UNKNOWN} Look in `okte-gateway jobs`."  # if the command is interrupted now
        try:
            write.job = job_in(await write.submit(client))
        except ApiError as error:
            write.without_job = f"{_UNKNOWN if error.may_be_taken else 'NOT SENT.'} {_cause(error)}"
            return
        typer.echo(f"{write.day} is job {write.job.id}.", err=True)


async def _await_verdicts(client: Client, writes: Sequence[DayWrite], wait: int) -> None:
    until = time.monotonic() + wait
    for write in writes:
        for _ in range(0, wait, _LONGEST_WAIT):
            if not write.job or write.job.state not in OPEN or write.job.state == "awaiting_approval":
                break
            seconds = min(max(round(until - time.monotonic()), 0), _LONGEST_WAIT)
            try:
                write.job = job_in(await client.send("GET", f"/v1/jobs/{write.job.id}", wait=seconds))
            except ApiError as error:
                typer.echo(f"The verdicts cannot be fetched. {error}", err=True)
                return


def _cause(error: ApiError) -> str:
    return _CHANGED if error.code == "changed" else str(error)


def _report(write: DayWrite) -> None:
    job, day = write.job, f"{write.day:%a} {write.day}"
    if not job:
        typer.echo(f"{day}: {write.without_job}")
    elif job.state == "awaiting_approval":
        typer.echo(f"{day}: waits for approval. Another token can run: okte-gateway jobs approve {job.id}")
        typer.echo(output.printable(f"  {job.reasons[0].text}"))
    else:
        typer.echo(f"{day}: ", nl=False)
        sheet_commands.print_verdict(job)
        if job.state in OPEN:
            typer.echo(f"  No verdict yet. The gateway goes on: okte-gateway jobs show {job.id}")
