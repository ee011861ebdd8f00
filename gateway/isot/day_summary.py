"""ISOT's part of the day at a glance."""

from datetime import date
from functools import partial

from gateway.engine.operation import Context
from gateway.engine.system import DaySummary, Duty
from gateway.isot import records
from gateway.isot.orders import in_force as book
from gateway.isot.orders import read_back
from gateway.isot.orders.models import SIDES
from gateway.store import jobs


async def glance(context: Context, day: date) -> DaySummary:
    sides, duties = {}, []
    for side in SIDES:
        held = await records.held(context, day, side)
        on_key = await jobs.on_key(context.db, book.key(context, day, side))
        order = held.in_force
        sides[side] = {
            "in_force": order
            and {"trade_id": order.trade_id, "version": order.version, "energy_mwh": order.energy_mwh},
            "foreign": held.foreign_since is not None,
            "job": on_key[-1].summary() if on_key else None,
        }
        coming = any(not job.ended and book.asked_for(job).terms() for job in on_key)
        duties.append(Duty(side, "orders", order is not None, coming, partial(read_back.look, context, day)))
    return DaySummary({"orders": sides, "results": bool(await records.publication(context, day, "results"))}, duties)
