"""Four eyes: keeps a write from leaving until another token has approved it. Its operation says which need that."""

from gateway.engine import gates, queueing
from gateway.engine.operation import AnyOperation, Context, Write
from gateway.engine.runtime import Runtime
from gateway.market import days
from gateway.market.errors import Conflict, Forbidden
from gateway.market.reasons import Reason, reason
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Outcome

_STILL_NEEDED = reason("approval_needed", "It needed an approval when it was submitted, and has not got one.")


async def needed(context: Context, operation: AnyOperation | None, job: Job) -> Reason | None:
    """Returns why a stored job needs an approval under the present configuration, if it does."""
    if not isinstance(operation, Write) or not job.replaces:  # others are not worth reading their payload for
        return None
    typed = operation.typed(job)
    why = await operation.approval_needed(context, None if job.raw else typed.payload, typed.progress)
    return why or (_STILL_NEEDED if job.unapproved else None)


async def stop(context: Context, operation: AnyOperation, job: Job) -> Outcome | None:
    """Returns the wait of a job that is about to leave without an approval that it needs.

    That happens after a restore, and where the thresholds were lowered while the job was queued.
    """
    is_cleared = job.approved_by is not None or (job.tries > 0 and not job.unapproved)
    why = None if is_cleared else await needed(context, operation, job)
    return Outcome("awaiting_approval", [why], step="send") if why else None


def refuse_own(submitted_by: str, person: str) -> None:
    """Raises Forbidden if a token would approve what it has asked for itself."""
    if person == submitted_by:
        raise Forbidden("own_request", f"The token {person!r} submitted it, so another one must approve it.")


async def check(db: Session, job: Job, person: str) -> None:
    """Raises Forbidden or Conflict if that token cannot approve the job now."""
    refuse_own(job.submitted_by, person)
    if job.state != "awaiting_approval":
        approved = f" It was approved by {job.approved_by}." if job.approved_by else ""
        raise Conflict("wrong_state", f"The job does not wait for an approval: it is {job.state}.{approved}")
    if job.deadline and job.too_late:
        raise Conflict("gate_closed", f"Its gate closed at {days.local_text(job.deadline)}.")
    if await jobs.has_successor(db, job):
        raise Conflict("has_successor", "A newer request has replaced it.")


async def approve(runtime: Runtime, tx: Session, job: Job, person: str) -> Job:
    """Queues a job that waits for its approval. A job's content never changes, so that is what was approved."""
    await gates.hold_still(tx)
    job = await jobs.lock(tx, job)
    await check(tx, job, person)
    held_for = max((job.send_at - job.now).total_seconds(), 0) if job.send_at else 0
    job = await jobs.mark_approved(tx, job, person)
    job = await jobs.move(tx, job, Outcome("queued", [], after=held_for, step="send", remark=f"approved by {person}"))
    await queueing.make_way(runtime.context(tx, job), job)
    return job
