"""Says which days are working days in Slovakia. OKTE's markets run on every day, but desks do not."""

from datetime import date
from functools import cache

import holidays

from gateway.market.days import ONE_DAY, each_day

_SATURDAY = 5


def is_working_day(day: date) -> bool:
    """Whether a day is neither on a weekend nor a Slovak public holiday that is a day off."""
    return day.weekday() < _SATURDAY and day not in _days_off(day.year)


def is_holiday(day: date) -> bool:
    """Whether a day is a Slovak public holiday that is a day off."""
    return day in _days_off(day.year)


def next_working_day(day: date) -> date:
    """Returns the first working day after that day."""
    day += ONE_DAY
    while not is_working_day(day):
        day += ONE_DAY
    return day


def through_next_working_day(today: date) -> list[date]:
    """Returns today and the days that a desk must see to before it goes home. On a Friday they end with Monday."""
    return list(each_day(today, next_working_day(today)))


@cache
def _days_off(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("SK", years=year))
