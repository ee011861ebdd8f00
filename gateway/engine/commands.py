"""What a person may do to a job."""

from gateway.engine import inbox
from gateway.engine.core import Engine
from gateway.market.errors import Conflict
from gateway.store import jobs, journal, states
from gateway.store.database import Session
from gateway.store.job import GATEWAY, Job, Outcome, Step, reason
from gateway.store.journal import Message


def _require(job: Job, state: states.State, verb: str) -> None:
    if job.state != state:
        raise Conflict("wrong_state", f"Only a job that is {state} can be {verb}, and this one is {job.state}.")


async def cancel(engine: Engine, tx: Session, job: Job, person: str) -> Job:
    job = await jobs.lock(tx, job)
    if not (job.system == GATEWAY and job.state == "running"):  # a parent itself sends nothing
        _require(job, "queued", "cancelled")
    await jobs.move_children(tx, job, "queued", "cancelled")
    return await engine.settle(tx, job, Outcome("cancelled", [reason("cancelled", f"Cancelled by {person}.")]))


async def retry(engine: Engine, tx: Session, job: Job, person: str) -> Job:
    job = await jobs.lock(tx, job)
    _require(job, "failed", "retried")
    later = [each for each in await jobs.on_key(tx, job.key) if each.number > job.number] if job.key else []
    if successor := next((each for each in later if each.state != "cancelled"), None):
        raise Conflict("has_successor", f"Job {successor.id} came after it, and sending it now would undo that.")
    if job.notes.get("calls_removed"):
        raise Conflict("removed", "Retention has removed its calls. Submit it anew.")
    if job.too_late:
        raise Conflict("gate_closed", "Its gate has closed.")
    await jobs.move_children(tx, job, "failed", "queued")
    fresh: dict[str, object] = {"unanswered": 0, "crashes": 0, "refused": False, "restored": False}
    fresh["retried_at"] = int(job.now.timestamp())
    if job.last_attempt and not await journal.get(tx, job.last_attempt):  # so no late reply to it is looked for
        fresh["answered"] = job.last_attempt
    step: Step = "check" if job.system == GATEWAY else "send"
    return await engine.settle(tx, job, Outcome("queued", [], after=0, step=step, notes=fresh, remark=f"by {person}"))


async def resolve(engine: Engine, tx: Session, job: Job, person: str, *, arrived: bool, note: str) -> Job:
    job = await jobs.lock(tx, job)
    _require(job, "in_doubt", "resolved")
    finding = f"{person} found that it {'arrived' if arrived else 'did not arrive'}: {note}"
    outcome = Outcome("succeeded" if arrived else "failed", [reason("resolved", finding)], assumed=True, remark=finding)
    return await engine.settle(tx, job, outcome)


async def reread(engine: Engine, tx: Session, message: Message) -> Job | None:
    """Has a journalled message read again, without a call to OKTE. Returns the job that does it."""
    if message.kind == "callback":
        return await inbox.enqueue(tx, message.id)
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
