"""A database from a backup has forgotten what was sent since. Writes are held, and OKTE is read before any leaves."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from gateway.config import Settings
from gateway.engine.delivery import outcomes
from gateway.engine.operation import Context, LargeWrite, Operation
from gateway.engine.system import System
from gateway.market import days
from gateway.store import jobs
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Outcome, reason
from gateway.store.maintenance import restores

# For so long after the resume, a new job may repeat or continue what was sent in the gap.
_WARY_FOR = timedelta(days=31)
_MAY_HAVE_LEFT = reason("restored", "It was unfinished in the backup, and may have been sent or replaced since.")


async def hold(tx: Session, settings: Settings, systems: Sequence[System]) -> str:
    """While no gateway runs. Returns what the event says."""
    start, now = await restores.last_sign_of_life(tx), await tx.now()
    await restores.skip_lost_numbers(tx)
    writes = {each.kind: each for system in systems for each in system.operations if each.effect != "read"}
    unfinished = await jobs.unconfirmed(tx, list(writes))
    for job in unfinished:
        context = Context(tx, settings, job.participant or "", job.system)
        await jobs.move(tx, job, await _doubt(context, writes[job.kind], job))
    for system in (each for each in systems if each.name in settings.systems.configured()):
        for name in settings.participants:
            await restores.hold(tx, Account(system.name, name), start, now, open_since=now - _WARY_FOR)
            if system.catch_up:
                await system.catch_up(Context(tx, settings, name, system.name), days.day_of(now))
    message = (
        f"The database was restored, and knows nothing after {days.local_text(start)}. Writes are held, and "
        f"{len(unfinished)} that were unfinished are compared with what OKTE holds."
    )
    tx.emit("database.restored", None, {"from": start, "to": now, "message": message}, "critical")
    return message


async def _doubt(context: Context, operation: Operation[Any, Any], job: Job) -> Outcome:
    # A journalled reply is passed over: it may be the answer to an attempt that was not the last.
    notes: dict[str, Any] = {"restored": True, "answered": job.last_attempt}
    if job.participant not in context.settings.participants or job.system not in context.settings.systems.configured():
        return Outcome("in_doubt", [_MAY_HAVE_LEFT], notes=notes)
    if not (job.attempts or job.raw or job.notes.get("restored") or isinstance(operation, LargeWrite)):
        notes |= await operation.prepare(context, operation.model.model_validate(job.payload), job.notes)
    can_ask = operation.question(replace(job, notes=job.notes | notes)) is not None
    if job.send_at and job.send_at > job.now and (can_ask or not job.replaces):  # it cannot have left yet
        return Outcome("queued", after=(job.send_at - job.now).total_seconds(), step="send", notes=notes)
    lands_until = job.now + context.system.landing_window
    return Outcome("in_doubt", [_MAY_HAVE_LEFT], after=0 if can_ask else None, notes=notes, lands_until=lands_until)


async def stop(context: Context, operation: Operation[Any, Any], job: Job, prepared: dict[str, Any]) -> Outcome | None:
    """Why a write must not be sent now, if it must not: it is held, or OKTE must be read first."""
    gap = await restores.gap(context.db, Account(job.system, job.participant or ""))
    if gap is None:
        return None
    if gap.resumed_at is None:
        return Outcome(outcomes.waiting_state(job), after=0, step="send")
    span = {"from": gap.start.isoformat(), "to": gap.end.isoformat()}
    if job.notes.get("gap") == span or not (job.notes.get("restored") or job.now < gap.resumed_at + _WARY_FOR):
        return None
    asking = replace(job, notes=job.notes | prepared)
    if operation.question(asking) and await operation.looks_first(context, asking, gap.end):
        remark = "to read first what OKTE got before the restore"
        return Outcome(outcomes.waiting_state(job), after=0, notes=prepared | {"gap": span}, remark=remark)
    return None
