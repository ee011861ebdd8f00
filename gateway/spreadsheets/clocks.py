"""The periods that a time of day can mean, in any zone and on the days when the clocks change."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from gateway.market import days
from gateway.spreadsheets.stamps import DAY_MINUTES, Stamp


class DayPeriod(NamedTuple):
    """One period of one day, by its number."""

    day: date
    period: int


def slots_at(
    stamp: Stamp, role: str, zone: tzinfo | None, day: date | None, minutes: int, is_numbered: bool
) -> list[DayPeriod]:
    """Finds the periods that start or end at a stamp. One without a date is looked for in `day`."""
    slots = []
    for minute in (stamp.clocks if is_numbered else stamp.clocks[:1]) or (0,):
        slots += _at(stamp.day, minute, role, zone or days.ZONE, day, minutes)
        if season := {"CET": "CEST", "CEST": "CET"}.get(str(zone)):
            # "CET" in summer may be an hour off, or a loose name for our time. Only a period's number can tell.
            loose = _at(stamp.day, minute, role, days.ZONE, day, minutes) if is_numbered else []
            slots = [slot for slot in slots if is_numbered or _seasons(slot, minutes) != {season}]
            slots += [slot for slot in loose if _seasons(slot, minutes) == {season}]
    if stamp.until is not None:
        ends = {
            slot
            for start in slots
            for end_zone in (zone or days.ZONE, *[days.ZONE] * (str(zone) in ("CET", "CEST")))
            for slot in _at(None, stamp.until, "end", end_zone, start.day, minutes)
        }
        slots = [slot for slot in slots if slot in ends]
    return sorted(set(slots))


def _seasons(slot: DayPeriod, minutes: int) -> set[str | None]:
    _, start, end = days.periods(slot.day, minutes)[slot.period - 1]
    return {instant.astimezone(days.ZONE).tzname() for instant in (start, end)}


def _at(on: date | None, minute: int, role: str, zone: tzinfo, day: date | None, minutes: int) -> list[DayPeriod]:
    if on:
        wall = datetime.combine(on, datetime.min.time()) + timedelta(minutes=minute)
        near = (on - days.ONE_DAY, on, on + days.ONE_DAY)
        return [slot for day in near for slot in _clock_index(day, minutes, role, zone).get(wall, ())]
    return list(_clock_index(day, minutes, role, zone).get(minute % DAY_MINUTES, ())) if day else []


@lru_cache(maxsize=32)
def _clock_index(day: date, minutes: int, role: str, zone: tzinfo) -> Mapping[datetime | int, list[DayPeriod]]:
    """Lists a day's periods by what a clock shows at their start or end, with its date and without.

    An end may also be written as 07:59, and by the clock as it was before it changed.
    """
    index = defaultdict[datetime | int, list[DayPeriod]](list)
    for period, start, end in days.periods(day, minutes):
        walls = {wall := start.astimezone(zone).replace(tzinfo=None)}
        if role == "end":
            unchanged = wall + (end - start)
            walls = {end.astimezone(zone).replace(tzinfo=None), unchanged, unchanged - timedelta(minutes=1)}
        for wall in walls:
            index[wall].append(DayPeriod(day, period))
            index[wall.hour * 60 + wall.minute].append(DayPeriod(day, period))
    return dict(index)
