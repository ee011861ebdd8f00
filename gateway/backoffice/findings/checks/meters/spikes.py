"""The rules of `meter.spike` and `meter.negative`: values that are out of a point's range."""

from collections.abc import Iterator
from decimal import Decimal

from gateway.backoffice.findings.check import Remark
from gateway.backoffice.findings.checks.meters.history import DIRECTIONS, WEEK, History, time_of
from gateway.backoffice.findings.figures import number
from gateway.isom.values.quarter_records import QuarterHours

SMALL_PEAK = Decimal(50)  # kW. A car's charger and a water heater take a household near it
FACTOR = 10
USUAL_RANK = 3  # among the recent days' peaks. So a weekly peak is usual, and two earlier spikes are not
_FACTOR_WITHOUT_HISTORY = 100
_OWN_RANK = 5  # among a day's values: the highest outside its highest hour


def judge(history: History, series: QuarterHours) -> Iterator[Remark]:
    """Finds negative values, and a peak far above the point's usual one."""
    if series.lowest < 0:
        yield _negative(history, series)
    if series.peak >= SMALL_PEAK:
        yield from _of_peak(history, series)


def _negative(history: History, series: QuarterHours) -> Remark:
    negative = [(amount, index) for index, amount in enumerate(series.amounts) if amount and amount < 0]
    text = (
        f"The {DIRECTIONS[series.product]} is negative in {len(negative)} of its quarter-hours. "
        f"The lowest is {number(series.lowest)} kW, at {time_of(series, min(negative)[1])}."
    )
    return history.finding("meter.negative", series, text, expected=0, found=series.lowest, unit="kW")


def _of_peak(history: History, series: QuarterHours) -> Iterator[Remark]:
    # An idle day says nothing about how high the point goes.
    peaks = sorted((other.peak for other in history.others(series, WEEK) if other.peak > 0), reverse=True)
    usual = peaks[min(USUAL_RANK - 1, len(peaks) // 2)] if peaks else None
    if usual and series.peak <= FACTOR * usual:
        return
    index = series.amounts.index(max(filter(None, series.amounts)))
    fact = f"The {DIRECTIONS[series.product]} reaches {number(series.peak)} kW at {time_of(series, index)}"
    own_level = series.highest(_OWN_RANK)
    if usual and (len(peaks) >= WEEK or _is_absurd(series.peak, usual)):
        text = f"{fact}. The point's usual peak is {number(usual)} kW."
        yield history.finding("meter.spike", series, text, expected=usual, found=series.peak, unit="kW")
    elif _is_absurd(series.peak, own_level):
        text = f"{fact}. Outside its highest hour, the day stays within {number(own_level)} kW."
        yield history.finding("meter.spike", series, text, expected=own_level, found=series.peak, unit="kW")
    else:
        yield history.uncompared("meter.spike", series, fact)


def _is_absurd(peak: Decimal, level: Decimal) -> bool:
    return peak > _FACTOR_WITHOUT_HISTORY * max(level, SMALL_PEAK)
