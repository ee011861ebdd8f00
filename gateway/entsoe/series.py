"""Reads time series. A value keeps its position, and what is missing stays missing."""

import re
from bisect import bisect
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from pydantic import Field

from gateway.entsoe import acknowledgement, values
from gateway.market import days, decimals
from gateway.market.errors import Unreadable
from gateway.market.types import Figure, Model, Moment
from gateway.soap import xml

_FIXED_BLOCKS, _VARIABLE_BLOCKS = "A01", "A03"
_LONGEST_CURVE = 31 * 96 + 4  # the quarter-hours of October


class NumberedPeriod(Model):
    """A period of a trading day."""

    period: int = Field(description="Within the trading day, from 1")
    start: Moment
    end: Moment


class PeriodValue(NumberedPeriod):
    """A series' value in one period, with the reasons that the document gives for it."""

    value: Figure | None
    reasons: list[acknowledgement.DocumentReason] = Field(default=[], exclude_if=lambda reasons: not reasons)


class Point(NamedTuple):
    """One step of a series, and the element that holds its values."""

    start: datetime
    end: datetime
    element: xml.Element

    def amount(self, name: str = "Qty") -> Decimal | None:
        """Reads one of its values, if it has that."""
        return None if (text := values.optional(self.element, name)) is None else decimals.parse(text)

    @property
    def period(self) -> int:
        """Its number within its trading day."""
        return days.period_number(self.start, self.end)


def resolution(period: xml.Element) -> timedelta:
    """Reads the length of a period's steps."""
    text = values.required(period, "Resolution")
    if whole_days := re.fullmatch(r"P([0-9]{1,4})D", text):
        start, end = values.interval(period, "TimeInterval")
        if round((end - start) / days.ONE_DAY) == int(whole_days[1]):
            return end - start  # which a change of clocks makes an hour longer or shorter
    if not (match := re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", text)):
        raise Unreadable(f"the resolution {text[:20]!r} is not known")
    return timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))


def points(series: xml.Element, within: tuple[datetime, datetime] | None = None) -> Iterator[Point]:
    """Yields each step of the resolution for which the series has a value."""
    taken: list[tuple[datetime, datetime]] = []  # in order of time
    for period in xml.children(series, "Period"):
        (start, end), step = values.interval(period, "TimeInterval"), resolution(period)
        if within and not within[0] <= start < end <= within[1]:
            mine, outer = values.interval_text(start, end), values.interval_text(*within)
            raise Unreadable(f"it is inconsistent: the period {mine} lies outside the document's interval {outer}")
        given, count = _by_position(period, start, end, step), (end - start) // step
        curve = values.optional(period, "CurveType") or values.optional(series, "CurveType") or _FIXED_BLOCKS
        for position, element in _along_curve(curve, given, count):
            span = start + (position - 1) * step, start + position * step
            at = bisect(taken, span)
            if any(other[0] < span[1] and span[0] < other[1] for other in taken[max(at - 1, 0) : at + 1]):
                raise Unreadable(f"it is inconsistent: {values.interval_text(*span)} is given twice")
            taken.insert(at, span)
            yield Point(*span, element)


def _by_position(period: xml.Element, start: datetime, end: datetime, step: timedelta) -> dict[int, xml.Element]:
    given: dict[int, xml.Element] = {}
    for element in period.iterchildren("{*}Interval", "{*}AccountInterval"):
        position = xml.integer(values.required(element, "Pos"), "Pos")
        if not 1 <= position <= (end - start) // step:
            raise Unreadable(f"it is inconsistent: position {position} lies outside {values.interval_text(start, end)}")
        if position in given:
            raise Unreadable(f"it is inconsistent: position {position} is given twice")
        given[position] = element
    return given


def _along_curve(curve: str, given: dict[int, xml.Element], count: int) -> Iterable[tuple[int, xml.Element]]:
    """In a curve of variable blocks, a value holds until the next position that is given, or to the period's end."""
    if curve == _FIXED_BLOCKS:
        return given.items()
    if curve != _VARIABLE_BLOCKS:
        raise Unreadable(f"its CurveType {curve[:20]!r} does not give a value for each period, as A01 and A03 do")
    if count > _LONGEST_CURVE:
        raise Unreadable(f"a curve of type A03 has {count} positions, and at most {_LONGEST_CURVE} are read")
    blocks = pairwise([*sorted(given), count + 1])
    return ((position, given[first]) for first, following in blocks for position in range(first, following))


def amounts(series: xml.Element, within: tuple[datetime, datetime]) -> list[PeriodValue]:
    """Reads each period that has a value."""
    return [
        PeriodValue(
            period=point.period,
            start=point.start,
            end=point.end,
            value=point.amount(),
            reasons=acknowledgement.read_reasons(point.element),
        )
        for point in points(series, within)
    ]


def quarter_hours(series: xml.Element, within: tuple[datetime, datetime]) -> list[Decimal | None]:
    """Reads the power in each quarter-hour of an interval. A longer period's value holds for all its quarters."""
    quarter = timedelta(minutes=15)
    power: list[Decimal | None] = [None] * ((within[1] - within[0]) // quarter)
    for point in points(series, within):
        if (point.start - within[0]) % quarter or (point.end - point.start) % quarter:
            raise Unreadable("a period does not begin and end on a quarter-hour")
        for index in range((point.start - within[0]) // quarter, (point.end - within[0]) // quarter):
            power[index] = point.amount()
    return power
