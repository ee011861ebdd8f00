"""The one place that turns trading days into instants, periods and gates."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Bratislava")
ONE_DAY = timedelta(days=1)

Resolution = Literal["PT15M", "PT60M"]
MINUTES: dict[Resolution, int] = {"PT15M": 15, "PT60M": 60}


class Period(NamedTuple):
    """One period of a trading day: its number, counted from 1, and its start and end in UTC."""

    period: int
    start: datetime
    end: datetime


def local_instant(day: date, at: time) -> datetime:
    """Converts a Slovak time to UTC. A repeated time is its first occurrence, and a skipped one is an hour later."""
    return datetime.combine(day, at, ZONE).astimezone(UTC)


def day_of(instant: datetime) -> date:
    """Returns the trading day that an instant falls in."""
    return instant.astimezone(ZONE).date()


@lru_cache(maxsize=1024)
def bounds(day: date) -> tuple[datetime, datetime]:
    """Returns the start and the end of a trading day in UTC."""
    return local_instant(day, time.min), local_instant(day + ONE_DAY, time.min)


@lru_cache(maxsize=256)
def periods(day: date, minutes: int) -> tuple[Period, ...]:
    """Returns a day's periods of that length. A day on which the clocks change has an hour more or less."""
    start, end = bounds(day)
    step = timedelta(minutes=minutes)
    return tuple(Period(n + 1, start + n * step, start + (n + 1) * step) for n in range((end - start) // step))


def period_number(start: datetime, end: datetime) -> int:
    """Returns a period's number within its trading day, counted from 1."""
    return (start - bounds(day_of(start))[0]) // (end - start) + 1


def gate(day: date, at: time) -> datetime:
    """Returns the instant of a gate, which closes on the day before delivery."""
    return local_instant(day - ONE_DAY, at)


def each_day(first: date, last: date) -> Iterator[date]:
    """Yields the days from `first` to `last`, both included."""
    return (first + n * ONE_DAY for n in range((last - first).days + 1))


def month_of(day: date) -> tuple[date, date]:
    """Returns the first and the last day of a day's month."""
    return day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])


def by_month(first: date, last: date) -> Iterator[tuple[date, date]]:
    """Cuts a range of days at the ends of calendar months."""
    while first <= last:
        next_month = (first.replace(day=1) + 31 * ONE_DAY).replace(day=1)
        yield first, min(last, next_month - ONE_DAY)
        first = next_month


def rfc3339(instant: datetime) -> str:
    """Writes an instant in UTC, ending in Z."""
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")


def span_text(period: Period) -> str:
    """Writes a period's start and end in local time.

    One of up to an hour is written by the clock at its start, so that it shows its true length when the clocks change.
    """
    start = period.start.astimezone(ZONE)
    clock = ZONE if period.end - period.start > timedelta(hours=1) else timezone(start.utcoffset() or timedelta())
    end = f"{period.end.astimezone(clock):%H:%M}"
    return f"{start:%H:%M}-{'24:00' if end == f'{start:%H:%M}' == '00:00' else end} {start:%Z}"


def local_text(instant: datetime) -> str:
    """Writes an instant in Slovak time, since people know gates by the clock in Bratislava."""
    return instant.astimezone(ZONE).strftime("%Y-%m-%d %H:%M:%S %Z")
