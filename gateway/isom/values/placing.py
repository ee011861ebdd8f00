"""Places the values of an MSCONS line in the periods of its days, also where the clocks change."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import groupby

from gateway.isom.edifact import times
from gateway.market import days
from gateway.market.errors import Unreadable

Column = tuple[str, ...]

_MOST_IN_A_MONTH = 31 * 96 + 4
_MINUTES = {"quarter_hour": 15, "hour": 60}
_MINUTE = timedelta(minutes=1)


def places(starts: Column, ends: Column, minutes: int) -> dict[date, list[int | None]]:
    """Gives for each period of each day the index of the value that belongs there. Raises Unreadable."""
    return (_known_places if len(starts) <= _MOST_IN_A_MONTH else _places)(starts, ends, minutes)


def _places(starts: Column, ends: Column, minutes: int) -> dict[date, list[int | None]]:
    step, by_day = timedelta(minutes=minutes), dict[date, list[int | None]]()
    for index, begins in enumerate(_resolve(starts)):
        midnight, next_midnight = days.bounds(day := days.day_of(begins))
        if (begins - midnight) % step or not _ends_at(ends[index], begins + step):
            raise Unreadable(f"{starts[index]} to {ends[index]} is not one of the day's periods of {minutes} minutes")
        slots = by_day.get(day) or by_day.setdefault(day, [None] * ((next_midnight - midnight) // step))
        if slots[(begins - midnight) // step] is not None:
            raise Unreadable(f"the period from {starts[index]} has two values")
        slots[(begins - midnight) // step] = index
    return by_day


_known_places = lru_cache(16)(_places)  # the replies of a pull all have the same stamps


def interval_minutes(period: str | None, start: str, end: str) -> int | None:
    """Returns the length of a line's periods, or None for readings that each cover a time of their own."""
    if period in (*_MINUTES, "reading"):
        return _MINUTES.get(period or "")
    begins = times.instants(start)[0]
    return next((minutes for minutes in _MINUTES.values() if _ends_at(end, begins + minutes * _MINUTE)), None)


def reading_minutes(begins: datetime, end: str) -> int:
    """Returns the time that a reading covers. One that ends at 23:59 lasts until midnight."""
    ends = times.instants(end)[-1]
    if ends <= begins:
        raise Unreadable(f"a reading ends at {end}, which is not after its start")
    return (ends - begins) // _MINUTE + (times.local_stamp(ends).endswith("2359") and ends.year < 9999)


def _ends_at(stamp: str, expected: datetime) -> bool:
    meanings = times.instants(stamp)
    if expected in meanings or (expected - _MINUTE in meanings and times.local_stamp(expected).endswith("0000")):
        return True
    # The last quarter-hour of summer time may be closed by the clock that is about to be set back: 03:00.
    offset_before = (expected - _MINUTE).astimezone(days.ZONE).utcoffset() or timedelta()
    return stamp == (expected + offset_before).strftime("%Y%m%d%H%M")


def _resolve(stamps: Sequence[str]) -> Iterator[datetime]:
    """Yields the stamps' instants. In local time the October hour comes twice, and the order tells which is meant."""
    for unclear, group in groupby(stamps, lambda stamp: len(times.instants(stamp)) > 1):
        written = list(group)
        meanings = [times.instants(stamp) for stamp in written]
        if not unclear:
            yield from (instants[0] for instants in meanings)
            continue
        steps_back = [index for index in range(1, len(written)) if meanings[index] <= meanings[index - 1]]
        if times.local_stamp(meanings[0][0]) != times.local_stamp(meanings[0][1]):
            raise Unreadable(f"a value starts at {written[0]}, in the hour that summer time skips")
        if len(steps_back) != 1:
            raise Unreadable(f"{written[0]} lies in the hour that comes twice, and the order does not say in which")
        yield from (instants[index >= steps_back[0]] for index, instants in enumerate(meanings))
