"""Compares a download of a day's orders with the records, and tells our own changes from foreign ones."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from operator import attrgetter

from gateway.engine.operation import Context
from gateway.isot import keys
from gateway.isot.orders import corrections, order_jobs, records
from gateway.isot.orders.events import OrderForeign, OrderNoneInForce
from gateway.isot.orders.models import OrdersReply, Side, Trade, same_terms
from gateway.isot.orders.order_jobs import OrderJob, asked_for
from gateway.isot.orders.records import HeldSide


def may_change(job: OrderJob, held: HeldSide) -> bool:
    """Returns whether a request of that job can have landed since the side was last seen, or still can."""
    if job.state in ("running", "in_doubt"):
        return True
    return job.lands_until is not None and not held.seen_after(job.lands_until)


def is_uncertain(side_jobs: Iterable[OrderJob], held: HeldSide) -> bool:
    """Returns whether the side may hold other bids than were last seen. A late copy of those same bids does no harm."""
    return any(
        may_change(job, held) and not (job.state == "succeeded" and same_terms(asked_for(job), held.in_force))
        for job in side_jobs
    )


async def record_download(context: Context, day: date, reply: OrdersReply, asked_at: datetime) -> bool:
    """Records what a download shows on each side, unless something newer is known of that side.

    Returns False if it had to be passed over where it should have shown what became of a lost request.
    """
    await keys.lock_day(context, day)
    conclusive = True
    for side, trade in reply.by_side(day).items():
        side_jobs = await order_jobs.on_side(context, day, side)
        before = await records.held(context, day, side)
        is_outdated = before.seen_after(asked_at) or any(_may_be_newer(job, asked_at) for job in side_jobs)
        if not is_outdated:
            await _record_side(context, day, side, trade, asked_at, before, side_jobs)
        elif _has_unseen_landing(side_jobs, before, asked_at):
            conclusive = False
    return conclusive


def _may_be_newer(job: OrderJob, asked_at: datetime) -> bool:
    """Returns whether a download may show the time before this job's upload."""
    if job.state == "running" and job.open_request:
        return True
    known_at = job.ended_at if job.ended_at and job.counters.answered else job.sent_at
    return known_at is not None and known_at >= asked_at


def _has_unseen_landing(side_jobs: Sequence[OrderJob], before: HeldSide, asked_at: datetime) -> bool:
    """Returns whether a lost request's time to land is over, and the side has not been seen since."""
    ends = [job.lands_until for job in side_jobs if job.lands_until and job.lands_until < asked_at]
    return bool(ends) and not before.seen_after(max(ends))


async def _record_side(
    context: Context,
    day: date,
    side: Side,
    trade: Trade | None,
    asked_at: datetime,
    before: HeldSide,
    side_jobs: Sequence[OrderJob],
) -> None:
    changed = not same_terms(trade, before.trade)
    foreign_since = before.foreign_since
    if changed:
        is_ours = any(_may_have_caused(job, trade, before) for job in side_jobs)
        foreign_since = None if is_ours else asked_at
    await records.hold(context, day, side, trade, asked_at, foreign_since)

    if changed and foreign_since:
        context.db.emit(context.participant_name, OrderForeign.of(day, side, trade))
    elif changed or (trade and trade.valid and not before.in_force):  # the same bids may have turned valid
        await corrections.overrule_assumed_failure(context, trade, side_jobs)
        await corrections.restore_newest(context, day, side, trade, side_jobs)
        if before.foreign_since:
            corrections.report_overtaken_portal(context, day, side, trade, side_jobs)
    await corrections.overrule_assumed_arrival(context, day, side, trade, foreign_since)

    if before.in_force and _was_destroyed(trade, foreign_since, side_jobs):
        cause = "An invalid order has destroyed the valid one."
        context.db.emit(context.participant_name, OrderNoneInForce.of(day, side, cause))


def _may_have_caused(job: OrderJob, trade: Trade | None, before: HeldSide) -> bool:
    """Returns whether this job can have brought about what OKTE holds, since the side was last seen."""
    effect_unknown = job.progress.effect_unknown
    possible_until = job.lands_until or (job.ended_at if effect_unknown else None)
    if possible_until is None or before.seen_after(possible_until):
        return False
    none_in_force = trade is None or not trade.valid
    return same_terms(trade, asked_for(job)) or (effect_unknown and none_in_force)


def _was_destroyed(trade: Trade | None, foreign_since: datetime | None, side_jobs: Sequence[OrderJob]) -> bool:
    """Returns whether the side shows the work of an invalid order: that order, or nothing after our refused one."""
    if trade:
        return not trade.valid
    last_sent = max((job for job in side_jobs if job.sent_at), key=attrgetter("sent_at"), default=None)
    return not foreign_since and last_sent is not None and last_sent.state == "rejected"
