"""Requests to ISOM, and a document as one line per segment."""

from datetime import date, timedelta

from lxml import etree

from gateway.sandbox.folder import GRIDS, GROUPS
from tests.support.world import MAIN, today

GROUP, OTHER_GROUP, GRID = GROUPS["main"], GROUPS["partner"], GRIDS["main"]
NEW_POINT, FIFTH_POINT, PLANT, THIRD_PARTY = (
    "24ZSANDBOX00004J",
    "24ZSANDBOX00005H",
    "24WSANDBOX-PL-1F",
    "24XSANDBOX-THR-S",
)
POINTS_SERVICE, METERS, PRODUCTION = (
    "SupplyAndDeliveryPoints",
    "MeasuredValuesOfSupplyAndDeliveryPoints",
    "MeasuredValuesOfProduction",
)
MAY = date(2025, 5, 1)
ONE_DAY = {"from": MAY, "to": MAY}
SOON = today() + timedelta(days=20)  # within the window for a change of balance group
START = today() + timedelta(days=5)  # of a point that is registered now
SOLAR = {"fuel": "F01040100", "technology": "T010100"}
REGISTRATION = {
    "point": NEW_POINT,
    "from": START,
    "direction": "consumption",
    "metering": "A",
    "voltage": "low",
    "postcode": "81101",
    "supplier": MAIN,
}


def route(method, service=POINTS_SERVICE):
    return f"/v1/operations/isom/{service}/{method}"


def outline(document, path=""):
    """Each segment with its path and its fields' texts, in the order of the wire."""
    found = []
    for segment in (each for each in document if len(each)):
        name = path + etree.QName(segment).localname
        found += [" ".join([name, *(each.text for each in segment if not len(each))]), *outline(segment, f"{name}/")]
    return found


def codes(job):
    return [each["code"] for each in job["reasons"]]
