"""Where a chart's lines and labels go, in percent of its size. chart.html draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.market import days

Amount = Decimal | str | None


class Step(NamedTuple):
    """A value that holds from one place on the horizontal axis to another."""

    start: float
    end: float
    value: float


class Line(NamedTuple):
    """A named line of steps."""

    name: str
    style: str  # its colour: ours, other, buy or sell
    steps: Sequence[Step]
    filled: bool = False


class Tick(NamedTuple):
    """A mark on an axis."""

    at: float
    text: str


@dataclass(frozen=True)
class Scale:
    """An axis: its ends and its marks."""

    low: float
    high: float
    ticks: list[Tick]

    @classmethod
    def around(cls, values: Sequence[float]) -> "Scale":
        """Makes an axis of round numbers that take in zero and all the values."""
        low, high = min([0, *values]), max([0, *values])
        rough = (high - low or 1) / 5
        power = math.floor(math.log10(rough))
        step = next(factor * 10.0**power for factor in (1, 2, 5, 10) if factor * 10.0**power >= rough)
        first = math.floor(low / step)
        last = max(math.floor(high / step) + 1, first + 1)
        ticks = [Tick(n * step, f"{n * step:.{max(-power, 0)}f}") for n in range(first, last + 1)]
        return cls(first * step, last * step, ticks)

    @property
    def digits(self) -> int:
        """The room that its longest label needs, in the stylesheet's steps of two characters."""
        return min(max(4, math.ceil(max(len(tick.text) for tick in self.ticks) / 2) * 2), 12)

    def percent(self, value: float) -> float:
        """Returns a value's place on the axis."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Chart:
    """All that the template needs to draw a chart."""

    title: str
    unit: str
    across: str  # what the horizontal axis is
    x: Scale
    y: Scale
    lines: Sequence[Line]

    def style(self, line: Line) -> str:
        """Returns a line's classes. The first of several is wide and the others are dashed, so equal ones both show."""
        if line.filled:
            return f"{line.style} filled"
        strokes = [other for other in self.lines if not other.filled]
        return line.style if len(strokes) == 1 else f"{line.style} {'under' if line is strokes[0] else 'over'}"

    def path(self, line: Line) -> str:
        """Returns a line's outline. A missing value is a gap, never a zero, and bars stand side by side."""
        parts, reached, zero = [], None, 100 - self.y.percent(0)
        bars = [other for other in self.lines if other.filled]
        for step in line.steps:
            start, end, y = self.x.percent(step.start), self.x.percent(step.end), 100 - self.y.percent(step.value)
            if line.filled:
                width = (end - start) / len(bars)
                left = start + width * next(place for place, bar in enumerate(bars) if bar is line)
                parts.append(f"M{left:.2f} {zero:.2f}V{y:.2f}H{left + width:.2f}V{zero:.2f}Z")
            else:
                parts.append(f"V{y:.2f}H{end}" if start == reached else f"M{start} {y:.2f}H{end}")
            reached = end
        return "".join(parts)


def chart(title: str, unit: str, across: str, x: Scale, lines: Sequence[Line]) -> Chart:
    """Makes a chart of the lines that have steps, with a vertical axis that fits them."""
    drawn = [line for line in lines if line.steps]
    return Chart(title, unit, across, x, Scale.around([step.value for line in drawn for step in line.steps]), drawn)


def step(start: datetime, end: datetime, value: Decimal | str) -> Step:
    """Makes the step of one value between two instants."""
    return Step(start.timestamp(), end.timestamp(), float(value))


def steps(periods: Sequence[days.Period], values: Sequence[Amount]) -> list[Step]:
    """Makes a step for each period that has a value."""
    return [
        step(period.start, period.end, value)
        for period, value in zip(periods, values, strict=False)
        if value is not None
    ]


def of_day(title: str, unit: str, day: date, lines: Sequence[Line]) -> Chart:
    """Makes a day's chart. Its axis is elapsed time, so a day of 23 or 25 hours keeps every period."""
    hours, (start, end) = days.periods(day, 60), days.bounds(day)
    clocks = [hour.start.astimezone(days.ZONE) for hour in hours]
    ticks = [Tick(clock.timestamp(), f"{clock:%H:%M}") for clock in clocks if clock.hour % 3 == 0]
    zones = " then ".join(dict.fromkeys(f"{clock:%Z}" for clock in clocks))
    across = f"Bratislava time ({zones})" + (f", a day of {len(hours)} hours" if len(hours) != 24 else "")
    x = Scale(start.timestamp(), end.timestamp(), [*ticks, Tick(end.timestamp(), "24:00")])
    return chart(title, unit, across, x, lines)


def of_days(title: str, unit: str, first: date, last: date, lines: Sequence[Line]) -> Chart:
    """Makes a chart over several days, such as a month."""
    shown = list(days.each_day(first, last))
    ticks = [
        Tick(days.bounds(day)[0].timestamp(), f"{day.day} {day:%b}") for day in shown[:: math.ceil(len(shown) / 8)]
    ]
    x = Scale(days.bounds(first)[0].timestamp(), days.bounds(last)[1].timestamp(), ticks)
    return chart(title, unit, f"{first} to {last}", x, lines)
