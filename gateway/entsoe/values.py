"""ENTSO-E keeps every value in an attribute named v."""

from datetime import date, datetime
from typing import Any

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml

_CENTURY = days.bounds(date(2000, 1, 1))[0], days.bounds(date(2099, 12, 31))[1]


def values(**plain: Any) -> dict[str, Any]:
    """Elements for zeep. Those that are None are left out."""
    return {name: {"v": value} for name, value in plain.items() if value is not None}


def parties(**codes: str | None) -> dict[str, Any]:
    return {name: {"v": code, "codingScheme": "A01"} for name, code in codes.items() if code is not None}


def interval_text(start: datetime, end: datetime) -> str:
    return f"{start:%Y-%m-%dT%H:%MZ}/{end:%Y-%m-%dT%H:%MZ}"


def days_text(first: date, last: date | None = None) -> str:
    return interval_text(days.bounds(first)[0], days.bounds(last or first)[1])


def optional(parent: xml.Element, *names: str) -> str | None:
    """The value of the first of these children that has one."""
    for name in names:
        if (found := xml.find(parent, name)) is not None and (value := (found.get("v") or found.text or "").strip()):
            return value
    return None


def required(parent: xml.Element, *names: str) -> str:
    if (value := optional(parent, *names)) is None:
        raise Unreadable(f"{xml.name(parent)} has no {names[0]}")
    return value


def number(parent: xml.Element, *names: str) -> int | None:
    return None if (value := optional(parent, *names)) is None else xml.integer(value, names[0])


def interval(parent: xml.Element, *names: str) -> tuple[datetime, datetime]:
    text = required(parent, *names)
    start, _, end = text.partition("/")
    first, last = xml.instant(start), xml.instant(end)
    if not (_CENTURY[0] <= first < last <= _CENTURY[1]):
        raise Unreadable(f"{names[0]} {text[:60]!r} is not an interval of this century")
    return first, last
