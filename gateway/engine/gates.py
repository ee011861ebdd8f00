"""Tells when a day's gates close, and moves them."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import get_args

from gateway.config import Settings
from gateway.config.models import GateName
from gateway.engine.events import GateMoved
from gateway.engine.operation import Context
from gateway.market import days
from gateway.store import calendar, jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import ReadProgress

NAMES: tuple[GateName, ...] = get_args(GateName)


async def of_day(db: Session, settings: Settings, participant: str, day: date) -> dict[str, datetime]:
    """Returns when each of a day's gates closes for a participant."""
    usual = {name: days.gate(day, getattr(settings.gates, name)) for name in NAMES}
    return usual | await calendar.moved_gates(db, participant, day)


async def closing(context: Context, day: date, name: GateName) -> datetime:
    """Returns when one gate closes."""
    return (await of_day(context.db, context.settings, context.participant_name, day))[name]


async def days_near(db: Session, participant: str, now: datetime, horizon: timedelta) -> list[date]:
    """Returns the days that can have a gate which closes within that time."""
    usual = days.each_day(days.day_of(now) + days.ONE_DAY, days.day_of(now + horizon) + days.ONE_DAY)
    return sorted({*usual, *await calendar.days_with_a_gate_moved_to(db, participant, now, now + horizon)})


def read_due(closes_at: datetime, progress: ReadProgress) -> datetime:
    """Returns when a read that waits for a gate falls due."""
    return closes_at - timedelta(seconds=progress.ahead_of_gate)


async def hold_still(tx: Session) -> None:
    """Keeps the gates from moving between reading one and committing a job with it."""
    await tx.lock("gates", shared=True)


async def move(tx: Session, settings: Settings, participant: str, day: date, to: Mapping[str, datetime]) -> None:
    """Moves some of a day's gates, and the deadlines of the jobs that depend on them."""
    await tx.lock("gates")
    for name, closes_at in to.items():
        await calendar.move_gate(tx, participant, day, name, closes_at)
    await update_deadlines(tx, settings)
    tx.emit(participant, GateMoved(day=day, gates=dict(to)))


async def update_deadlines(tx: Session, settings: Settings) -> None:
    """Gives each unfinished job its gate's present time. It runs at each start too, for the configured gates."""
    await tx.lock("gates")
    for job in await jobs.with_gate(tx):
        await follow(tx, settings, job)


async def follow(tx: Session, settings: Settings, job: Job) -> Job:
    """Gives a job the present time of the gate that it must make, or that it waits for."""
    if job.gate and job.day and job.participant:
        closes_at = (await of_day(tx, settings, job.participant, job.day))[job.gate]
        if job.deadline and closes_at != job.deadline:
            return await jobs.set_deadline(tx, await jobs.lock(tx, job), closes_at)
        if not job.deadline and (due := read_due(closes_at, job.progress_as(ReadProgress))) != job.send_at:
            return await jobs.hold_until(tx, await jobs.lock(tx, job), due)
    return job
