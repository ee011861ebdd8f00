"""Adds an order up, and compares it with the one that it would replace."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from pydantic import Field

from gateway.isot.orders.models import Order
from gateway.market import days, decimals
from gateway.market.types import Figure, Model, Moment


class Totals(Model):
    """An order's size, if every block is taken in full."""

    energy_mwh: Figure
    value_eur: Figure = Field(description="The quantities at the absolute values of their limit prices")


class Step(Model):
    """What one block bids in a period."""

    quantity: Figure = Field(description="MW")
    price: Figure = Field(description="EUR/MWh")
    divisible: bool


class PeriodChange(Model):
    """A period in which two orders differ."""

    period: int
    start: Moment
    end: Moment
    before: list[Step]
    after: list[Step]

    @property
    def added_mw(self) -> Decimal:
        """By how much the quantity grows."""
        return power(self.after) - power(self.before)


class Comparison(Model):
    """How an order differs from the one in force."""

    asked: Totals
    in_force: Totals | None
    resolution: days.Resolution = Field(description="Of `changes`: the finer of the two orders'")
    changes: list[PeriodChange]
    time_divisible_changes: bool


def totals(order: Order) -> Totals:
    """Returns an order's energy and value. Nothing cancels out, whatever the signs."""
    bids = [bid for block in order.blocks for bid in block.periods]
    hours = Decimal(days.MINUTES[order.resolution]) / 60
    energy = sum((abs(bid.quantity) for bid in bids), Decimal(0)) * hours
    value = sum((abs(bid.quantity * bid.price) for bid in bids), Decimal(0)) * hours
    return Totals(energy_mwh=Decimal(decimals.plain(energy)), value_eur=decimals.fixed(value, 2))


def power(steps: list[Step]) -> Decimal:
    """Returns the MW that a period's blocks bid together."""
    return sum((step.quantity for step in steps), Decimal(0))


def compare(day: date, asked: Order, in_force: Order | None) -> Comparison:
    """Returns the totals of both orders, and the periods in which they differ."""
    both = [asked, in_force] if in_force else [asked]
    resolution = min((order.resolution for order in both), key=days.MINUTES.__getitem__)
    after = _steps_by_period(asked, resolution)
    before = _steps_by_period(in_force or Order(), resolution)
    changes = [
        PeriodChange(period=number, start=period.start, end=period.end, before=before[number], after=after[number])
        for number, period in enumerate(days.periods(day, days.MINUTES[resolution]), 1)
        if before[number] != after[number]
    ]
    return Comparison(
        asked=totals(asked),
        in_force=totals(in_force) if in_force else None,
        resolution=resolution,
        changes=changes,
        time_divisible_changes=in_force is not None and in_force.time_divisible != asked.time_divisible,
    )


def _steps_by_period(order: Order, resolution: days.Resolution) -> defaultdict[int, list[Step]]:
    """Lays an order's bids on a grid that is as fine as its own, or finer."""
    parts = days.MINUTES[order.resolution] // days.MINUTES[resolution]
    steps: defaultdict[int, list[Step]] = defaultdict(list)
    for block in order.sent_blocks:
        for bid in block.periods:
            for part in range(1, parts + 1):
                step = Step(quantity=bid.quantity, price=bid.price, divisible=bid.divisible)
                steps[(bid.period - 1) * parts + part].append(step)
    return steps
