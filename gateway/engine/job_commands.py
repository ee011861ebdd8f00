"""What a person may do to a job."""

from uuid import UUID

from gateway.engine import callback_inbox, gates, queueing
from gateway.engine.core import Engine
from gateway.market import days
from gateway.market.errors import Conflict
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import AFRESH, GATEWAY, Job, Outcome, Step, reason
from gateway.store.journal import Message


def _require(job: Job, state: states.State, verb: str) -> None:
    if job.state != state:
        raise Conflict("wrong_state", f"Only a job that is {state} can be {verb}, and this one is {job.state}.")


async def cancel(engine: Engine, tx: Session, job: Job, person: str) -> Job:
    """Ends a job that waits. One that is on its way or in doubt makes no further attempt, and ends by itself."""
    job = await jobs.lock(tx, job)
    is_parent = job.system == GATEWAY and job.state == "running"  # which itself sends nothing
    may_go_again = job.state == "running" or (job.state == "in_doubt" and job.run_at and not job.verdict_by)
    if may_go_again and not is_parent:
        return job if job.cancelled_by else await jobs.ask_to_cancel(tx, job, person)
    if job.state in ("pending", "in_doubt"):
        why = "OKTE has it" if job.verdict_by else "It may have arrived, and will not be sent again"
        raise Conflict("wrong_state", f"{why}, so there is nothing left to cancel. The job is {job.state}.")
    if job.ended:
        raise Conflict("wrong_state", f"The job has ended as {job.state}.")
    await jobs.cancel_children(tx, job, person)
    return await engine.settle(tx, job, Outcome("cancelled", [reason("cancelled", f"Cancelled by {person}.")]))


async def retry(engine: Engine, tx: Session, job: Job, person: str) -> Job:
    """Has a failed job start afresh, under the gate as it is now."""
    await gates.hold_still(tx)
    job = await jobs.lock(tx, job)
    _require(job, "failed", "retried")
    if later := await _would_undo(engine, tx, job):
        raise _undoes(later)
    if job.notes.get("calls_removed"):
        raise Conflict("removed", "Retention has removed its calls. Submit it anew.")
    job = await gates.follow(tx, engine.settings, job) if job.deadline else job
    if job.deadline and job.too_late:
        raise Conflict("gate_closed", f"Its gate closed at {days.local_text(job.deadline)}.")
    fresh = AFRESH | {"retried_at": job.now.timestamp()}
    await jobs.retry_children(tx, job, fresh, await _children_to_leave(engine, tx, job))
    fresh["attempts_before"] = job.attempts
    if job.last_attempt and not await journal.get(tx, job.last_attempt):  # so no late reply to it is looked for
        fresh["answered"] = job.last_attempt
    step: Step = "check" if job.system == GATEWAY else "send"
    job = await jobs.move(tx, job, Outcome("queued", [], after=0, step=step, notes=fresh, remark=f"by {person}"))
    if job.deadline:
        await queueing.probe_for(tx, job)
    return job


async def _would_undo(engine: Engine, tx: Session, job: Job) -> Job | None:
    """A later job on the key whose work this one would undo or double if it were sent now."""
    operation = engine.operations.get(job.kind)
    if not (job.key and operation) or operation.effect == "read":
        return None
    written = operation.writes(job)
    for later in await jobs.on_key(tx, job.key):
        if later.number <= job.number or later.state == "cancelled":
            continue
        if job.replaces:  # the newer wish counts, even if it has not got through
            return later
        other = engine.operations.get(later.kind)
        if other and other.service == operation.service and later.state not in {"rejected", *states.NOTHING_ARRIVED}:
            also_written = other.writes(later)
            if written is None or also_written is None or written & also_written:
                return later
    return None


def _undoes(later: Job) -> Conflict:
    text = (
        f"Job {later.id} ({later.state}) came after it with the same subject. Sending it now would undo or double that."
    )
    return Conflict("has_successor", text)


async def _children_to_leave(engine: Engine, tx: Session, parent: Job) -> list[UUID]:
    """The failed uploads of a file that later ones have replaced. Raises Conflict if that is all of them."""
    operation = engine.operations.get(parent.notes.get("child_kind", ""))
    if not operation or operation.effect == "read":
        return []
    failed = await jobs.children(tx, parent, ["failed"])
    undone = {child.id: later for child in failed if (later := await _would_undo(engine, tx, child))}
    if undone and len(undone) == len(failed):
        raise _undoes(undone[failed[0].id])
    return list(undone)


async def resolve(engine: Engine, tx: Session, job: Job, person: str, *, arrived: bool, note: str) -> Job:
    job = await jobs.lock(tx, job)
    _require(job, "in_doubt", "resolved")
    finding = f"{person} found that it {'arrived' if arrived else 'did not arrive'}: {note}"
    outcome = Outcome("succeeded" if arrived else "failed", [reason("resolved", finding)], assumed=True, remark=finding)
    return await engine.settle(tx, job, outcome)


async def reread(engine: Engine, tx: Session, message: Message) -> Job | None:
    """Has a journalled message read again, without a call to OKTE. Returns the job that does it."""
    if message.kind == "callback":
        return await callback_inbox.enqueue(tx, message.id)
    job = await jobs.get(tx, message.job_id) if message.job_id else None
    if message.job_id and message.reply_to and not (job and await journal.get(tx, message.reply_to)):
        raise Conflict("removed", "Retention has removed the job or the request that this answers.")
    if job and message.reply_to:
        job = await jobs.lock(tx, job)
        waits = job.state == "in_doubt" or (job.state == "failed" and engine.operations[job.kind].effect == "read")
        if waits and not job.lease and job.last_attempt == message.reply_to:
            if job.state == "failed":
                job = await jobs.move(
                    tx, job, Outcome("queued", after=0, step="send", remark="to read the reply again")
                )
            return await jobs.reopen_request(tx, job, message.reply_to)
    raise Conflict("nothing_to_reread", "Only a callback, or the last reply to a failed read or a write in doubt.")
