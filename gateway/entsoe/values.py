"""Writes and reads single values, which ENTSO-E keeps in an attribute named v."""

from datetime import date, datetime
from typing import Any

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml

_CENTURY = days.bounds(date(2000, 1, 1))[0], days.bounds(date(2099, 12, 31))[1]


def values(**plain: object) -> dict[str, Any]:
    """Makes elements for zeep. Those that are None are left out."""
    return {name: {"v": value} for name, value in plain.items() if value is not None}


def parties(**codes: str | None) -> dict[str, Any]:
    """Makes elements that hold an EIC. Those that are None are left out."""
    return {name: {"v": code, "codingScheme": "A01"} for name, code in codes.items() if code is not None}


def interval_text(start: datetime, end: datetime) -> str:
    """Writes an interval of UTC instants, to the minute."""
    return f"{start:%Y-%m-%dT%H:%MZ}/{end:%Y-%m-%dT%H:%MZ}"


def days_text(first: date, last: date | None = None) -> str:
    """Writes the interval of one trading day, or of several."""
    return interval_text(days.bounds(first)[0], days.bounds(last or first)[1])


def optional(parent: xml.Element, *names: str) -> str | None:
    """Returns the value of the first of these children that has one."""
    for name in names:
        if (child := xml.find(parent, name)) is not None and (value := (child.get("v") or child.text or "").strip()):
            return value
    return None


def required(parent: xml.Element, *names: str) -> str:
    """Returns the value of the first of these children that has one. Raises Unreadable if none has."""
    if (value := optional(parent, *names)) is None:
        raise Unreadable(f"{xml.name(parent)} has no {names[0]}")
    return value


def number(parent: xml.Element, *names: str) -> int | None:
    """Returns the whole number in the first of these children that has a value."""
    return None if (value := optional(parent, *names)) is None else xml.integer(value, names[0])


def interval(parent: xml.Element, *names: str) -> tuple[datetime, datetime]:
    """Returns the start and the end of an interval. Raises Unreadable."""
    text = required(parent, *names)
    start, _, end = text.partition("/")
    first, last = xml.instant(start), xml.instant(end)
    if not (_CENTURY[0] <= first < last <= _CENTURY[1]):
        raise Unreadable(f"{names[0]} {text[:60]!r} is not an interval of this century")
    return first, last
