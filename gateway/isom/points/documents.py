"""Reads the points in a UTILMD 703 (ISOM 2.24, section 4.7)."""

from gateway.isom.edifact import fields, utilmd
from gateway.isom.points.models import PointLink, PointRecord
from gateway.market import eic
from gateway.market.types import validated
from gateway.soap import xml


def read_point(group: xml.Element) -> PointRecord:
    """Reads what can be read of one point, so that an odd one does not fail the listing."""
    unreadable: list[str] = []
    held = fields.values(PointRecord, group, {utilmd.IDE: group}, unreadable)
    try:
        held["point"] = eic.shaped(held.get("point", ""))
    except ValueError:
        held["point"] = None
        unreadable.append("point")
    links = [fields.values(PointLink, group, {utilmd.LINKED_POINTS.segment: value}) for value in utilmd.links(group)]
    first_link = links[0] if links else {}
    return validated(PointRecord, held | first_link | {"links": links, "unreadable": sorted(set(unreadable))})
