"""The capacity document with MCC (ISOT 1.4, section 4.4)."""

from typing import Any

from gateway.entsoe import series, values
from gateway.isot import resolutions
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml


def read(document: xml.Element) -> dict[str, Any]:
    interval = values.interval(document, "CapacityTimeInterval")
    for direction in xml.children(document, "CapacityTimeSeries"):
        if (unit := values.optional(direction, "MeasureUnit")) not in (None, *resolutions.POWER_UNITS):
            raise Unreadable(f"its capacities are in {str(unit)[:20]!r} instead of MAW")
    directions = [
        {
            "from_area": values.required(each, "OutArea"),
            "to_area": values.required(each, "InArea"),
            "periods": [
                {"period": point.period, "start": point.start, "end": point.end, "capacity": point.amount()}
                for point in series.points(each, interval)
            ],
        }
        for each in xml.children(document, "CapacityTimeSeries")
    ]
    return {
        "day": days.day_of(interval[0]),
        "version": values.number(document, "DocumentVersion"),
        "series": directions,
    }


def records(found: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"from_area": each["from_area"], "to_area": each["to_area"], **period}
        for each in found["series"]
        for period in each["periods"]
    ]
