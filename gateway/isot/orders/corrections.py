"""Mends what a download shows to be wrong: a job's assumed end, or an older order in place of the newest."""

from collections.abc import Sequence
from datetime import date, datetime

from gateway.engine import gates, queueing
from gateway.engine.events import VerdictContradicted
from gateway.engine.operation import Context
from gateway.isot.orders import order_jobs
from gateway.isot.orders.events import OrderOvertaken
from gateway.isot.orders.models import Side, Trade, same_terms
from gateway.isot.orders.order_jobs import OrderJob, asked_for
from gateway.market.reasons import reason
from gateway.store import jobs
from gateway.store.jobs.models import Outcome
from gateway.store.jobs.states import State


async def overrule_assumed_failure(context: Context, trade: Trade | None, side_jobs: Sequence[OrderJob]) -> None:
    """Corrects each job that was taken as not in force, if a lost request of it has reached OKTE since."""
    is_invalid = trade is not None and not trade.valid
    for job in side_jobs:
        if not (job.assumed and same_terms(trade, asked_for(job))):
            continue
        if job.state == "failed":
            text = f"Job {job.id} was taken as not arrived, and has reached OKTE since. Check the order for {job.day}."
            await _contradict(context, job, "rejected" if is_invalid else "succeeded", text)
        elif job.state == "rejected" and not is_invalid:
            text = f"Job {job.id} was rejected, but OKTE has since accepted its lost try. It counts for {job.day}."
            await _contradict(context, job, "succeeded", text)


async def overrule_assumed_arrival(
    context: Context, day: date, side: Side, trade: Trade | None, foreign_since: datetime | None
) -> None:
    """Corrects the newest job if a person said that it is in force, it is not, and nothing has replaced it."""
    side_jobs = await order_jobs.on_side(context, day, side)  # afresh, since other corrections may have changed them
    job = next((job for job in reversed(side_jobs) if _may_have_left(job) or _is_copy(job)), None)
    if job is None or not job.assumed or job.state != "succeeded":
        return
    said = f"Job {job.id} was resolved as arrived, but OKTE"
    if same_terms(trade, asked_for(job)):
        if trade and not trade.valid:
            await _contradict(context, job, "rejected", f"{said} holds it as invalid, so it is not in force.")
    elif not foreign_since or foreign_since < job.created_at:
        await _contradict(context, job, "failed", f"{said} does not hold it. Retry it before the gate for {job.day}.")


def _may_have_left(job: OrderJob) -> bool:
    return job.attempts > 0 or job.lands_until is not None


def _is_copy(job: OrderJob) -> bool:
    """Returns whether `restore_newest` made it. A copy has its original's rank, and is to put that in force again."""
    return job.rank != job.number


async def _contradict(context: Context, job: OrderJob, state: State, text: str) -> None:
    """Gives a job another end. One that OKTE does not hold may still land, so `failed` is assumed in its turn."""
    outcome = Outcome(state, [reason("reconciled", text)], assumed=state == "failed")
    moved = await jobs.move(context.db, await jobs.lock(context.db, job), outcome)
    context.db.emit(moved.participant, VerdictContradicted(message=text, job=moved.view()))


async def restore_newest(
    context: Context, day: date, side: Side, trade: Trade | None, side_jobs: Sequence[OrderJob]
) -> None:
    """Sends the newest order again, if a lost request has landed after it and so replaced it."""
    newest = _newest_that_counts(side_jobs)
    if newest is None or newest.is_fallback or not newest.ended or same_terms(trade, asked_for(newest)):
        return
    if any(_came_after(job, newest) and same_terms(trade, asked_for(job)) for job in side_jobs):
        return  # what has landed is newer still
    closes_at = await gates.closing(context, day, "orders")
    copy = await queueing.send_again(context, newest, closes_at) if newest.now < closes_at else None
    remedy = f"The newest is sent again as job {copy.id}." if copy else "The gate has closed: call OKTE."
    overtaken = OrderOvertaken(
        day=day,
        side=side,
        order=trade.view() if trade else None,
        message=f"An older {side} request for {day} reached OKTE late and replaced job {newest.id}. {remedy}",
        severity="warning" if copy else "critical",
    )
    context.db.emit(context.participant_name, overtaken)


def _came_after(job: OrderJob, ended: OrderJob) -> bool:
    """Returns whether a job is the newer one. A fallback has the lowest rank, so it counts from when it was made."""
    if job.is_fallback:
        return ended.ended_at is not None and job.created_at > ended.ended_at
    return job.rank > ended.rank


def report_overtaken_portal(
    context: Context, day: date, side: Side, trade: Trade | None, side_jobs: Sequence[OrderJob]
) -> None:
    """Raises the alarm if a standing order's lost request has landed over a change from the portal."""
    causes = [job for job in side_jobs if job.lands_until and same_terms(trade, asked_for(job))]
    if trade and causes and all(job.is_fallback for job in causes):
        message = (
            f"A lost request of the standing {side} order for {day} reached OKTE late, and replaced what was entered "
            "past the gateway. Enter that again before the gate."
        )
        overtaken = OrderOvertaken(day=day, side=side, order=trade.view(), message=message, severity="critical")
        context.db.emit(context.participant_name, overtaken)


def _newest_that_counts(side_jobs: Sequence[OrderJob]) -> OrderJob | None:
    """Returns the newest job that is due, and that OKTE has accepted or still may."""
    for job in reversed(side_jobs):
        is_due = job.send_at is None or job.send_at <= job.now
        if is_due and not job.never_released and (job.state in ("succeeded", "partial") or not job.ended):
            return job
    return None
