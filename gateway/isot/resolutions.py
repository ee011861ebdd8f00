"""Tells the length of a Trade's periods. The specification knows only hours, and the market has quarter-hours too."""

import re
from collections.abc import Iterator

from gateway.market.days import Resolution
from gateway.market.errors import Unreadable
from gateway.soap import xml

POWER_UNITS = ("MW", "MAW")

_MOST_HOURS = 25
_LENGTH_NAME = re.compile(r"(?i)((delivery|period|time|interval)[-_]?)?(duration|resolution|length|granularity)|mtu")
_DURATION = re.compile(r"PT[0-9]+[MH]")
_LENGTHS: dict[str, Resolution] = {"15": "PT15M", "PT15M": "PT15M", "60": "PT60M", "PT60M": "PT60M", "PT1H": "PT60M"}


def unit(data: xml.Element) -> str:
    """Reads a Data element's unit, in capitals."""
    return (data.get("unit") or "").strip().upper()


def read(trade: xml.Element) -> Resolution | None:
    """Returns the length that the document states or proves. None if it has MW and says nothing of their length.

    Hours go without saying only in the specification's own form, which has MWh.
    """
    stated = set(_stated(trade))
    if unknown := stated - _LENGTHS.keys():
        raise Unreadable(f"a period length of {min(unknown)[:20]!r} is not known")
    if len(lengths := {_LENGTHS[text] for text in stated}) > 1:
        raise Unreadable("it gives its periods both 15 and 60 minutes")
    if lengths:
        return lengths.pop()
    values = xml.children(trade, "ProfileData/Data")
    if any(xml.integer(xml.attribute(data, "period"), "period") > _MOST_HOURS for data in values):
        return "PT15M"
    return None if any(unit(data) in POWER_UNITS for data in values) else "PT60M"


def _stated(trade: xml.Element) -> Iterator[str]:
    """Yields every value that is named like a length, or is a duration. OKTE's own name for it is not known."""
    for element in (*trade.iterancestors("{*}ISOTEDATA"), *trade.iter("*")):
        if (name := xml.name(element)) == "Comment":
            continue
        for label, value in ((name, element.get("v") or element.text or ""), *element.items()):
            text = value.strip().upper()
            if text and (_DURATION.fullmatch(text) or _LENGTH_NAME.fullmatch(label)):
                yield text
