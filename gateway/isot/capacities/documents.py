"""Writes the request for MCC, and reads the capacity document (ISOT 1.4, section 4.4)."""

from datetime import date, datetime

from gateway.engine.operation import Content, Draft
from gateway.entsoe import series, status_request, values
from gateway.isot import resolutions
from gateway.isot.capacities.models import Capacities, CapacityPeriod, CapacitySeries
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml


def write_request(day: date, draft: Draft) -> Content:
    """Writes the status request for a day's capacities."""
    request = status_request.write(
        id=draft.message_id,
        now=draft.now,
        document="A13",
        process="A07",
        sender=draft.eic,
        roles=("A01", "A07"),
        interval=values.days_text(day),
    )
    return {"StatusRequest": request}


def read_capacities(document: xml.Element) -> Capacities:
    """Reads a CapacityDocument."""
    interval = values.interval(document, "CapacityTimeInterval")
    directions = [_read_direction(element, interval) for element in xml.children(document, "CapacityTimeSeries")]
    return Capacities(
        day=days.day_of(interval[0]), version=values.number(document, "DocumentVersion"), series=directions
    )


def _read_direction(element: xml.Element, interval: tuple[datetime, datetime]) -> CapacitySeries:
    unit = values.optional(element, "MeasureUnit")
    if unit is not None and unit not in resolutions.POWER_UNITS:
        raise Unreadable(f"its capacities are in {unit[:20]!r} instead of MAW")
    return CapacitySeries(
        from_area=values.required(element, "OutArea"),
        to_area=values.required(element, "InArea"),
        periods=[
            CapacityPeriod(period=point.period, start=point.start, end=point.end, capacity=point.amount())
            for point in series.points(element, interval)
        ],
    )
