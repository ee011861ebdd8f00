"""Says whether a side is vacant, so that a standing order may fill it."""

from collections.abc import Sequence
from datetime import date

from gateway.engine import fallback
from gateway.engine.operation import Context, Vacancy
from gateway.isot.orders import order_jobs, records
from gateway.isot.orders.models import Side, Trade, same_terms
from gateway.isot.orders.order_jobs import OrderJob, asked_for


async def known(context: Context, day: date, side: Side, shown: Trade | None = None) -> Vacancy:
    """Judges by the records and the side's jobs, and by what a download has just shown on it."""
    held, side_jobs = await records.held(context, day, side), await order_jobs.on_side(context, day, side)
    trades = [trade for trade in (shown, held.trade) if trade]
    if any(trade.valid and not trade.is_withdrawal for trade in trades):
        return Vacancy("taken", f"OKTE holds a {side} order.")
    if called_off := fallback.called_off(side_jobs, lambda job: asked_for(job).is_withdrawal):
        return called_off
    if any(not trade.valid and not _is_ours(trade, side_jobs) for trade in trades):
        advice = "Mend it in OKTE's portal, or send an order."
        return Vacancy("unsure", f"OKTE holds an invalid {side} order that did not come from this gateway. {advice}")
    if held.foreign_since or any(trade.valid for trade in trades):
        return Vacancy("taken", f"The {side} order was withdrawn past the gateway.")
    return Vacancy("vacant")


def _is_ours(invalid: Trade, side_jobs: Sequence[OrderJob]) -> bool:
    return any(job.state == "rejected" and same_terms(invalid, asked_for(job)) for job in side_jobs)
