"""Reading time series. A value keeps its position, and what is missing stays missing."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.entsoe import values
from gateway.market import days, decimals
from gateway.market.errors import Unreadable
from gateway.soap import xml


class Point(NamedTuple):
    start: datetime
    end: datetime
    element: xml.Element

    def amount(self, name: str = "Qty") -> Decimal | None:
        return None if (text := values.optional(self.element, name)) is None else decimals.parse(text)

    @property
    def period(self) -> int:
        """Within its trading day, counted from 1."""
        return (self.start - days.bounds(days.day_of(self.start))[0]) // (self.end - self.start) + 1


def resolution(period: xml.Element) -> timedelta:
    text = values.required(period, "Resolution")
    if not (match := re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", text)):
        raise Unreadable(f"the resolution {text[:20]!r} is not known")
    return timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))


def points(series: xml.Element, within: tuple[datetime, datetime] | None = None) -> Iterator[Point]:
    seen = set()
    for period in xml.children(series, "Period"):
        (start, end), step = values.interval(period, "TimeInterval"), resolution(period)
        if within and not within[0] <= start < end <= within[1]:
            mine, outer = values.interval_text(start, end), values.interval_text(*within)
            raise Unreadable(f"it is inconsistent: the period {mine} lies outside the document's interval {outer}")
        for element in period.iterchildren("{*}Interval", "{*}AccountInterval"):
            position = xml.integer(values.required(element, "Pos"), "Pos")
            if not 1 <= position <= (end - start) // step:
                raise Unreadable(
                    f"it is inconsistent: position {position} lies outside {values.interval_text(start, end)}"
                )
            point = Point(start + (position - 1) * step, start + position * step, element)
            if point.start in seen:
                raise Unreadable(f"it is inconsistent: position {position} is given twice")
            seen.add(point.start)
            yield point


def quarter_hours(series: xml.Element, within: tuple[datetime, datetime]) -> list[Decimal | None]:
    """Power for each quarter-hour of an interval. A longer period's value holds for each of its quarters."""
    quarter = timedelta(minutes=15)
    found: list[Decimal | None] = [None] * ((within[1] - within[0]) // quarter)
    for point in points(series, within):
        if (point.start - within[0]) % quarter or (point.end - point.start) % quarter:
            raise Unreadable("a period does not begin and end on a quarter-hour")
        for index in range((point.start - within[0]) // quarter, (point.end - within[0]) // quarter):
            found[index] = point.amount()
    return found
