"""Points and days in the cells of a CSV or XLSX file."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time

from gateway.market import eic
from gateway.market.errors import Fault, refuse
from gateway.market.types import parse_day
from gateway.spreadsheets.sheets import Cell, Table

POINT = ("point", "metering point", "eic", "oom", "eic oom", "odberne miesto")

_MOST_FAULTS = 50
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"


def point(table: Table, cell: Cell) -> str | None:
    try:
        return eic.shaped(cell.digits.upper())
    except ValueError as error:
        table.fault(cell, f"{cell.text[:40]!r} {error}")
        return None


def day(table: Table, cell: Cell) -> date | None:
    """Year first, or day first with dots. With slashes, the order of day and month is anybody's guess."""
    value = cell.value
    with suppress(ValueError):
        if isinstance(value, datetime) and value.time() == time.min:
            value = value.date()
        elif match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _MIDNIGHT, cell.text):
            value = date(*map(int, match.groups()))
        elif match := re.fullmatch(r"(\d\d?)\.\s?(\d\d?)\.\s?(\d{4})" + _MIDNIGHT, cell.text):
            value = date(*map(int, reversed(match.groups())))
        return parse_day(value)
    table.fault(cell, f"{cell.text[:40]!r} is not a day such as 2027-01-31 or 31.1.2027")
    return None


def refuse_some(faults: Iterable[Fault]) -> None:
    """A wrong column has a fault in every row."""
    found = list(dict.fromkeys(faults))
    more = [Fault((), f"And {len(found) - _MOST_FAULTS} more.")] if len(found) > _MOST_FAULTS else []
    refuse(found[:_MOST_FAULTS] + more)
