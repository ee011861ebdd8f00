"""Interval values from CSV or XLSX: a row for each quarter-hour, of any number of points and days."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.isom import cells
from gateway.market import days
from gateway.market.errors import Fault, Invalid
from gateway.spreadsheets import period_sheets, sheets
from gateway.spreadsheets.sheets import Cell, Table

_DAY = ("day", "date", "den", "datum")
_QUALITY = ("quality", "kvalita")
_DIRECTIONS = {"consumption": "consumption", "odber": "consumption", "spotreba": "consumption", "ps15": "consumption"}
_DIRECTIONS |= dict.fromkeys(("production", "dodavka", "vyroba", "pm15"), "production")
_SUBSTITUTED = {"": False, "measured": False, "namerane": False, "substituted": True, "nahradne": True}
_NOT_QUALITY = ("substituted", "status", "stav", "flag", "priznak")


@dataclass(frozen=True)
class PointDay:
    point: str
    day: date
    values: dict[str, list[Decimal]]  # by direction
    substituted: list[int]


def read(data: bytes, unit: str, point: str | None = None, day: date | None = None) -> list[PointDay]:
    """`point` and `day` stand in for columns that the file lacks. Raises Invalid with every fault."""
    table = period_sheets.read(data)
    points, dates, quality = (table.column(names) for names in (cells.POINT, _DAY, _QUALITY))
    columns = dict(_value_columns(table, unit, {points, quality}))
    for name, column, given in (("point", points, point), ("day", dates, day)):
        if column is None and given is None:
            table.faults.append(Fault((f"?{name}",), f"is needed, as the file has no column named {name}"))
    if not columns and not table.faults:
        table.faults.append(Fault((), "The file has no column named consumption or production."))
    cells.refuse_some(table.faults)
    groups: dict[tuple[str, date], list[list[Cell]]] = {}
    for row in table.rows:
        of_point = point if points is None else cells.point(table, row[points])
        on_day = day or cells.day(table, row[dates or 0])  # by_period checks a day that is given against the column
        if point and of_point not in (None, point):
            table.fault(row[points or 0], f"is not the point {point}")
        elif of_point and on_day:
            groups.setdefault((of_point, on_day), []).append(row)
    cells.refuse_some(table.faults)
    found = [_point_day(table, *key, rows, columns, quality) for key, rows in sorted(groups.items())]
    cells.refuse_some(table.faults)
    if not found:
        raise Invalid.at("", "The file has no rows under its header.")
    return found


def _value_columns(table: Table, unit: str, others: set[int | None]) -> Iterator[tuple[str, int]]:
    seen = set()
    for header in period_sheets.data_columns(table):
        name = sheets.folded(header.text)
        units = re.findall(r"\b[kmg]?w ?h?\b", name)
        direction = _DIRECTIONS.get(re.sub(r"( in| v)? [kmg]?w ?h?$", "", sheets.bare(name)))
        if header.column in others:
            continue
        if direction is None:
            marks = any(_SUBSTITUTED.get(sheets.folded(row[header.column].text)) for row in table.rows[:1000])
            if marks or sheets.bare(name) in _NOT_QUALITY or period_sheets.holds_numbers(table, header):
                table.fault(header, f"{header.text!r} is not consumption, production or quality. Rename or delete it")
        elif direction in seen:
            table.fault(header, f"is a second column of {direction}")
        elif any(each.strip() != unit.lower() for each in units):
            table.fault(header, f"{header.text!r} is not in {unit}. OKTE takes mean power in {unit}, not energy")
        else:
            seen.add(direction)
            yield direction, header.column


def _point_day(
    table: Table, point: str, day: date, rows: list[list[Cell]], columns: dict[str, int], quality: int | None
) -> PointDay:
    part = Table(table.header, rows, table.delimiter, table.faults)
    by_period, count = period_sheets.by_period(part, day, 15), len(days.periods(day, 15))
    if missing := [str(period) for period in range(1, count + 1) if period not in by_period]:
        lacking = f"lacks {len(missing)} of its {count} quarter-hours: {', '.join(missing[:10])}"
        table.fault(rows[0][0], f"{point} on {day} {lacking}{' and more' if missing[10:] else ''}")
    values = {}
    for direction, column in columns.items():
        filled = [row[column] for row in by_period.values()]
        if any(cell.digits for cell in filled):  # a point may have only one of the directions
            for cell in filled:
                if not cell.digits:
                    table.fault(cell, "is empty. Write 0 if that is meant")
            values[direction] = [table.number(cell, 6) or Decimal(0) for cell in filled]
    if not values:
        table.fault(rows[0][0], f"{point} has no values on {day}")
    substituted = []
    for period, row in by_period.items() if quality is not None else ():
        cell = row[quality or 0]
        if (mark := _SUBSTITUTED.get(sheets.folded(cell.text))) is None:
            table.fault(cell, f"{cell.text[:40]!r} is neither measured nor substituted")
        elif mark:
            substituted.append(period)
    return PointDay(point, day, values, substituted)
