"""Plans jobs and puts them in the queue. Apps' requests come here through `intake`, and the gateway's own directly."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from gateway.config.models import GateName
from gateway.engine import gates
from gateway.engine.operation import Context, Operation, P, Payload, Read, ReadP, Write
from gateway.market import days
from gateway.market.errors import Conflict, Invalid, Unreadable
from gateway.market.reasons import reason
from gateway.store import accounts, jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Lane, NewJob, Origin, Outcome
from gateway.store.jobs.progress import ReadProgress

# An app that keeps sending must not use up the tries after which OKTE locks an account.
_MOST_REFUSALS_FOR_ARRIVALS = 4


@dataclass(frozen=True, repr=False)
class RawRequest:
    """A request element that is to be sent as it is, and what its operation has read from it."""

    document: bytes
    facts: object


def unplannable(error: Unreadable) -> Invalid:
    """Returns the refusal of a raw request that its operation does not understand."""
    return Invalid.at("", f"The gateway cannot tell what this request is about: {error}")


async def plan(
    context: Context,
    operation: Operation[Payload, Any, P],
    request: Payload | RawRequest,
    *,
    origin: Origin = Origin(),
    quiet: bool = False,
    lane: Lane | None = None,
    progress: P | None = None,
) -> NewJob:
    """Returns the job for a request that passes every check. Raises Invalid, or Conflict after its gate."""
    if operation.replaces:
        await gates.hold_still(context.db)
    if isinstance(request, BaseModel):
        planned, payload, raw = await operation.plan(context, request), request, None
    else:
        try:
            planned, payload, raw = await operation.plan_xml(context, request.facts), None, request.document
        except Unreadable as error:
            raise unplannable(error) from None
    deadline = planned.deadline
    if planned.gate and planned.day:
        deadline = await gates.closing(context, planned.day, planned.gate)
    if deadline and await context.db.now() >= deadline:
        raise Conflict("gate_closed", f"The gate for {planned.day} closed at {days.local_text(deadline)}.")
    if deadline and origin.send_at and origin.send_at >= deadline:
        raise Invalid.at("?send_at", f"is not before the gate, which closes at {days.local_text(deadline)}")
    progress = operation.progress() | planned.progress | progress
    approval_needed = None
    if isinstance(operation, Write) and not origin.approved_by:
        approval_needed = await operation.approval_needed(context, payload, progress)
    return NewJob(
        kind=operation.kind,
        system=operation.system,
        participant=context.participant_name,
        lane=lane or ("urgent" if deadline else operation.lane),
        quiet=quiet,
        origin=origin,
        payload=payload,
        raw=raw,
        progress=progress,
        approval_needed=approval_needed,
        key=planned.key,
        replaces=operation.replaces,
        reference=planned.reference,
        day=planned.day,
        gate=planned.gate,
        deadline=deadline,
    )


async def enqueue(context: Context, new: NewJob, *, rank: int | None = None) -> Job | None:
    """Stores a planned job, and supersedes those that it replaces. Returns None if its unique key is taken."""
    tx = context.db
    await jobs.lock_key(tx, new.key)
    job = await jobs.insert(tx, new)
    if job is None:
        return None
    if rank is not None:
        job = await jobs.set_rank(tx, job, rank)
    await make_way(context, job)
    return job


async def make_way(context: Context, job: Job) -> None:
    """Supersedes what a new or newly approved job replaces, and lets it try a paused account, if it is due."""
    if job.send_at is None or job.send_at <= job.now:
        await supersede_older(context, job)
        if job.deadline and not job.unapproved:
            await probe_for(context.db, job)


async def add(
    context: Context,
    operation: Operation[Payload, Any, P],
    payload: Payload,
    *,
    origin: Origin = Origin(),
    quiet: bool = False,
    lane: Lane | None = None,
    progress: P | None = None,
) -> Job | None:
    """Plans a job and stores it. Returns None if its unique key is taken."""
    new = await plan(context, operation, payload, origin=origin, quiet=quiet, lane=lane, progress=progress)
    return await enqueue(context, new)


async def fetch(
    context: Context,
    operation: Read[Payload, Any, ReadP],
    payload: Payload,
    key: str,
    *,
    after_gate: GateName | None = None,
    afresh: bool = False,
    progress: ReadP | None = None,
) -> None:
    """Adds a patient read that nobody asked for. One that already waits on that key stays, unless `afresh`."""
    progress = operation.progress() | ReadProgress(patient=True) | progress
    new = await plan(context, operation, payload, quiet=True, progress=progress)
    await jobs.lock_key(context.db, key)
    waiting = [job for job in await jobs.on_key(context.db, key) if job.state == "queued"]
    for job in waiting if afresh else []:
        await end_if_queued(context.db, job, Outcome("superseded"))
    if afresh or not waiting:
        closes_at = await gates.closing(context, new.day, after_gate) if after_gate and new.day else None
        due = gates.read_due(closes_at, progress) if closes_at else None
        await enqueue(context, replace(new, key=key, gate=after_gate, origin=Origin(send_at=due)))


async def send_again(context: Context, job: Job, deadline: datetime) -> Job | None:
    """Adds a copy of a typed job. It takes the original's place on its key, so that it supersedes nothing newer."""
    return await enqueue(context, job.copy(deadline), rank=job.rank)


async def probe_for(tx: Session, job: Job) -> None:
    """Lets a job with a gate try its account although that is paused, when the job comes or falls due."""
    await accounts.allow_probe(tx, job.account, job.id, f"job {job.id}", most_refusals=_MOST_REFUSALS_FOR_ARRIVALS)


async def supersede_older(context: Context, job: Job) -> None:
    """Ends the unsent jobs that this one replaces. While it lacks its approval, those are only others that do."""
    for older in await jobs.unsent_before(context.db, job) if job.replaces else []:
        if older.unapproved or not job.unapproved:
            why = reason("superseded", f"Replaced by job {job.id} before it was sent.")
            await jobs.move(context.db, older, Outcome("superseded", [why]))


async def end_if_queued(tx: Session, job: Job, outcome: Outcome) -> None:
    """Ends a read that is no longer wanted. One that a worker has taken runs its course."""
    if (job := await jobs.lock(tx, job)).state == "queued":
        await jobs.move(tx, job, outcome)
