"""Finds the faults for which values are refused before they leave."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from gateway.isom.edifact import code_lists
from gateway.isom.uploads import documents
from gateway.isom.uploads.models import MeterValues, ProductionValues
from gateway.market import days, decimals
from gateway.market.errors import Fault


def _values(index: int, values: Sequence[Decimal], count: int, needed: str) -> Iterator[Fault]:
    if len(values) != count:
        yield Fault(("series", index, "values"), f"has {len(values)} values, and {needed}")
    for at, value in enumerate(values):
        if value < 0 or decimals.places(value) > 6:
            text = "is negative" if value < 0 else "has more than 6 decimal places"
            yield Fault(("series", index, "values", at), f"{value} in period {at + 1} {text}")


def _wrong_range(first: date, last: date | None) -> Fault | None:
    if last and (last < first or (last.year, last.month) != (first.year, first.month)):
        return Fault(("to",), f"must lie between {first} and the end of that month")
    return None


def _not_over(place: tuple[str | int, ...], day: date, today: date) -> Iterator[Fault]:
    """Refuses a day that has not ended, as OKTE's errors 004 and 009 would."""
    if day >= today:
        yield Fault(place, f"{day} is not over yet, and OKTE takes no measured values for the future")


def _series_not_over(request: MeterValues | ProductionValues, last: date, today: date) -> Iterator[Fault]:
    return _not_over(("to",) if request.last not in (None, request.day) else ("day",), last, today)


def _quarter_hours(first: date, last: date | None) -> tuple[int, str]:
    count = sum(len(days.periods(day, 15)) for day in days.each_day(first, last or first))
    return count, f"{first if last in (None, first) else f'{first} to {last}'} has {count} quarter-hours"


def of_meter_values(request: MeterValues, today: date) -> Iterator[Fault]:
    """Yields the faults of a point's values."""
    if not (request.series or request.readings or request.annual_estimate):
        yield Fault((), "Give series, readings or annual_estimate.")
    registers = [reading.source == "register" for reading in request.readings]
    if (request.series or any(registers)) and (request.annual_estimate or not all(registers)):
        yield Fault(("readings",), "of an interval meter all have the source register, and it has no annual_estimate")
    for index, reading in enumerate(request.readings):
        yield from _not_over(("readings", index, "to"), reading.last, today)
        earlier = (other for other in request.readings[:index] if other.direction == reading.direction)
        if any(other.first <= reading.last and reading.first <= other.last for other in earlier):
            yield Fault(("readings", index), f"overlaps another reading of {reading.direction}")
    if not request.series:
        return
    if not request.day:
        yield Fault(("day",), "is needed for series")
    elif fault := _wrong_range(request.day, request.last):
        yield fault
    else:
        yield from _series_not_over(request, request.last or request.day, today)
        if request.last not in (None, request.day) and not request.readings:
            yield Fault(("readings",), "must hold the register's quantity where series cover several days (MSCONS 781)")
        count, needed = _quarter_hours(request.day, request.last)
        for index, series in enumerate(request.series):
            if any(other.direction == series.direction for other in request.series[:index]):
                yield Fault(("series", index, "direction"), f"{series.direction} is given twice")
            yield from _values(index, series.values, count, needed)
            if any(not 1 <= period <= count for period in series.substituted):
                yield Fault(("series", index, "substituted"), f"names a period outside 1 to {count}")


def _production_period(request: ProductionValues) -> Iterator[Fault]:
    period, day = request.period, request.day
    if period == "quarter_hour":
        yield from filter(None, [_wrong_range(day, request.last)])
        if request.planned:
            yield Fault(("planned",), "quarter-hours are only measured")
    elif request.last:
        yield Fault(("to",), f"follows from the period {period}")
    if "year" in period and (day.month, day.day) != (1, 1):
        yield Fault(("day",), "must be 1 January")
    if "month" in period and day.day != 1:
        yield Fault(("day",), "must be the first of a month")


def of_production(request: ProductionValues, today: date) -> Iterator[Fault]:
    """Yields the faults of a plant's values."""
    if faults := list(_production_period(request)):
        yield from faults
        return
    if not request.planned:
        yield from _series_not_over(request, documents.last_production_day(request), today)
    by_interval = request.period == "quarter_hour"
    if by_interval:
        count, needed = _quarter_hours(request.day, request.last)
    else:
        count = len(documents.production_days(request))
        needed = f"the period {request.period} has {count}"
    kinds = [(series.direction, series.percent, series.fuel, series.technology) for series in request.series]
    for index, series in enumerate(request.series):
        if kinds[index] in kinds[:index]:
            yield Fault(
                ("series", index, "direction"), f"{series.direction} is given twice for one fuel and technology"
            )
        if by_interval and (series.direction == "max_output" or series.percent):
            yield Fault(("series", index), "max_output and percent are not reported by the quarter-hour")
        if series.percent and series.direction == "max_output":
            yield Fault(("series", index, "percent"), "is for efficiencies, and max_output is in MW")
        yield from _values(index, series.values, count, needed)
        daily = request.period == "day" and series.direction != "max_output"
        if not daily and not (by_interval and series.direction == "consumption"):
            for name in ("fuel", "technology"):
                if not getattr(series, name):
                    yield Fault(("series", index, name), f"is needed for {series.direction} by {request.period}")
        if series.fuel in code_lists.OLD_FUELS and request.day > code_lists.OLD_FUELS_UNTIL:
            yield Fault(("series", index, "fuel"), f"was valid until {code_lists.OLD_FUELS_UNTIL}. Use its F code")
