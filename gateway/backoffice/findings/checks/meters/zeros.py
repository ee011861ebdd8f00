"""The rules of `meter.zero`. A zero is a finding only where the point's own days say that it is unusual."""

from collections.abc import Iterator
from datetime import date
from statistics import median_low

from gateway.backoffice.findings.check import Remark
from gateway.backoffice.findings.checks.meters.history import DIRECTIONS, WEEK, History, time_of
from gateway.backoffice.findings.figures import number
from gateway.isom.values.quarter_records import CONSUMPTION, PRODUCTION, QuarterHours
from gateway.market import days, working_days

LIKE_DAYS = 2  # of the same weekday make a habit
FEW = 8  # quarter-hours. Fewer zeros are not looked at


def judge(history: History, series: QuarterHours) -> Iterator[Remark]:
    """Finds a day of zeros on a weekday that has none, and zeros in a consumption that never has any."""
    if series.amounts.count(0) < FEW or _is_holiday(series.day):
        return
    both_ways = history.by_day[series.day]
    if series.is_zero:
        # A point that also consumes may deliver nothing on a dull day.
        if series.product == CONSUMPTION or all(other.is_zero for other in both_ways.values()):
            yield from _of_whole_day(history, series)
    elif series.product == CONSUMPTION and not (PRODUCTION in both_ways and both_ways[PRODUCTION].peak):
        yield from _of_some_hours(history, series)


def _is_holiday(day: date) -> bool:
    """Whether it is a public holiday, or a day of the weekend beside one, such as Easter Sunday."""
    beside = [] if working_days.is_working_day(day) else [day - days.ONE_DAY, day + days.ONE_DAY]
    return any(map(working_days.is_holiday, [day, *beside]))


def _of_whole_day(history: History, series: QuarterHours) -> Iterator[Remark]:
    alike = history.others(series, LIKE_DAYS, every=WEEK)
    energies = [other.kwh for other in alike if not other.is_zero]
    zero_days = len(alike) - len(energies)
    fact = f"The {DIRECTIONS[series.product]} is zero all day"
    if len(energies) >= LIKE_DAYS > zero_days:
        usual = median_low(energies)
        text = f"{fact}. On this day of the week it is usually about {number(usual)} kWh."
        yield history.finding("meter.zero", series, text, expected=usual, found=0, unit="kWh")
    elif not zero_days:
        yield history.uncompared("meter.zero", series, fact)


def _of_some_hours(history: History, series: QuarterHours) -> Iterator[Remark]:
    others, count = history.others(series, WEEK), series.amounts.count(0)
    if any(0 in other.amounts for other in others):
        return
    fact = f"The consumption is zero in {count} quarter-hours"
    if len(others) < WEEK:
        yield history.uncompared("meter.zero", series, fact)
    else:
        text = f"{fact}, and never on the point's other days. The first is {time_of(series, series.amounts.index(0))}."
        yield history.finding("meter.zero", series, text, expected=0, found=count, unit="quarter-hours")
