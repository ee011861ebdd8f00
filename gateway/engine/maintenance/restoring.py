"""Holds writes after a restore, and has OKTE read first, since a backup has forgotten what was sent after it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from gateway.config import Settings
from gateway.engine.events import DatabaseRestored
from gateway.engine.operation import Context, LargeWrite, Write, question_about
from gateway.engine.system import System
from gateway.market import days
from gateway.market.reasons import reason
from gateway.store import jobs
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import Counters, Progress, RestoreGap
from gateway.store.maintenance import restores

# For so long after the resume, a new job may repeat or continue what was sent in the gap.
_WARY_FOR = timedelta(days=31)
_MAY_HAVE_LEFT = reason("restored", "It was unfinished in the backup, and may have been sent or replaced since.")


async def hold(tx: Session, settings: Settings, systems: Sequence[System]) -> str:
    """Holds every account's writes and puts unfinished ones in doubt, while no gateway runs. Returns a summary."""
    start, now = await restores.last_sign_of_life(tx), await tx.now()
    await restores.skip_lost_numbers(tx)
    writes = {write.kind: write for system in systems for write in system.operations if isinstance(write, Write)}
    unfinished = await jobs.unconfirmed(tx, list(writes))
    for job in unfinished:
        context = Context(tx, settings, job.participant or "", job.system)
        await jobs.move(tx, job, await _doubt(context, writes[job.kind], job))
    for system in (system for system in systems if system.name in settings.systems.configured()):
        for name in settings.participants:
            await restores.hold(tx, Account(system.name, name), start, now, open_since=now - _WARY_FOR)
            if system.catch_up:
                await system.catch_up(Context(tx, settings, name, system.name), days.day_of(now))
    message = (
        f"The database was restored, and knows nothing after {days.local_text(start)}. Writes are held, and "
        f"{len(unfinished)} that were unfinished are compared with what OKTE holds."
    )
    tx.emit(None, DatabaseRestored(start=start, end=now, message=message))
    return message


async def _doubt(context: Context, operation: Write[Any, Any, Any], job: Job) -> Outcome:
    # A journalled reply is passed over: it may be the answer to an attempt that was not the last.
    marked = Counters(restored=True, answered=job.last_attempt)
    if job.participant not in context.settings.participants or job.system not in context.settings.systems.configured():
        return Outcome("in_doubt", [_MAY_HAVE_LEFT], counters=marked)
    prepared = None
    if not (job.attempts or job.raw or job.counters.restored or isinstance(operation, LargeWrite)):
        prepared = await operation.prepare(context, operation.typed(job).payload)
    can_ask = question_about(operation, job.with_progress(prepared)) is not None
    if job.send_at and job.send_at > job.now and (can_ask or not job.replaces):  # it cannot have left yet
        held_for = (job.send_at - job.now).total_seconds()
        waiting = Outcome(job.state, step="send") if job.unapproved else Outcome("queued", after=held_for, step="send")
    else:
        lands_until = job.now + context.system.landing_window
        waiting = Outcome("in_doubt", [_MAY_HAVE_LEFT], after=0 if can_ask else None, lands_until=lands_until)
    return replace(waiting, progress=prepared, counters=marked)


async def stop(
    context: Context, operation: Write[Any, Any, Any], job: Job, prepared: Progress | None
) -> Outcome | None:
    """Returns why a write must not be sent now, if it must not: it is held, or OKTE must be read first."""
    gap = await restores.gap(context.db, job.account)
    if gap is None:
        return None
    if gap.resumed_at is None:
        return Outcome(job.waiting_state, after=0, step="send")
    span = RestoreGap(start=gap.start, end=gap.end)
    if job.counters.gap == span or not (job.counters.restored or job.now < gap.resumed_at + _WARY_FOR):
        return None
    asking, reconciler = operation.typed(job.with_progress(prepared)), operation.reconciler
    if reconciler and reconciler.question(asking) and await reconciler.asks_first(context, asking, gap.end):
        remark = "to read first what OKTE got before the restore"
        return Outcome(job.waiting_state, after=0, progress=prepared, counters=Counters(gap=span), remark=remark)
    return None
