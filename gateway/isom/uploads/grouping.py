"""Groups the days of a file into the messages that OKTE takes (ISOM 2.24, section 4.15).

The messages are not checked here, so that the route can name the faults of all of them at once.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby

from gateway.engine.operation import Context
from gateway.isom.portfolio import records as portfolio
from gateway.isom.portfolio.models import MeteringPoint
from gateway.isom.uploads.models import Direction, MeteredSeries, MeterValues, ProducedSeries, ProductionValues, Reading
from gateway.isom.uploads.sheet import PointDay
from gateway.market import days, decimals
from gateway.market.errors import Fault, Invalid
from gateway.spreadsheets.sheets import refuse_some

# A register this far from the sum of the values is more likely the meter's state than the month's quantity.
_TOLERANCE, _LEAST_TOLERANCE_KWH = Decimal("0.1"), Decimal(10)
_BY_OPERATION = "or send the days as JSON to MeasuredValuesOfSupplyAndDeliveryPoints/Upload"


async def known_spans(context: Context, point_days: Sequence[PointDay]) -> list[MeteringPoint]:
    """Gives what the portfolio knows of the points that may be closing a month."""
    points = [month[0].point for month in _months(point_days) if len(month) > 1 or month[0].registers]
    return await portfolio.page(context, points=points) if points else []


def of_meters(point_days: Sequence[PointDay], spans: Sequence[MeteringPoint]) -> list[MeterValues]:
    """Makes one 781 of a point's month with its register, and a 789 of every other day. Raises Invalid."""
    by_point = {point: list(own) for point, own in groupby(spans, key=lambda span: span.point)}
    messages, faults = list[MeterValues](), list[Fault]()
    for month in _months(point_days):
        point = month[0].point
        try:
            messages += _of_month(month, by_point.get(point, []))
        except Invalid as error:
            faults += [Fault((), f"{point} in {month[0].day:%Y-%m}: {fault}") for fault in error.faults]
    refuse_some(faults)
    return messages


def of_plants(point_days: Sequence[PointDay], fuel: str | None, technology: str | None) -> list[ProductionValues]:
    """Makes one message of a plant's days that follow each other within a month. Raises Invalid."""
    runs: list[list[PointDay]] = []
    for point_day in point_days:
        if point_day.substituted:
            raise Invalid.at(
                "", f"{point_day.point} has substituted values on {point_day.day}, which production cannot have."
            )
        if point_day.registers:
            raise Invalid.at("", f"{point_day.point} has a register on {point_day.day}, which production cannot have.")
        if runs and _goes_on(runs[-1][-1], point_day):
            runs[-1].append(point_day)
        else:
            runs.append([point_day])
    return [_plant_message(run, fuel, technology) for run in runs]


def _goes_on(before: PointDay, point_day: PointDay) -> bool:
    is_next_day = point_day.day.day > 1 and point_day.day == before.day + days.ONE_DAY
    return is_next_day and point_day.point == before.point and list(point_day.values) == list(before.values)


def _plant_message(run: Sequence[PointDay], fuel: str | None, technology: str | None) -> ProductionValues:
    series = [
        ProducedSeries.model_construct(
            direction=direction,
            values=[value for point_day in run for value in point_day.values[direction]],
            fuel=fuel if direction == "production" else None,
            technology=technology if direction == "production" else None,
        )
        for direction in run[0].values
    ]
    return ProductionValues.model_construct(point=run[0].point, day=run[0].day, last=run[-1].day, series=series)


def _months(point_days: Sequence[PointDay]) -> Iterator[list[PointDay]]:
    ordered = sorted(point_days, key=lambda point_day: (point_day.point, point_day.day))
    return (
        list(month)
        for _, month in groupby(ordered, key=lambda point_day: (point_day.point, point_day.day.replace(day=1)))
    )


def _of_month(month: list[PointDay], spans: Sequence[MeteringPoint]) -> list[MeterValues]:
    registered = any(point_day.registers for point_day in month)
    if len(month) > 1 or registered:
        ours = _days_ours(month[0].day, spans)
        missing = sorted(ours.keys() - {point_day.day for point_day in month})
        if registered and missing:
            lacking = f"The register is for the whole month, and the file lacks {missing[0]}."
            raise Invalid.at("", f"{lacking} Add the missing days, {_BY_OPERATION}.")
        if registered:
            return [_month_message(month)]
        if not missing and "B" in ours.values() and any(map(_has_measured, month)):
            cause = "The measured values of a type B meter go with the month's quantity from its register (MSCONS 781)."
            raise Invalid.at("", f"{cause} Give those kWh in a column named register, in one of the month's rows.")
    return [
        MeterValues.model_construct(point=point_day.point, day=point_day.day, series=_series([point_day]))
        for point_day in month
    ]


def _days_ours(day: date, spans: Sequence[MeteringPoint]) -> dict[date, str | None]:
    """Gives the type of metering on each day of a month with an interval meter. By default that is every day."""
    month = list(days.each_day(*next(days.by_month(day.replace(day=1), date(day.year, 12, 31)))))
    ours = {
        day: span.metering
        for span in spans
        for day in month
        if span.interval and (span.first or day) <= day <= (span.last or day)
    }
    return ours or dict.fromkeys(month)


def _has_measured(point_day: PointDay) -> bool:
    return any(
        len(point_day.substituted.get(direction, ())) < len(values) for direction, values in point_day.values.items()
    )


def _series(run: Sequence[PointDay]) -> list[MeteredSeries]:
    series = []
    for direction in run[0].values:
        values, substituted = list[Decimal](), list[int]()
        for point_day in run:
            substituted += [len(values) + period for period in point_day.substituted.get(direction, ())]
            values += point_day.values[direction]
        series.append(MeteredSeries.model_construct(direction=direction, values=values, substituted=substituted))
    return series


def _month_message(month: list[PointDay]) -> MeterValues:
    first, last = month[0].day, month[-1].day
    if gaps := set(days.each_day(first, last)) - {point_day.day for point_day in month}:
        raise Invalid.at("", f"The file lacks {min(gaps)}. Add the missing days, {_BY_OPERATION}.")
    if odd := [point_day.day for point_day in month if point_day.values.keys() != month[0].values.keys()]:
        raise Invalid.at("", f"{odd[0]} has values for other directions than {first}. Write 0 if that is meant.")
    series = _series(month)
    energies = {part.direction: sum(part.values, Decimal(0)) / 4 for part in series}
    readings = [
        Reading.model_construct(
            direction=direction,
            first=first,
            last=last,
            source="register",
            kwh=_register(month, direction, energies.get(direction)),
        )
        for direction in dict.fromkeys([*energies, *(name for point_day in month for name in point_day.registers)])
    ]
    return MeterValues.model_construct(point=month[0].point, day=first, last=last, series=series, readings=readings)


def _register(month: Sequence[PointDay], direction: Direction, energy: Decimal | None) -> Decimal:
    given: list[Decimal] = list(
        dict.fromkeys(point_day.registers[direction] for point_day in month if direction in point_day.registers)
    )
    if not given:
        raise Invalid.at("", f"There are values for {direction}, and no column named {direction} register is filled.")
    if len(given) > 1:
        raise Invalid.at("", f"The {direction} register is both {given[0]} and {given[1]}. Give the month's kWh once.")
    if energy is not None and abs(given[0] - energy) > max(energy * _TOLERANCE, _LEAST_TOLERANCE_KWH):
        cause = f"The {direction} register is {given[0]} kWh, and the values come to {decimals.plain(energy)} kWh."
        raise Invalid.at("", f"{cause} Give the month's quantity and not the meter's state, {_BY_OPERATION}.")
    return given[0]
