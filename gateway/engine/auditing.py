"""Records in the audit trail what a person or an app does to a job."""

from gateway.engine.runtime import Runtime
from gateway.market import days
from gateway.store import audit
from gateway.store.database import Session
from gateway.store.jobs.models import Job


async def record_job(runtime: Runtime, tx: Session, by: str, action: audit.Action, job: Job, remark: str = "") -> None:
    """Records an action on a job, with words for the job that outlive it."""
    subject = f"{job.kind} for {job.day}" if job.day else job.kind
    operation = runtime.operations.get(job.kind)
    if about := operation and operation.about(operation.typed(job)):
        subject += f" ({about})"
    if job.raw:
        subject += ", as XML"
    if action == "job.submit" and job.send_at:
        subject += f", held until {days.local_text(job.send_at)}"
    await audit.record(tx, by, action, job.participant, f"{subject}. {remark}" if remark else subject, job.id)
