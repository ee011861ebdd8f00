"""Judges the accounts that cannot call OKTE, and the unfinished jobs that will not end by themselves in time."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from gateway.backoffice.attention import records, slots
from gateway.backoffice.attention.models import Concern, Kind, NamedJob
from gateway.backoffice.job_names import job_name
from gateway.backoffice.reason_words import leading
from gateway.engine.core import Engine
from gateway.engine.operation import AnyOperation, Write
from gateway.market import days
from gateway.store import accounts, outages
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs.models import GATEWAY, Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.maintenance import restores

_OUTAGE_STANDS = timedelta(minutes=20)  # after its last call, if nothing waits. No job waits longer between tries


async def concerns(
    engine: Engine, db: Session, participants: Sequence[str], ahead: list[date], now: datetime
) -> list[Concern]:
    """Returns the concerns. A job that only waits for its account is named with that account, and not again."""
    waiting = await records.open_jobs(db, participants)
    waiting += await records.calls_in_doubt(db, [job.id for job in waiting if job.system == GATEWAY])
    paused, held, silent = await accounts.paused(db), await restores.held(db), await outages.current(db)
    found: list[Concern] = []
    for account in (account for account in engine.connections.logins if account.participant in participants):
        blocked = [job for job in waiting if _account_of(engine, job) == account and not _is_for_a_person(job)]
        system = account.system.upper()
        if pause := paused.get(account):
            text = f"Calls to {system} are paused."
            found.append(_of_account("account.paused", account, text, pause.reason, pause.since, blocked))
        elif (outage := silent.get(account)) and (blocked or now - outage.tried_at < _OUTAGE_STANDS):
            text = f"OKTE's {system} has been unreachable since {days.local_text(outage.since)}."
            found.append(_of_account("account.unreachable", account, text, outage.cause, outage.since, blocked))
        if hold := held.get(account):
            writes = [job for job in blocked if isinstance(_operation_of(engine, job), Write)]
            text = f"Nothing is sent to {system}."
            found.append(_of_account("account.held", account, text, hold.reason, hold.since, writes))
    named = {job.id for concern in found for job in concern.jobs}
    return found + [concern for job in waiting if job.id not in named for concern in _of_job(job, ahead)]


def _operation_of(engine: Engine, job: Job) -> AnyOperation | None:
    return engine.operations.get(job.progress_as(ParentProgress).child_kind or job.kind)


def _account_of(engine: Engine, job: Job) -> Account | None:
    operation = _operation_of(engine, job)
    return job.account._replace(system=operation.system) if operation else None


def _is_for_a_person(job: Job) -> bool:
    return job.state == "awaiting_approval" or (job.state == "in_doubt" and not job.run_at)


def _of_account(kind: Kind, account: Account, text: str, cause: str, since: datetime, blocked: list[Job]) -> Concern:
    return Concern(
        key=f"{kind} {account.system} {account.participant}",
        kind=kind,
        participant=account.participant,
        text=text,
        cause=cause,
        gate=min((job.deadline for job in blocked if job.deadline and not job.too_late), default=None),
        since=since,
        jobs=[NamedJob.of(job) for job in blocked],
    )


def _of_job(job: Job, ahead: list[date]) -> Iterator[Concern]:
    kind: Kind
    is_stumbling = job.deadline is not None and job.state != "pending" and bool(job.reasons)
    if job.state == "awaiting_approval":
        kind, how = "job.awaiting_approval", "waits for approval"
    elif _is_for_a_person(job):
        kind, how = "job.in_doubt", "is in doubt, and the gateway cannot find out more"
    elif job.warned:
        kind, how = "job.at_risk", f"has no verdict yet, and its gate {'has closed' if job.too_late else 'is near'}"
    elif is_stumbling:
        kind, how = "job.at_risk", "is in doubt" if job.state == "in_doubt" else "has not got through yet"
    else:
        return
    yield job_concern(job, kind, how, ahead)


def job_concern(job: Job, kind: Kind, how: str, ahead: list[date]) -> Concern:
    """Returns the concern about one job. One for the next few days is never buried in a group."""
    name, cause = job_name(job), leading(job.reasons)
    without_figures = " ".join(word for word in cause.split() if not any(map(str.isdigit, word)))
    return Concern(
        key=f"job {job.id} {len(job.stored_history) if job.ended else 'open'}",
        kind=kind,
        participant=job.participant,
        text=f"{name} for {job.day} {how}." if job.day else f"{name} {how}.",
        cause=cause,
        day=job.day,
        slot=slots.slot_of(job),
        gate=None if job.too_late else job.deadline,
        since=job.ended_at or job.created_at,
        jobs=[NamedJob.of(job)],
        alike=None if job.deadline and job.day in ahead else (name, how, without_figures),
        text_of_several=f"{name} {how}",
    )
