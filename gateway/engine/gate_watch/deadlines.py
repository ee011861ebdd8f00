"""Watches the clock for jobs that no worker may be able to take, as when their account is paused."""

from collections.abc import Sequence

from gateway.engine import queueing
from gateway.engine.core import Engine
from gateway.engine.delivery import outcomes
from gateway.engine.events import GateAtRisk
from gateway.market import days
from gateway.market.reasons import reason
from gateway.store import accounts, jobs
from gateway.store.accounts import Pause
from gateway.store.database import Session
from gateway.store.event_data import Severity
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import UNSENT
from gateway.store.maintenance import restores

# How long a job may take before it counts as being in trouble.
_GRACE = {"queued": 5, "running": 5, "pending": 60}
_LAST_PROBE = 60


async def sweep(engine: Engine) -> None:
    """Warns before gates, ends the jobs that missed theirs, grants probes, and doubts overdue verdicts."""
    database = engine.lanes["urgent"].database
    async with database.session() as db:
        gated, overdue = await jobs.with_deadline(db), await jobs.overdue_verdicts(db)
        paused, held = await accounts.paused(db), await restores.held(db)
    for account in paused:  # another gateway may have had the refusal, and a resume must not start a burst here
        engine.throttle(account).refused()
    times = engine.settings.gates
    for job in gated:
        # Nobody watches a fallback, so its trouble is told at once.
        warn_before = [*times.warn_before, times.standing_lead] if job.is_fallback else times.warn_before
        account = job.account
        pause = paused.get(account) or held.get(account)
        if job.too_late and job.state in UNSENT:
            async with database.transaction() as tx:
                await _close(engine, tx, await jobs.lock(tx, job), pause)
        elif _threshold(job, warn_before, pause):
            async with database.transaction() as tx:
                await _warn(tx, await jobs.lock(tx, job), warn_before, pause)
        if pause and job.send_at and pause.since < job.send_at <= job.now and job.run_at and not job.attempts:
            async with database.transaction() as tx:
                await queueing.probe_for(tx, job)
    for job in sorted(gated, key=lambda job: job.step != "send"):  # a gate's probe is better spent on sending
        account = job.account
        if account in paused and _time_to_probe(job, paused[account]):
            async with database.transaction() as tx:
                await accounts.allow_probe(tx, account, job.id, f"gate {job.deadline}")
    for job in overdue:
        async with database.transaction() as tx:
            job = await jobs.lock(tx, job)
            if job.state == "pending" and not job.lease:
                silence = reason("no_verdict", "OKTE has it, but has given no verdict in time (verdict_timeout).")
                await engine.settle(tx, job, Outcome("in_doubt", [silence], after=0))


async def _close(engine: Engine, tx: Session, job: Job, pause: Pause | None) -> None:
    if job.state in UNSENT and (stop := outcomes.of_stop(job, await jobs.has_successor(tx, job))):
        if pause and stop.reasons:
            stop.reasons.append(reason("account_paused", pause.reason))
        await engine.settle(tx, job, stop)


def _threshold(job: Job, warn_before: Sequence[float], pause: Pause | None) -> float | None:
    """Returns the warning that is due and has not been given, if any."""
    left = job.seconds_left or 0
    threshold = min((seconds for seconds in warn_before if left <= seconds), default=None)
    waited = (job.now - max(job.send_at or job.created_at, job.created_at)).total_seconds()
    if job.ended or left <= 0 or threshold is None or (job.warned and job.warned <= threshold):
        return None
    failing = job.state != "pending" and (job.reasons or pause)
    return threshold if failing or waited > min(_GRACE.get(job.state, 0), left) else None


async def _warn(tx: Session, job: Job, warn_before: Sequence[float], pause: Pause | None) -> None:
    if not (deadline := job.deadline) or not (threshold := _threshold(job, warn_before, pause)):
        return
    job = await jobs.mark_warned(tx, job, threshold)
    if await jobs.has_successor(tx, job):
        return
    message = f"{job.kind} for {job.day} is not confirmed, and its gate closes at {days.local_text(deadline)}. "
    if job.standing:
        message += f"It is the standing {job.standing!r}, which leaves only when OKTE shows that it holds nothing. "
    message += _cause_and_remedy(job, pause)
    severity: Severity = "critical" if threshold == min(warn_before) else "warning"
    tx.emit(
        job.participant,
        GateAtRisk(day=job.day, gate=job.gate, deadline=deadline, job=job.view(), message=message, severity=severity),
    )


def _cause_and_remedy(job: Job, pause: Pause | None) -> str:
    if job.state == "awaiting_approval":
        return f"Nobody has approved it, and without that it is not sent. Run `okte-gateway jobs approve {job.id}`."
    cause = pause.reason if pause else job.reasons[0].text if job.reasons else f"It is still {job.state}."
    advice = "cancel the job and use OKTE's portal" if job.state == "queued" else "check it in OKTE's portal"
    return f"{cause} Mend that, or {advice}."


def _time_to_probe(job: Job, pause: Pause) -> bool:
    """Whether to probe now. That is late, to leave time for mending, and not right after the refusal."""
    if pause.paused_by or not pause.refused_at or not job.deadline or not job.run_at or job.run_at > job.now:
        return False
    return bool(0 < (job.seconds_left or 0) <= min(_LAST_PROBE, (job.deadline - pause.refused_at).total_seconds() / 2))
