"""From a request to a committed job."""

import hashlib
from dataclasses import replace
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from gateway.config.models import GateName
from gateway.engine import gates
from gateway.engine.operation import Context, Operation
from gateway.market import days
from gateway.market.errors import Conflict, Invalid, Unreadable
from gateway.soap import xml
from gateway.store import accounts, jobs
from gateway.store.database import Session
from gateway.store.jobs.models import AFRESH, NEW_COLUMNS, Job, NewJob, Outcome, reason

# An app that keeps sending must not use up the tries after which OKTE locks an account.
_MOST_REFUSALS_FOR_ARRIVALS = 4


async def plan(
    context: Context, operation: Operation[Any, Any], request: BaseModel | xml.Element, **details: Any
) -> NewJob:
    """The job for a request that passes every check. Raises Invalid, or Conflict after its gate."""
    if operation.effect == "replace":
        await gates.hold_still(context.db)
    if isinstance(request, BaseModel):
        found, content = await operation.plan(context, request), dict[str, Any](payload=request)
    else:
        try:
            found, content = await operation.plan_xml(context, request), {"raw": xml.serialize(request)}
        except Unreadable as error:
            raise Invalid.at("", f"The gateway cannot tell what this request is about: {error}") from None
    deadline = found.deadline
    if found.gate and found.day:
        deadline = await gates.closing(context, found.day, found.gate)
    details.setdefault("lane", "urgent" if deadline else operation.lane)
    new = NewJob(
        **content,
        **details,
        kind=operation.kind,
        system=operation.system,
        participant=context.participant_name,
        key=found.key,
        replaces=operation.effect == "replace",
        reference=found.reference,
        day=found.day,
        gate=found.gate,
        deadline=deadline,
    )
    if deadline and await context.db.now() >= deadline:
        raise Conflict("gate_closed", f"The gate for {found.day} closed at {days.local_text(deadline)}.")
    if deadline and new.send_at and new.send_at >= deadline:
        raise Invalid.at("?send_at", f"is not before the gate, which closes at {days.local_text(deadline)}")
    return replace(new, notes=found.notes | new.notes)


async def enqueue(context: Context, new: NewJob, *, in_place_of: Job | None = None) -> Job | None:
    """None if its unique key is taken."""
    tx = context.db
    await jobs.lock_key(tx, new.key)
    job = await jobs.insert(tx, new)
    if job is None:
        return None
    if in_place_of:
        job = await jobs.keep_rank(tx, job, in_place_of)
    if job.send_at is None or job.send_at <= job.now:
        await supersede_older(context, job)
        if job.deadline:
            await probe_for(tx, job)
    return job


async def probe_for(tx: Session, job: Job) -> None:
    """A job with a gate has come, or has fallen due."""
    account = accounts.Account(job.system, job.participant or "")
    await accounts.allow_probe(tx, account, job.id, f"job {job.id}", most_refusals=_MOST_REFUSALS_FOR_ARRIVALS)


async def submit(context: Context, operation: Operation[Any, Any], request: BaseModel, **details: Any) -> Job | None:
    return await enqueue(context, await plan(context, operation, request, **details))


async def fetch(
    context: Context,
    operation: Operation[Any, Any],
    request: BaseModel,
    key: str,
    *,
    after_gate: GateName | None = None,
    afresh: bool = False,
    notes: dict[str, Any] | None = None,
) -> None:
    """A `patient` read that nobody asked for. One that already waits on that key stays, unless `afresh`."""
    new = await plan(context, operation, request, quiet=True, notes={"patient": True} | (notes or {}))
    await jobs.lock_key(context.db, key)
    waiting = [job for job in await jobs.on_key(context.db, key) if job.state == "queued"]
    for job in waiting if afresh else []:
        await end_if_queued(context.db, job, Outcome("superseded"))
    if afresh or not waiting:
        closes_at = await gates.closing(context, new.day, after_gate) if after_gate and new.day else None
        due = gates.read_due(closes_at, new.notes) if closes_at else None
        await enqueue(context, replace(new, key=key, gate=after_gate, send_at=due))


async def send_again(context: Context, job: Job, deadline: datetime) -> Job | None:
    """A copy that takes the original's place on its key, so that it supersedes nothing newer."""
    fresh = ("id", "send_at", "step", "submitted_by", "idempotency_key", "fingerprint", "unique_key")
    copy = NewJob(**{name: getattr(job, name) for name in NEW_COLUMNS if name not in fresh})
    return await enqueue(
        context,
        replace(copy, deadline=deadline, notes=job.notes | AFRESH | {"restored": job.notes.get("restored", False)}),
        in_place_of=job,
    )


async def supersede_older(context: Context, job: Job) -> None:
    if job.replaces:
        for older in await jobs.unsent_before(context.db, job):
            why = reason("superseded", f"Replaced by job {job.id} before it was sent.")
            await jobs.move(context.db, older, Outcome("superseded", [why]))


async def end_if_queued(tx: Session, job: Job, outcome: Outcome) -> None:
    """For a read that is no longer wanted. One that a worker has taken runs its course."""
    if (job := await jobs.lock(tx, job)).state == "queued":
        await jobs.move(tx, job, outcome)


async def etag(context: Context, operation: Operation[Any, Any], key: str) -> str:
    """Changes with every request on a key, so that two people cannot overwrite each other unawares."""
    asked = [job for job in await jobs.on_key(context.db, key) if job.state != "cancelled"]
    state = f"{key} {asked[-1].rank if asked else ''} {await operation.outside_change(context, key)}"
    return hashlib.sha256(state.encode()).hexdigest()[:16]
