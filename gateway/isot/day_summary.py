"""ISOT's part of a day's summary."""

from datetime import date
from functools import partial

from pydantic import Field

from gateway.engine import fallback
from gateway.engine.operation import Context
from gateway.engine.standing import sending
from gateway.engine.system import DaySummary, Duty
from gateway.isot.orders import in_force, order_jobs, read_back, records
from gateway.isot.orders.models import SIDES, Side, Trade
from gateway.isot.records import has_publication
from gateway.isot.standing.subject import STANDING
from gateway.market.types import Figure, Model
from gateway.store.jobs.models import JobSummary


class OrderSummary(Model):
    """An order in force, without its bids."""

    trade_id: str | None
    version: int | None
    energy_mwh: Figure = Field(description="If every block is taken in full")


class SideSummary(Model):
    """How one side of a day stands."""

    in_force: OrderSummary | None
    foreign: bool = Field(description="It was changed past the gateway")
    uncertain: bool = Field(description="A request without an answer may have changed it")
    job: JobSummary | None = Field(description="The newest")


class AuctionSummary(Model):
    """How a day's orders stand, and whether its results are there."""

    orders: dict[Side, SideSummary]
    results: bool


async def summarize(context: Context, day: date) -> DaySummary:
    """Returns how a day stands, and for each side whether an order is in force or on its way."""
    sides: dict[Side, SideSummary] = {}
    duties = []
    for side in SIDES:
        # Read in the order in which an order moves on, so that one which moves meanwhile is not missed.
        is_covered = await sending.covers(context, STANDING, day, side)
        side_jobs = await order_jobs.on_side(context, day, side)
        held = await records.held(context, day, side)
        sides[side] = SideSummary(
            in_force=_summary_of(held.in_force) if held.in_force else None,
            foreign=held.foreign_since is not None,
            uncertain=in_force.is_uncertain(side_jobs, held),
            job=newest.summary() if (newest := fallback.newest(side_jobs)) else None,
        )
        on_its_way = any(not job.ended and not order_jobs.asked_for(job).is_withdrawal for job in side_jobs)
        download = partial(read_back.download_once, context, day)
        duties.append(Duty(side, "orders", held.in_force is not None, on_its_way or is_covered, download))
    return DaySummary(AuctionSummary(orders=sides, results=await has_publication(context, day, "results")), duties)


def _summary_of(order: Trade) -> OrderSummary:
    return OrderSummary(trade_id=order.trade_id, version=order.version, energy_mwh=order.energy_mwh)
