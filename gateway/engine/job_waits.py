"""Says why a job has not ended yet, and what will move it."""

from gateway.engine.operation import Write
from gateway.engine.runtime import Runtime
from gateway.market import days
from gateway.market.reasons import Reason, reason
from gateway.store import accounts, jobs, outages
from gateway.store.database import Session
from gateway.store.jobs.models import GATEWAY, Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.maintenance import restores


async def why(runtime: Runtime, db: Session, job: Job) -> Reason | None:
    """Returns what an open job waits for. Its `reasons` say how its last step went."""
    if job.ended:
        return None
    if job.state == "awaiting_approval":
        return reason("approval", "It waits for another token's approval, and is not sent without that.")
    if job.state == "in_doubt" and not job.run_at:
        return reason("person", "It may have arrived. The gateway cannot find out more, so a person must resolve it.")
    if job.state == "queued" and job.send_at and job.send_at > job.now:
        return reason("held", f"It is held until {days.local_text(job.send_at)}.")
    return await _of_account(runtime, db, job) or await _of_step(db, job)


async def _of_account(runtime: Runtime, db: Session, job: Job) -> Reason | None:
    """Returns what keeps the account from calling OKTE. For a pull or a file, that is the account of its calls."""
    operation = runtime.operations.get(job.progress_as(ParentProgress).child_kind or job.kind)
    if operation is None:
        return None
    account, system = job.account._replace(system=operation.system), operation.system.upper()
    if account not in runtime.connections.logins:
        return reason("not_served", f"This gateway's configuration has no account of {job.participant} at {system}.")
    if pause := (await accounts.paused(db)).get(account):
        return reason("paused", f"Calls to {system} are paused. {pause.reason}")
    is_to_send = job.step == "send" or job.system == GATEWAY
    if isinstance(operation, Write) and is_to_send and account in await restores.held(db):
        return reason("restored", restores.REASON)
    if outage := (await outages.current(db)).get(account):
        since = days.local_text(outage.since)
        return reason("unreachable", f"OKTE's {system} has been unreachable since {since}. The gateway keeps trying.")
    return None


async def _of_step(db: Session, job: Job) -> Reason:
    later = days.local_text(job.run_at) if job.run_at and job.run_at > job.now and not job.lease else None
    asks = f" It asks next at {later}." if later else ""
    if job.state == "pending":
        return reason("verdict", f"OKTE has it, and the gateway waits for the verdict.{asks}")
    if job.state == "in_doubt":
        return reason("reconciling", f"It may have arrived, and the gateway is finding out.{asks}")
    if job.progress_as(ParentProgress).child_kind:
        return reason("calls", "Some of its calls have not ended yet.")
    if job.state == "running":
        return reason("sending", "It is being sent.")
    if later:
        return reason("next_try", f"Its next try is at {later}.")
    if job.key and not job.replaces:
        for earlier in await jobs.on_key(db, job.key):
            if earlier.number < job.number and not earlier.ended:
                return reason(
                    "turn", "It waits its turn behind an earlier job with the same subject.", job_id=earlier.id
                )
    return reason("due", "It is due, and leaves as soon as a worker is free.")
