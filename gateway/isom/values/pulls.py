"""Pulling values: one parent job, and a call for each point and calendar month."""

from datetime import date
from typing import Any

from gateway.config import Settings
from gateway.engine import parents
from gateway.engine.operation import Context
from gateway.engine.system import Daily
from gateway.isom.values import records
from gateway.isom.values.models import PullRequest
from gateway.isom.values.operations import DOWNLOAD
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.job import Job, NewJob

PULL = "isom.meter_pull"
MOST_CALLS = 500_000


async def calls_for(context: Context, request: PullRequest, *, patient: bool = False) -> list[NewJob]:
    points = list(dict.fromkeys(request.points or context.participant.metering_points))
    months = list(days.by_month(request.first, request.last))
    if not points:
        raise Invalid.at("points", "is needed, as the participant has no metering_points")
    if len(points) * len(months) > MOST_CALLS:
        raise Invalid.at("", f"That takes {len(points) * len(months)} calls, and a pull may have {MOST_CALLS}.")
    calls = []
    for first, last in months:
        stored = (
            await records.complete_days(context.db, context.participant_name, first, last)
            if request.only_missing
            else {}
        )
        for point in points:
            if stored.get(point, 0) <= (last - first).days:
                subject = {"point": point, "from": first, "to": last}
                calls.append(
                    NewJob(
                        kind=DOWNLOAD.kind,
                        system=DOWNLOAD.system,
                        participant=context.participant_name,
                        payload=subject | {"settlement": request.settlement},
                        notes={"subject": subject, "patient": patient},
                    )
                )
    return calls


async def enqueue(context: Context, request: PullRequest, calls: list[NewJob], **details: Any) -> Job | None:
    day = request.first if request.first == request.last else None
    parent = NewJob(kind=PULL, participant=context.participant_name, payload=request, day=day, **details)
    return await parents.enqueue(context.db, parent, calls)


def _pulling(tx: Session, settings: Settings) -> list[Context]:
    """The participants whose points are pulled unasked."""
    return [
        Context(tx, settings, name, "isom")
        for name, participant in settings.participants.items()
        if participant.metering_points and set(participant.roles) & set(DOWNLOAD.roles or ())
    ]


async def pull_day(tx: Session, settings: Settings, day: date, announcement: str | None = None) -> None:
    """Once, whether the feed or the clock comes first. A late announcement fetches what is still missing."""
    for context in _pulling(tx, settings):
        key = f"pull {context.participant_name} {day}"
        earlier = await jobs.by_unique_key(tx, key)
        if earlier and not announcement:
            continue
        if earlier and not earlier.ended:
            await jobs.hasten_children(tx, earlier)
            continue
        request = PullRequest(first=day, last=day, only_missing=earlier is not None)
        if calls := await calls_for(context, request, patient=True):
            await enqueue(context, request, calls, unique_key=f"{key} {announcement}" if earlier else key)


async def pull_again(tx: Session, settings: Settings, first: date, last: date, announcement: str) -> None:
    """Values change until the final settlement, and no notice says which."""
    for context in _pulling(tx, settings):
        for request in (PullRequest(first=start, last=end) for start, end in days.by_month(first, last)):
            key = f"pull {context.participant_name} {request.first} {announcement}"
            await enqueue(context, request, await calls_for(context, request), unique_key=key)


def daily_pull(settings: Settings) -> Daily:
    async def pull_yesterday(tx: Session, settings: Settings, today: date) -> None:
        await pull_day(tx, settings, today - days.ONE_DAY)

    return Daily(PULL, settings.metering.pull_at, pull_yesterday, settings.metering.catch_up_days)
