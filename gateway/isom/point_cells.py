"""Metering points in the cells of a CSV or XLSX file."""

from typing import Any

from gateway.market import eic
from gateway.spreadsheets.cells import compact
from gateway.spreadsheets.sheets import EIC, Column, Sheet

POINT = ("point", "metering point", "eic", "oom", "eic oom", "odberne miesto")

_OF_PARTIES_AND_AREAS = "xy"  # the third character of an EIC


def points(sheet: Sheet, column: Column) -> list[str]:
    """Reads each row's point. Raises Invalid."""
    codes, causes = dict[Any, str](), dict[Any, str]()
    for value in set(column.values):
        try:
            codes[value] = eic.shaped(compact(value).upper())
        except ValueError as error:
            causes[value] = str(error)
    for row, value in enumerate(column.values if causes else ()):
        if value in causes:
            sheet.fault(cell := sheet.cell(column, row), f"{cell.quoted} {causes[value]}")
    sheet.refuse()
    return list(map(codes.__getitem__, column.values))


def points_named(text: str) -> set[str]:
    """Finds the points in a folded title or header."""
    return {code.upper() for code in EIC.findall(text) if code[2] not in _OF_PARTIES_AND_AREAS}
