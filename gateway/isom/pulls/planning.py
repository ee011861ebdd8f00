"""Plans pulls: those that an app asks for, each day's, and those that follow a settlement run."""

import asyncio
from collections.abc import Collection
from datetime import date
from typing import Any

from gateway.config import Settings
from gateway.engine import parents, queueing
from gateway.engine.operation import Context
from gateway.engine.system import Daily
from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact.utilmd import Settlement
from gateway.isom.operations import entitled
from gateway.isom.portfolio import records as portfolio
from gateway.isom.pulls.models import PullRequest, Span
from gateway.isom.values.models import Cause, DownloadProgress, run_number
from gateway.isom.values.operations import AGGREGATES, LOSSES, METER, SeriesDownload
from gateway.isom.values.requests import DownloadRequest
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job, NewJob, Origin

PULL = "isom.meter_pull"
MOST_CALLS = 500_000


async def calls_for(context: Context, request: PullRequest, *, but: Collection[str] = ()) -> list[Span]:
    """Returns a pull's calls. Named points are asked about all its days, and the portfolio's while they were ours."""
    if request.points:
        spans = [(point, request.first, request.last) for point in dict.fromkeys(request.points)]
    else:
        spans = await portfolio.spans(context, request.first, request.last, by_interval=not request.readings)
    calls: list[Span] = []
    for start, end in (
        [(request.first, request.last)] if request.readings else days.by_month(request.first, request.last)
    ):
        name, run = context.participant_name, run_number(request.settlement)
        whole = await coverage_records.whole_days(context.db, name, start, end, run) if request.only_missing else {}
        for number, (point, ours_from, ours_to) in enumerate(spans, 1):
            if not number % 2000:
                await asyncio.sleep(0)  # orders share this loop
            first, last = max(start, ours_from), min(end, ours_to)
            if first > last or point in but:
                continue
            if request.only_missing and not ((2 << last.day) - (1 << first.day)) & ~whole.get(point, 0):
                continue
            calls.append(Span(point, first, last))
        if len(calls) > MOST_CALLS:
            raise Invalid.at("", f"A pull may have {MOST_CALLS} calls, one per point and month. Ask for fewer days.")
    return calls


def child(
    participant: str,
    span: Span,
    settlement: Settlement | None = None,
    *,
    readings: bool,
    patient: bool = False,
    cause: Cause | None = None,
) -> NewJob:
    """Returns one call of a pull."""
    # Checked only when it is sent, so that one odd point from a listing or an invoice does not stop the others.
    payload = DownloadRequest.model_construct(**span._asdict(), readings=readings, settlement=settlement)
    progress = DownloadProgress(subject={"point": span.point, "from": span.first, "to": span.last}, patient=patient)
    return NewJob(
        kind=METER.kind,
        system=METER.system,
        participant=participant,
        lane="bulk",
        quiet=True,
        payload=payload,
        progress=progress | DownloadProgress(cause=cause) if cause else progress,
    )


async def enqueue(
    context: Context, request: PullRequest, calls: list[Span], *, patient: bool = False, origin: Origin = Origin()
) -> Job | None:
    """Stores a pull with its calls. Returns None if its unique key is taken."""
    day = request.first if request.first == request.last else None
    parent = NewJob(kind=PULL, participant=context.participant_name, payload=request, day=day, origin=origin)
    children = (
        child(context.participant_name, span, request.settlement, readings=request.readings, patient=patient)
        for span in calls
    )
    return await parents.enqueue(context.db, parent, children)


async def pull_day(tx: Session, settings: Settings, day: date, announcement: str | None = None) -> None:
    """Pulls a day once, whether the feed or the clock comes first. A late announcement fetches what is missing."""
    for context in entitled(tx, settings, METER):
        key = f"pull {context.participant_name} {day}"
        earlier = await jobs.by_unique_key(tx, key)
        if earlier and not announcement:
            continue
        if earlier and not earlier.ended:
            await jobs.hasten_children(tx, earlier)
            continue
        request = PullRequest(first=day, last=day, only_missing=earlier is not None)
        if calls := await calls_for(context, request):
            await enqueue(
                context,
                request,
                calls,
                patient=True,
                origin=Origin(unique_key=f"{key} {announcement}" if earlier else key),
            )


async def pull_again(
    tx: Session, settings: Settings, first: date, last: date, run: Settlement, announcement: str
) -> None:
    """Pulls the days of a settlement run again, since values change until the final one and no notice says which.

    Readings count from the monthly run on.
    """
    for context in entitled(tx, settings, METER):
        for start, end in days.by_month(first, last):
            for readings in (False, True) if run in ("monthly", "final") else (False,):
                request = PullRequest(first=start, last=end, readings=readings)
                if calls := await calls_for(context, request):
                    key = f"pull {context.participant_name} {start} {readings} {announcement}"
                    await enqueue(context, request, calls, origin=Origin(unique_key=key))


async def pull_aggregates(
    tx: Session, settings: Settings, first: date, last: date, run: Settlement, announcement: str | None = None
) -> None:
    """Fetches a run's aggregates and losses. The clock asks only if the feed has not, and it may be ahead of OKTE."""
    operations: list[SeriesDownload[Any]] = [AGGREGATES, LOSSES]
    for operation in operations:
        for context in entitled(tx, settings, operation):
            for start, end in days.by_month(first, last) if getattr(context.participant, operation.subject) else ():
                key = f"{operation.kind} {context.participant_name} {start} {end} {run}"
                if announcement and await jobs.by_unique_key(tx, key):
                    key += f" {announcement}"
                request = operation.validate(context, {"from": start, "to": end, "settlement": run})
                origin, progress = Origin(unique_key=key), DownloadProgress(patient=not announcement)
                await queueing.add(context, operation, request, quiet=True, origin=origin, progress=progress)


def daily_pull(settings: Settings) -> Daily:
    """Returns the schedule by which yesterday is pulled at `pull_at`."""

    async def pull_yesterday(tx: Session, settings: Settings, today: date) -> None:
        yesterday = today - days.ONE_DAY
        await pull_aggregates(tx, settings, yesterday, yesterday, "daily")
        await pull_day(tx, settings, yesterday)

    return Daily(PULL, settings.metering.pull_at, pull_yesterday, settings.metering.catch_up_days)
