"""Groups the days of a file into the messages that OKTE takes (ISOM 2.24, section 4.15)."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from gateway.engine.operation import Context
from gateway.isom.portfolio import records as portfolio
from gateway.isom.portfolio.models import MeteringPoint
from gateway.isom.uploads.sheet import PointDay
from gateway.market import days, decimals
from gateway.market.errors import Fault, Invalid
from gateway.spreadsheets.sheets import refuse_some

Message = dict[str, Any]  # a body of the operation Upload

# A register this far from the sum of the values is more likely the meter's state than the month's quantity.
_TOLERANCE, _LEAST_TOLERANCE_KWH = Decimal("0.1"), Decimal(10)
_BY_OPERATION = "or send the days as JSON to MeasuredValuesOfSupplyAndDeliveryPoints/Upload"


async def known_spans(context: Context, point_days: Sequence[PointDay]) -> list[MeteringPoint]:
    """Gives what the portfolio knows of the points that may be closing a month."""
    points = [month[0].point for month in _months(point_days) if len(month) > 1 or month[0].registers]
    return await portfolio.page(context, points=points) if points else []


def of_meters(point_days: Sequence[PointDay], spans: Sequence[MeteringPoint]) -> list[Message]:
    """Makes one 781 of a point's month with its register, and a 789 of every other day. Raises Invalid."""
    by_point = {point: list(own) for point, own in groupby(spans, key=lambda span: span.point)}
    messages, faults = list[Message](), list[Fault]()
    for month in _months(point_days):
        point = month[0].point
        try:
            messages += _of_month(month, by_point.get(point, []))
        except Invalid as error:
            faults += [Fault((), f"{point} in {month[0].day:%Y-%m}: {fault}") for fault in error.faults]
    refuse_some(faults)
    return messages


def _months(point_days: Sequence[PointDay]) -> Iterator[list[PointDay]]:
    ordered = sorted(point_days, key=lambda one: (one.point, one.day))
    return (list(month) for _, month in groupby(ordered, key=lambda one: (one.point, one.day.replace(day=1))))


def _of_month(month: list[PointDay], spans: Sequence[MeteringPoint]) -> list[Message]:
    registered = any(one.registers for one in month)
    if len(month) > 1 or registered:
        ours = _days_ours(month[0].day, spans)
        missing = sorted(ours.keys() - {one.day for one in month})
        if registered and missing:
            lacking = f"The register is for the whole month, and the file lacks {missing[0]}."
            raise Invalid.at("", f"{lacking} Add the missing days, {_BY_OPERATION}.")
        if registered:
            return [_month_message(month)]
        if not missing and "B" in ours.values() and any(map(_has_measured, month)):
            cause = "The measured values of a type B meter go with the month's quantity from its register (MSCONS 781)."
            raise Invalid.at("", f"{cause} Give those kWh in a column named register, in one of the month's rows.")
    return [{"point": one.point, "day": one.day, "series": _series([one])} for one in month]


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


def _has_measured(one: PointDay) -> bool:
    return any(len(one.substituted.get(direction, ())) < len(values) for direction, values in one.values.items())


def _series(run: Sequence[PointDay]) -> list[dict[str, Any]]:
    series = []
    for direction in run[0].values:
        values, substituted = list[Decimal](), list[int]()
        for one in run:
            substituted += [len(values) + period for period in one.substituted.get(direction, ())]
            values += one.values[direction]
        series.append({"direction": direction, "values": values, "substituted": substituted})
    return series


def _month_message(month: list[PointDay]) -> Message:
    first, last = month[0].day, month[-1].day
    if gaps := set(days.each_day(first, last)) - {one.day for one in month}:
        raise Invalid.at("", f"The file lacks {min(gaps)}. Add the missing days, {_BY_OPERATION}.")
    if odd := [one.day for one in month if one.values.keys() != month[0].values.keys()]:
        raise Invalid.at("", f"{odd[0]} has values for other directions than {first}. Write 0 if that is meant.")
    series = _series(month)
    energies = {one["direction"]: sum(one["values"], Decimal(0)) / 4 for one in series}
    readings = [
        {"direction": direction, "from": first, "to": last, "source": "register"}
        | {"kwh": _register(month, direction, energies.get(direction))}
        for direction in dict.fromkeys([*energies, *(name for one in month for name in one.registers)])
    ]
    return {"point": month[0].point, "day": first, "to": last, "series": series, "readings": readings}


def _register(month: Sequence[PointDay], direction: str, energy: Decimal | None) -> Decimal:
    given: list[Decimal] = list(dict.fromkeys(one.registers[direction] for one in month if direction in one.registers))
    if not given:
        raise Invalid.at("", f"There are values for {direction}, and no column named {direction} register is filled.")
    if len(given) > 1:
        raise Invalid.at("", f"The {direction} register is both {given[0]} and {given[1]}. Give the month's kWh once.")
    if energy is not None and abs(given[0] - energy) > max(energy * _TOLERANCE, _LEAST_TOLERANCE_KWH):
        cause = f"The {direction} register is {given[0]} kWh, and the values come to {decimals.plain(energy)} kWh."
        raise Invalid.at("", f"{cause} Give the month's quantity and not the meter's state, {_BY_OPERATION}.")
    return given[0]
