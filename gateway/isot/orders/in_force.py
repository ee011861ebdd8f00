"""Keeping what is in force true: taking in a download, and noticing orders that should not be there."""

from collections.abc import Sequence
from datetime import date, datetime

from gateway.engine import gates, queueing
from gateway.engine.operation import Context, Untyped
from gateway.isot import records
from gateway.isot.orders.models import SIDES, Order, OrderRequest, OrdersReply, Side, Trade
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import State


def key(context: Context, day: date, side: str) -> str:
    return f"isot/{context.participant.eic}/{day}#{side}"


def side_of(job: Job) -> Side:
    return "buy" if (job.key or "").endswith("buy") else "sell"


def asked_for(job: Job) -> Order:
    source = job.stored_payload or job.notes["order"]
    return Order.model_validate({name: source[name] for name in Order.model_fields})


def same(trade: Order | None, order: Order | None) -> bool:
    return (trade and trade.terms()) == (order and order.terms())


def may_change(job: Job, held: records.Held) -> bool:
    """Whether a request of that job can have landed since we last looked, or still can."""
    lost = job.lands_until is not None and (held.as_of is None or held.as_of <= job.lands_until)
    return lost or job.state in ("running", "in_doubt")


def by_side(reply: OrdersReply, day: date) -> dict[Side, Trade | None]:
    if any(trade.day != day or trade.side is None for trade in reply.trades):
        raise Unreadable(f"it holds an order that is not for a side of {day}")
    # Should earlier versions be listed too, the highest is the one that counts.
    trades = sorted(reply.trades, key=lambda trade: (trade.version or 0, trade.valid))
    return dict.fromkeys(SIDES) | {trade.side: trade for trade in trades if trade.side}


async def observe(context: Context, day: date, reply: OrdersReply, asked_at: datetime) -> bool:
    """False if it should have shown what became of a lost request, and had to be passed over."""
    await jobs.lock_key(context.db, key(context, day, ""))
    conclusive = True
    for side, trade in by_side(reply, day).items():
        on_key = await jobs.on_key(context.db, key(context, day, side))
        before = await records.held(context, day, side)
        if any(_overtakes(job, asked_at) for job in on_key) or (before.as_of and before.as_of > asked_at):
            lost = [job.lands_until for job in on_key if job.lands_until and job.lands_until < asked_at]
            conclusive &= not lost or (before.as_of is not None and before.as_of > max(lost))
            continue
        changed = not same(trade, before.trade)
        foreign_since = before.foreign_since
        if changed:
            foreign_since = None if _explained(trade, on_key, before) else asked_at
        await records.hold(context, day, side, trade, asked_at, foreign_since)
        if changed and foreign_since:
            _report_foreign(context, day, side, trade)
        elif changed:
            await _overrule_resolution(context, trade, on_key)
            await _restore_newest(context, day, side, trade, on_key)
        await _overrule_arrival(context, key(context, day, side), trade, foreign_since)
        if before.in_force and (not trade.valid if trade else not foreign_since and _was_refused(on_key)):
            report_none_in_force(context, day, side, "An invalid order has destroyed the valid one.")
    return conclusive


def _overtakes(job: Job, asked_at: datetime) -> bool:
    """Whether a download may show the time before this upload."""
    if job.state == "running" and job.open_request:
        return True
    known_at = job.ended_at if job.ended_at and job.notes.get("answered") else job.sent_at
    return known_at is not None and known_at >= asked_at


def _explained(trade: Trade | None, on_key: Sequence[Job], before: records.Held) -> bool:
    """Whether a request of ours can have brought this about since we last looked."""
    for job in on_key:
        unclear = job.notes.get("effect_unknown", False)
        possible_until = job.lands_until or (job.ended_at if unclear else None)
        fits = same(trade, asked_for(job)) or (unclear and not (trade and trade.valid))
        if fits and possible_until and (not before.as_of or before.as_of <= possible_until):
            return True
    return False


def _was_refused(on_key: Sequence[Job]) -> bool:
    return any(job.state == "rejected" for job in on_key[-1:])


def _report_foreign(context: Context, day: date, side: Side, trade: Trade | None) -> None:
    what = (
        f"holds a {side} order for {day} that"
        if trade
        else f"no longer holds the {side} order for {day}, a change that"
    )
    message = f"OKTE {what} did not come from this gateway. It is left as it is; check that it is meant."
    data = {"day": day, "side": side, "order": trade and trade.view(), "message": message}
    context.db.emit_untyped("order.foreign", context.participant_name, data, "warning")


def report_none_in_force(context: Context, day: date, side: Side, cause: str) -> None:
    message = f"No {side} order is in force for {day}. {cause} Send a valid one before the gate."
    context.db.emit_untyped(
        "order.none_in_force", context.participant_name, {"day": day, "side": side, "message": message}, "critical"
    )


async def report_if_hidden(context: Context, job: Job, trade: Trade | None) -> bool:
    """Whether what OKTE holds can have landed after this job's lost request, which may then have arrived too."""
    older = [each for each in await jobs.on_key(context.db, job.key or "") if each.rank < job.rank]
    if not any(each.may_land_after(job) and same(trade, asked_for(each)) for each in older):
        return False
    message = (
        f"An older {side_of(job)} request for {job.day} is in force instead of job {job.id}, which cannot go again."
    )
    data = {"day": job.day, "side": side_of(job), "order": trade and trade.view(), "message": message}
    context.db.emit_untyped("order.overtaken", context.participant_name, data, "critical")
    return True


async def _overrule_resolution(context: Context, trade: Trade | None, on_key: Sequence[Job]) -> None:
    for job in on_key:
        if job.assumed and job.state == "failed" and same(trade, asked_for(job)):
            text = f"Job {job.id} was taken as not arrived, and has reached OKTE since. Check the order for {job.day}."
            await _contradict(context, job, "rejected" if trade and not trade.valid else "succeeded", text)


async def _overrule_arrival(context: Context, key: str, trade: Trade | None, foreign_since: datetime | None) -> None:
    """Corrects the newest job if a person said that it is in force, it is not, and nothing has replaced it."""
    on_key = await jobs.on_key(context.db, key)
    # A copy has its original's rank, and is on its way to put the order in force again.
    job = next((job for job in reversed(on_key) if job.attempts or job.lands_until or job.rank != job.number), None)
    if not (job and job.assumed and job.state == "succeeded"):
        return
    said = f"Job {job.id} was resolved as arrived, but OKTE"
    if same(trade, asked_for(job)):
        if trade and not trade.valid:
            await _contradict(context, job, "rejected", f"{said} holds it as invalid, so it is not in force.")
    elif not foreign_since or foreign_since < job.created_at:
        await _contradict(context, job, "failed", f"{said} does not hold it. Retry it before the gate for {job.day}.")


async def _contradict(context: Context, job: Job, state: State, text: str) -> None:
    """A job that is not held yet may still land, so that end is assumed in its turn."""
    outcome = Outcome(state, [reason("reconciled", text)], assumed=state == "failed")
    job = await jobs.move(context.db, await jobs.lock(context.db, job), outcome)
    context.db.emit_untyped("verdict.contradicted", job.participant, {"message": text, "job": job.view()}, "critical")


async def _restore_newest(context: Context, day: date, side: Side, trade: Trade | None, on_key: Sequence[Job]) -> None:
    """A lost request has landed. If that was after its successor, the successor must go again."""
    due = [job for job in on_key if not job.send_at or job.send_at <= job.now]
    newest = next((job for job in reversed(due) if job.state in ("succeeded", "partial") or not job.ended), None)
    if newest is None or not newest.ended or same(trade, asked_for(newest)):
        return
    if any(job.rank > newest.rank and same(trade, asked_for(job)) for job in on_key):
        return
    closes_at = await gates.closing(context, day, "orders")
    again = (
        await queueing.send_again(context, newest.typed(OrderRequest, Untyped), closes_at)
        if newest.now < closes_at
        else None
    )
    then = f"The newest is sent again as job {again.id}." if again else "The gate has closed: call OKTE."
    message = f"An older {side} request for {day} reached OKTE late and replaced job {newest.id}. {then}"
    data = {"day": day, "side": side, "order": trade and trade.view(), "message": message}
    context.db.emit_untyped("order.overtaken", context.participant_name, data, "warning" if again else "critical")
