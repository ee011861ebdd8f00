"""Judges the jobs that went wrong, and whether something has since made up for each."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import date

from gateway.backoffice.attention import records, slots
from gateway.backoffice.attention.models import Concern
from gateway.backoffice.attention.open_jobs import job_concern
from gateway.config.models import Scope
from gateway.engine.core import Engine
from gateway.engine.operation import Write
from gateway.isot.orders import records as order_records
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import ParentProgress, ReadProgress

_HOW = {
    "rejected": "was rejected",
    "partial": "was taken in part or with reservations",
    "failed": "has failed",
    "missed": "has missed its gate",
}
_MOST_CALLS = 200  # of a file. With more gone wrong, a person says when they are dealt with


async def concerns(engine: Engine, db: Session, participants: Sequence[str], ahead: list[date]) -> list[Concern]:
    """Returns a concern for each job that went wrong, unless it is dismissed or made up for."""
    ended = await records.gone_wrong(db, participants, ahead[0])
    told = {job.id: _concern(engine, job, ahead) for job in ended}
    dismissed = await records.dismissed(db, [concern.key for concern in told.values()])
    standing = [job for job in ended if told[job.id].key not in dismissed and not job.progress_as(ReadProgress).no_data]
    answered = await records.asked_again(db, [job for job in standing if not _is_write(engine, job)])
    found = []
    for job in standing:
        if job.id not in answered and not await _is_made_up_for(engine, db, job):
            found.append(await _with_outcome(engine, db, job, told[job.id]))
    return found + ([_overflow()] if len(ended) == records.MOST else [])


def _concern(engine: Engine, job: Job, ahead: list[date]) -> Concern:
    calls = job.progress_as(ParentProgress).child_kind
    operation = engine.operations.get(calls or job.kind)
    how = "has failed in part" if calls and job.state == "partial" else _HOW[job.state]
    scope: Scope = operation.scope if operation else "admin"
    return replace(job_concern(job, "job.gone_wrong", how, ahead), dismiss_scope=scope)


def _overflow() -> Concern:
    text = f"Over {records.MOST:,} jobs have gone wrong of late, and not all are listed here."
    return Concern(key="more jobs", kind="job.gone_wrong", participant=None, text=text)


def _is_write(engine: Engine, job: Job) -> bool:
    """Whether a job is a write, or a file of writes."""
    return isinstance(engine.operations.get(job.progress_as(ParentProgress).child_kind or job.kind), Write)


async def _is_made_up_for(engine: Engine, db: Session, job: Job) -> bool:
    if (slot := slots.slot_of(job)) and job.day and job.ended_at:
        return await slots.is_filled_since(engine.context(db, job), job.day, slot, job.ended_at)
    if not (job.progress_as(ParentProgress).child_kind and _is_write(engine, job)):
        return await _is_written_since(engine, db, job)
    for most in (1, _MOST_CALLS):  # the first nearly always decides, and each call is read with all its values
        calls = await jobs.children(db, job, [*_HOW, "cancelled"], most)
        for call in calls:
            if not await _is_written_since(engine, db, call):
                return False
    return 0 < len(calls) < _MOST_CALLS


async def _is_written_since(engine: Engine, db: Session, job: Job) -> bool:
    """Whether later jobs of the same kind have set all that this write was to set."""
    operation = engine.operations.get(job.kind)
    if not (job.key and isinstance(operation, Write)):
        return False
    on_key = await jobs.on_key(db, job.key)
    later = [
        other for other in on_key if other.number > job.number and (other.kind, other.state) == (job.kind, "succeeded")
    ]
    wanted = operation.writes(operation.typed(job))
    if wanted is None:
        return bool(later)
    written: set[Hashable] = set()
    for other in later:
        written |= operation.writes(operation.typed(other)) or set()
    return wanted <= written


async def _with_outcome(engine: Engine, db: Session, job: Job, concern: Concern) -> Concern:
    """Adds what an order's failure has left on its side."""
    if concern.slot not in ("buy", "sell") or not job.day or job.state == "partial":
        return concern
    held = await order_records.held(engine.context(db, job), job.day, concern.slot)
    left = "The order before it is still in force." if held.in_force else "No order is in force on that side."
    return replace(concern, cause=f"{concern.cause} {left}".strip())
