"""What a person may do to a job."""

from typing import Literal, get_args
from uuid import UUID

from gateway.engine import approvals, callback_inbox, gates, queueing
from gateway.engine.operation import Write
from gateway.engine.runtime import Runtime
from gateway.market import days
from gateway.market.errors import Conflict, Forbidden
from gateway.market.reasons import reason
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import GATEWAY, Job, Outcome, Step, cancelled_by
from gateway.store.jobs.progress import Counters, ParentProgress
from gateway.store.journal import Message

Command = Literal["approve", "cancel", "retry", "resolve"]


def _require(job: Job, state: states.State, verb: str) -> None:
    if job.state != state:
        raise Conflict("wrong_state", f"Only a job that is {state} can be {verb}, and this one is {job.state}.")


async def refusal(
    runtime: Runtime, db: Session, job: Job, command: Command, person: str
) -> Conflict | Forbidden | None:
    """Returns why a command would be refused now, by the command's own checks. It does not look at scopes."""
    try:
        match command:
            case "approve":
                await approvals.check(db, job, person)
            case "cancel":
                _check_cancel(job)
            case "retry":
                await _check_retry(runtime, db, job)
            case "resolve":
                _require(job, "in_doubt", "resolved")
    except (Conflict, Forbidden) as error:
        return error
    return None


async def possible(runtime: Runtime, db: Session, job: Job, person: str) -> list[Command]:
    """Returns the commands that would change a job now. A second cancel is taken, but changes nothing."""
    asked_already = job.counters.cancelled_by is not None
    commands = [name for name in get_args(Command) if job.participant and not (name == "cancel" and asked_already)]
    return [name for name in commands if not await refusal(runtime, db, job, name, person)]


def _is_on_its_way(job: Job) -> bool:
    """Whether only its worker can know if anything has left. A parent itself sends nothing."""
    if job.state == "running":
        return job.system != GATEWAY
    return bool(job.state == "in_doubt" and job.run_at and not job.verdict_by)


def _check_cancel(job: Job) -> None:
    if job.state in ("pending", "in_doubt") and not _is_on_its_way(job):
        why = "OKTE has it" if job.verdict_by else "It may have arrived, and will not be sent again"
        raise Conflict("wrong_state", f"{why}, so there is nothing left to cancel. The job is {job.state}.")
    if job.ended:
        raise Conflict("wrong_state", f"The job has ended as {job.state}.")


async def cancel(runtime: Runtime, tx: Session, job: Job, person: str) -> Job:
    """Ends a job that waits. One that is on its way or in doubt makes no further attempt, and ends by itself."""
    job = await jobs.lock(tx, job)
    _check_cancel(job)
    if _is_on_its_way(job):
        return job if job.counters.cancelled_by else await jobs.ask_to_cancel(tx, job, person)
    await jobs.cancel_children(tx, job, person)
    return await runtime.settle(tx, job, cancelled_by(person))


async def _check_retry(runtime: Runtime, db: Session, job: Job) -> list[UUID]:
    """Raises Conflict if a job cannot be retried. Returns the calls of a file that a retry must leave out."""
    _require(job, "failed", "retried")
    if later := await _would_undo(runtime, db, job):
        raise _undoes(later)
    if job.progress_as(ParentProgress).calls_removed:
        raise Conflict("removed", "Retention has removed its calls. Submit it anew.")
    closes_at = job.deadline
    if closes_at and job.gate and job.day and job.participant:
        closes_at = (await gates.of_day(db, runtime.settings, job.participant, job.day))[job.gate]
    if closes_at and job.now >= closes_at:
        raise Conflict("gate_closed", f"Its gate closed at {days.local_text(closes_at)}.")
    return await _children_to_leave(runtime, db, job)


async def retry(runtime: Runtime, tx: Session, job: Job, person: str) -> Job:
    """Has a failed job start afresh, under the gate as it is now."""
    await gates.hold_still(tx)
    job = await jobs.lock(tx, job)
    left_out = await _check_retry(runtime, tx, job)
    job = await gates.follow(tx, runtime.settings, job) if job.deadline else job
    fresh = Counters.reset() | Counters(retried_at=job.now.timestamp())
    await jobs.retry_children(tx, job, fresh, left_out)
    fresh |= Counters(attempts_before=job.attempts)
    if job.last_attempt and not await journal.get(tx, job.last_attempt):  # so no late reply to it is looked for
        fresh |= Counters(answered=job.last_attempt)
    by = f"by {person}"
    served = job.participant in runtime.settings.participants
    if served and (why := await approvals.needed(runtime.context(tx, job), runtime.operations.get(job.kind), job)):
        # An earlier approval was given for another moment, against what was in force then.
        return await jobs.move(tx, job, Outcome("awaiting_approval", [why], step="send", counters=fresh, remark=by))
    step: Step = "check" if job.system == GATEWAY and not job.attempts else "send"
    job = await jobs.move(tx, job, Outcome("queued", [], after=0, step=step, counters=fresh, remark=by))
    if job.deadline:
        await queueing.probe_for(tx, job)
    return job


async def _would_undo(runtime: Runtime, tx: Session, job: Job) -> Job | None:
    """Finds a later job on the key whose work this one would undo or double if it were sent now."""
    operation = runtime.operations.get(job.kind)
    if not (job.key and isinstance(operation, Write)):
        return None
    written = operation.writes(operation.typed(job))
    for later in await jobs.on_key(tx, job.key):
        if later.number <= job.number or later.state == "cancelled" or later.never_released:
            continue
        if later.is_fallback and not job.is_fallback:  # it only stood in for this one
            continue
        if job.replaces:  # the newer wish counts, even if it has not got through
            return later
        other = runtime.operations.get(later.kind)
        stands = later.state not in {"rejected", *states.NOTHING_ARRIVED}
        if stands and isinstance(other, Write) and other.service == operation.service:
            also_written = other.writes(other.typed(later))
            if written is None or also_written is None or written & also_written:
                return later
    return None


def _undoes(later: Job) -> Conflict:
    text = (
        f"Job {later.id} ({later.state}) came after it with the same subject. Sending it now would undo or double that."
    )
    return Conflict("has_successor", text)


async def _children_to_leave(runtime: Runtime, tx: Session, parent: Job) -> list[UUID]:
    """Returns a file's failed uploads that later ones have replaced. Raises Conflict if that is all of them."""
    operation = runtime.operations.get(parent.progress_as(ParentProgress).child_kind or "")
    if not isinstance(operation, Write):
        return []
    failed = await jobs.children(tx, parent, ["failed"])
    undone = {child.id: later for child in failed if (later := await _would_undo(runtime, tx, child))}
    if undone and len(undone) == len(failed):
        raise _undoes(undone[failed[0].id])
    return list(undone)


async def resolve(runtime: Runtime, tx: Session, job: Job, person: str, *, arrived: bool, note: str) -> Job:
    """Ends a job in doubt by what a person found. OKTE's verdict still overrules that."""
    job = await jobs.lock(tx, job)
    _require(job, "in_doubt", "resolved")
    finding = f"{person} found that it {'arrived' if arrived else 'did not arrive'}: {note}"
    outcome = Outcome("succeeded" if arrived else "failed", [reason("resolved", finding)], assumed=True, remark=finding)
    return await runtime.settle(tx, job, outcome)


async def reread(runtime: Runtime, tx: Session, message: Message) -> Job | None:
    """Has a journalled message read again, without a call to OKTE. Returns the job that does it."""
    if message.kind == "callback":
        return await callback_inbox.enqueue(tx, message.id)
    job = await jobs.get(tx, message.job_id) if message.job_id else None
    if message.job_id and message.reply_to and not (job and await journal.get(tx, message.reply_to)):
        raise Conflict("removed", "Retention has removed the job or the request that this answers.")
    if job and message.reply_to:
        job = await jobs.lock(tx, job)
        is_write = isinstance(runtime.operations.get(job.kind), Write)
        waits = job.state == "in_doubt" or (job.state == "failed" and not is_write)
        if waits and not job.lease and job.last_attempt == message.reply_to:
            if job.state == "failed":
                job = await jobs.move(
                    tx, job, Outcome("queued", after=0, step="send", remark="to read the reply again")
                )
            return await jobs.reopen_request(tx, job, message.reply_to)
    raise Conflict("nothing_to_reread", "Only a callback, or the last reply to a failed read or a write in doubt.")
