"""Adds a schedule up, and compares it with the one that it would replace."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from gateway.iszo.models import Side
from gateway.iszo.schedules.models import InForce, ScheduleRequest, Series
from gateway.market import days


class SeriesChange(NamedTuple):
    """A series in which two schedules differ. Values are MW, and None where it is not known what OKTE holds."""

    side: Side
    counterparty: str
    before: Sequence[Decimal | None]
    after: Sequence[Decimal]
    periods: list[int]  # those that differ, or may
    is_new: bool
    is_dropped: bool  # it goes as zeros


def energy(values: Sequence[Decimal | None]) -> Decimal | None:
    """Returns a series' MWh, unless one of its values is not known."""
    return None if None in values else sum(filter(None, values), Decimal(0)) / 4


def net_energy(all_series: Sequence[Series]) -> Decimal:
    """Returns the MWh that are bought, less those that are sold."""
    signed = (mw if series.side == "buy" else -mw for series in all_series for mw in series.values)
    return sum(signed, Decimal(0)) / 4


def changes(asked: ScheduleRequest, in_force: InForce | None) -> list[SeriesChange]:
    """Returns the series that would change, by side and counterparty."""
    old = {(series.side, series.counterparty): series.values for series in (in_force.series if in_force else [])}
    new = {(series.side, series.counterparty): series.values for series in asked.series}
    zeros, changed = [Decimal(0)] * len(days.periods(asked.day, 15)), []
    for pair in sorted(old.keys() | new.keys()):
        before, after = old.get(pair, zeros), new.get(pair, zeros)
        if periods := [n for n, (was, now) in enumerate(zip(before, after, strict=False), 1) if was != now]:
            changed.append(SeriesChange(*pair, before, after, periods, pair not in old, pair not in new))
    return changed
