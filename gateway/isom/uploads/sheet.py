"""Reads interval values from CSV or XLSX: a row for each quarter-hour, of any number of points and days."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, cast

from gateway.isom import point_cells
from gateway.isom.uploads import sheet_columns
from gateway.isom.uploads.models import Direction
from gateway.isom.uploads.sheet_columns import DIRECTIONS, SUBSTITUTED, ColumnTopic
from gateway.market import days
from gateway.market.errors import Fault, Invalid
from gateway.spreadsheets import choice, layout, leftovers, periods, remarks, time_columns
from gateway.spreadsheets.amounts import Amounts, Quantity
from gateway.spreadsheets.cells import compact, folded, word
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.spreadsheets.sheets import Column, Sheet, refuse_some

_ROLES = (*time_columns.ROLES, "point", "consumption", "production", "value", "direction", "quality", "register")
_KIND = layout.TableKind(time_columns.KEYS, _ROLES, sheet_columns.holds_values)
_DIRECTION = ("direction", "product", "smer", "produkt")
_TOTALS = ("cinny odber 24", "cinna dodav 24", "prs")  # products of the gateway's export that are no quarter-hours
_REACTIVE = word("jalov[a-z]+|reactive")
_NOT_MEASURED = word("substituted|estimated|nahradne|odhad(?:ovane|nute)?")
_PLACES = 6

RowKey = tuple[str | None, Direction | None]  # the point and the direction, as far as a row names them


@dataclass(frozen=True)
class PointDay:
    """What a file gives for one point and day."""

    point: str
    day: date
    values: dict[Direction, list[Decimal]] = field(default_factory=dict)  # by direction, as are the others
    substituted: dict[Direction, list[int]] = field(default_factory=dict)  # periods
    registers: dict[Direction, Decimal] = field(default_factory=dict)  # the month's kWh


def read(
    data: bytes, unit: str, options: SheetOptions, point: str | None = None, day: date | None = None
) -> tuple[list[PointDay], Source]:
    """Reads every sheet of values, as mean power in `unit`. Raises Invalid with every fault.

    `point` stands in for a column that the file lacks. So does `day`, and the file's other days are passed over.
    """
    sheets = layout.find(data, _KIND, options, day)
    sheets = choice.for_day(sheets, day) if day else sheets
    point_days, sources = dict[tuple[str, date], PointDay](), list[Source]()
    for sheet in sheets:
        sheet.is_one_of_several = len(sheets) > 1
        read_days = _SheetReader(sheet, Quantity(unit, _PLACES, 15, takes_energy=True), point_days).read(point, day)
        sources.append(sheet.source(read_days))
    if not point_days:
        raise Invalid.at("", "The file has no rows under its header.")
    refuse_some(Fault((), f"{one.point} has no values on {one.day}.") for one in point_days.values() if not one.values)
    return [point_day for _, point_day in sorted(point_days.items())], Source.of_all(sources)


class _SheetReader:
    """Adds the values of one sheet to those of the others."""

    def __init__(self, sheet: Sheet, wanted: Quantity, point_days: dict[tuple[str, date], PointDay]) -> None:
        self._sheet, self._wanted, self._point_days = sheet, wanted, point_days
        self._points, self._direction = sheet.take(point_cells.POINT), sheet.take(_DIRECTION)
        sheet.take(("version",))  # of the gateway's export. OKTE counts the versions itself
        if self._direction:
            _drop_totals(sheet, self._direction)
        self._timeline = periods.Timeline(sheet)
        self._columns = sheet_columns.take(sheet, has_directions=bool(self._direction))

    def read(self, point: str | None, day: date | None) -> set[date]:
        """Returns the days that it has read."""
        sheet, by_day = self._sheet, self._columns_by_day(day)
        keys = self._row_keys(point)
        parts = []
        for column_day, columns in by_day.items():
            if not (column_day or self._timeline.has_days or (column_day := remarks.only_day(sheet))):
                sheet.refuse()
                raise Invalid.at("?day", "is needed, as the file has no column named day. Give it with --day")
            # Where each day has its column, a row may be a period of one day and not of another.
            blank = sheet.blank_rows(list(columns.values()))
            parts.append((columns, self._timeline.place(15, column_day, keys, blank, drops_rows=len(by_day) == 1)))
        leftovers.settle(sheet, "not consumption, production or quality", "consumption", sheet_columns.doubt)
        if not self._columns.values and not sheet.faults:
            sheet.fault(None, "No column is named consumption or production. Name it with --column consumption=D.")
        read_days = {day for _, placed in parts for _, day in placed}
        remarks.check_days(sheet, read_days)
        self._check_titles()
        sheet.refuse()
        self._amounts, fallback = Amounts(sheet), self._fallback_point(point, keys)
        for columns, placed in parts:
            for subject, column in columns.items():
                self._add_column(subject, column, placed, fallback)
        for _, placed in parts[-1:]:
            self._add_registers(placed, fallback)
        sheet.refuse()
        return read_days

    def _check_titles(self) -> None:
        """Faults a title that calls the values reactive or substituted, where no column is about that."""
        sheet = self._sheet
        has_reactive = any(_REACTIVE.search(column.wording) for column in sheet.columns)
        for remark in (remark for remark in sheet.remarks if remark.kind in ("title", "name")):
            if _REACTIVE.search(remark.text) and not has_reactive:
                sheet.fault(remark, f"{remark.cell.quoted} speaks of reactive power. If it is active, {remark.way_out}")
            elif _NOT_MEASURED.search(remark.text) and not self._columns.qualities:
                cause = f"{remark.cell.quoted} speaks of values that were not measured"
                sheet.fault(remark, f"{cause}. Say which in a column named quality, or {remark.way_out}")

    def _columns_by_day(self, day: date | None) -> dict[date | None, dict[ColumnTopic, Column]]:
        by_day: dict[date | None, dict[ColumnTopic, Column]] = {}
        for subject, column in self._columns.values.items():
            by_day.setdefault(subject.day or day, {})[subject] = column
        for other in [other for other in by_day if day and other != day]:
            for column in by_day.pop(other).values():
                self._sheet.pass_over(column, f"it is for {other}")
                if not any(subject.day in (None, day) for subject in self._columns.values):
                    self._sheet.fault(column.header, f"{column.header.quoted} is for {other}, and is read for {day}")
        self._sheet.refuse()
        return by_day or {day: {}}

    def _row_keys(self, point: str | None) -> list[RowKey]:
        sheet, unsaid = self._sheet, [None] * len(self._sheet.lines)
        points = point_cells.points(sheet, self._points) if self._points else unsaid
        if (
            self._points
            and point
            and (other := next((row for row, code in enumerate(points) if code != point), -1)) >= 0
        ):
            sheet.fault(sheet.cell(self._points, other), f"is not the point {point}")
        directions = unsaid
        if column := self._direction:
            meanings: dict[Any, Any] = {value: DIRECTIONS.get(folded(value)) for value in set(column.values)}
            directions = list(map(meanings.get, column.values))
            if None in directions:
                cell = sheet.cell(column, directions.index(None))
                sheet.fault(cell, f"{cell.quoted} is neither consumption nor production")
        sheet.refuse()
        keys = {key: key for key in zip(points, directions, strict=True)}  # so that a point's rows share one
        return list(map(keys.__getitem__, zip(points, directions, strict=True)))

    def _fallback_point(self, point: str | None, keys: list[RowKey]) -> str | None:
        """Gives the point of the values for which neither row nor header names one, and checks the titles' points."""
        sheet = self._sheet
        in_table = {code for code, _ in set(keys)} | {subject.point for subject in self._columns.values}
        naming = {remark: named for remark in sheet.remarks if (named := point_cells.points_named(remark.text))}
        in_titles = {code for named in naming.values() for code in named}
        is_needed = not self._points and any(not subject.point for subject in self._columns.values)
        if is_needed and not point and len(in_titles) != 1:
            raise Invalid.at("?point", "is needed, as the file has no column named point. Give it with --point")
        fallback = point or (min(in_titles) if is_needed else None)
        for subject, column in self._columns.values.items():
            if point and subject.point not in (None, point):
                sheet.fault(column.header, f"is not the point {point}")
        read_points = {code for code in (*in_table, fallback) if code}
        for remark, named in naming.items():
            if not read_points <= in_titles or (is_needed and len(in_titles) > 1):
                cause = f"names the point {min(named - read_points or named)}, and the values are read for"
                sheet.fault(
                    remark, f"{cause} {min(read_points - named or read_points)}. If that is meant, {remark.way_out}"
                )
        sheet.refuse()
        return fallback

    def _add_column(
        self,
        subject: ColumnTopic,
        column: Column,
        placed: dict[tuple[RowKey, date], dict[int, int]],
        fallback: str | None,
    ) -> None:
        sheet, values = self._sheet, self._amounts.quantities(column, self._wanted)
        marks = self._substituted_rows(self._columns.quality_of(subject))
        for ((row_point, row_direction), day), by_period in placed.items():
            point, direction = row_point or subject.point or fallback or "", row_direction or subject.direction
            assert direction  # a column without one is taken only where each row names its own
            rows, first = [row for _, row in sorted(by_period.items())], min(by_period.values())
            point_day = self._point_days.setdefault((point, day), PointDay(point, day))
            series = [values[row] for row in rows]
            empty = [row for row in rows if values[row] is None and not compact(column.values[row])]
            if subject.point not in (None, point) or subject.direction not in (None, direction):
                sheet.fault(sheet.cell(column, first), "its row and its header name different points or directions")
            elif len(rows) < (count := len(days.periods(day, 15))):
                missing = [str(period) for period in range(1, count + 1) if period not in by_period]
                lacking = f"lacks {len(missing)} of its {count} quarter-hours: {', '.join(missing[:10])}"
                cause = f"{point} on {day} {lacking}{' and more' if missing[10:] else ''}"
                sheet.fault(sheet.cell(sheet.columns[0], first), cause)
            elif len(empty) == len(rows):  # a point may have only one of the directions
                continue
            elif direction in point_day.values:
                cause = f"gives the {direction} of {point} on {day} a second time"
                sheet.fault(sheet.cell(column, first), f"{cause}. Say which to read with --sheet or --range")
            else:
                for row in empty:
                    sheet.fault(sheet.cell(column, row), "is empty. Write 0 if that is meant")
                point_day.values[direction] = cast(list[Decimal], series)  # a gap is a fault
                if marks and (substituted := [period for period, row in enumerate(rows, 1) if row in marks]):
                    point_day.substituted[direction] = substituted

    def _substituted_rows(self, column: Column | None) -> set[int]:
        if not column:
            return set()
        marks = {value: SUBSTITUTED.get(folded(value)) for value in column.distinct}
        for value in (value for value, mark in marks.items() if mark is None):
            cell = self._sheet.cell(column, column.distinct[value])
            self._sheet.fault(cell, f"{cell.quoted} is neither measured nor substituted")
        return {row for row, value in enumerate(column.values) if marks.get(value)}

    def _add_registers(self, placed: dict[tuple[RowKey, date], dict[int, int]], fallback: str | None) -> None:
        sheet = self._sheet
        for subject, column in self._columns.registers.items():
            energies = self._amounts.energies(column, _PLACES)
            for ((row_point, row_direction), day), rows in placed.items():
                point_day = self._point_days.get((row_point or subject.point or fallback or "", day))
                for row in (row for row in rows.values() if energies[row] is not None):
                    named = subject.direction or row_direction
                    directions = [named] if named else list(point_day.values if point_day else ())
                    energy = cast(Decimal, energies[row])
                    if not point_day or len(directions) != 1:
                        sheet.fault(column.header, "must say whose it is: consumption register or production register")
                    elif point_day.registers.setdefault(directions[0], energy) != energy:
                        sheet.fault(sheet.cell(column, row), f"is a second register of {point_day.point} on {day}")


def _drop_totals(sheet: Sheet, direction: Column) -> None:
    if totals := {value for value in direction.distinct if folded(value) in _TOTALS}:
        sheet.keep(row for row, value in enumerate(direction.values) if value not in totals)
        sheet.notes.append("Passed over the readings, which are no quarter-hours.")
