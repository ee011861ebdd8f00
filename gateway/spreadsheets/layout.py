"""Finding the tables of a file: their headers, which way they run, and what stands around them."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

from gateway.market.errors import Invalid, Unreadable
from gateway.spreadsheets import grids, headers, workbooks
from gateway.spreadsheets.cells import MOST_ROWS, Cell, Unusable, bare, compact, folded, text_of
from gateway.spreadsheets.dates import DateReader
from gateway.spreadsheets.grids import Grid
from gateway.spreadsheets.headers import Header, Row
from gateway.spreadsheets.options import SheetOptions
from gateway.spreadsheets.sheets import Column, Remark, Sheet

LONGEST_CELL = 2000  # characters

_TOTAL = re.compile(r"(total|sum|spolu|celkom|sucet|suma|average|priemer)\b")
_SUM_OF_PERIODS = re.compile(r"[2-9]\d\d|\d{4}")  # no day has so many


@dataclass(frozen=True)
class TableKind:
    """Describes the kind of table that a reader looks for."""

    keys: Sequence[str]  # the folded names of the column that tells a header from a title, the usual one first
    roles: Sequence[str]  # the meanings that --column may give
    matches: Callable[[Sheet], object] = lambda _: True  # tells such a table from a sheet of calculations
    by_period: bool = True
    most_rows: int = MOST_ROWS


def find(data: bytes, kind: TableKind, options: SheetOptions, day: date | None = None) -> list[Sheet]:
    """Finds the table of a CSV file, or that of each sheet of a workbook which holds one. Raises Invalid."""
    sheets: list[Sheet] = []
    finder = headers.Finder(kind.keys, options, by_period=kind.by_period)
    dates = DateReader(options.dates, lambda: _all_texts(sheets), day)
    try:
        for grid in _grids(data, options, finder):
            if header := finder.find(rows := grid.within(options.area)):
                _check_size(rows, header, kind)
                sheets.append(_sheet(grid, rows, header, Sheet(grid.name, options, dates, grid.delimiter)))
        if not sheets:
            key = kind.keys[0]
            raise Unreadable(
                f"no row is a header: one column must be named {key!r}. Name it with --column {key}=A, "
                "or say where the table is with --sheet and --range"
            )
    except Unreadable as error:
        raise Invalid.at("", f"The file cannot be read: {error}.") from None
    for sheet in sheets:
        _name_columns(sheet, kind.roles)
    wanted = [sheet for sheet in sheets if len(sheets) == 1 or kind.matches(sheet)] or sheets[:1]
    if passed := [repr(sheet.name) for sheet in sheets if not any(sheet is other for other in wanted)]:
        for sheet in wanted:
            sheet.notes.append(f"Passed over the sheets that hold another kind of table: {', '.join(passed)}.")
    return wanted


def _grids(data: bytes, options: SheetOptions, finder: headers.Finder) -> list[Grid]:
    if grids.is_workbook(data):
        return grids.of_workbook(data, options.sheet)
    if options.sheet:
        raise Unreadable("it is CSV, which has no sheets. Leave out --sheet")

    def width(grid: Grid) -> int:
        header = finder.find(grid.within(options.area))
        return len(grid.rows[options.area.rows.start + header.row]) if header else 0

    text = grids.decoded(data)
    likeliest = max(grids.beginnings(text, options.area.rows.start + headers.SEARCHED_ROWS), key=width)
    return [grids.split(text, likeliest.delimiter or ",")]


def _check_size(rows: list[Row], header: Header, kind: TableKind) -> None:
    if len(rows) - header.row - 1 > kind.most_rows:
        raise Unreadable(f"it has more than {kind.most_rows} rows under its header")
    workbooks.check_span(len(rows), max(map(len, rows)))
    if too_long := {
        value for value in set(chain.from_iterable(rows)) if isinstance(value, str) and len(value) > LONGEST_CELL
    }:
        number = next(number for number, row in enumerate(rows, 1) if not too_long.isdisjoint(row))
        raise Unreadable(f"row {number} has a cell of more than {LONGEST_CELL} characters")


def _all_texts(sheets: list[Sheet]) -> Iterator[str]:
    for sheet in sheets:
        yield from (remark.text for remark in sheet.remarks)
        for column in sheet.columns:
            yield from (value for value in {column.header.value, *column.all_values} if isinstance(value, str))


def _sheet(grid: Grid, rows: list[Row], header: Header, sheet: Sheet) -> Sheet:
    top, left = sheet.options.area.rows.start, sheet.options.area.columns.start

    def is_hidden_column(index: int) -> bool:
        return any(index in hidden for hidden in grid.hidden_columns)

    def cells(index: int, row: Row) -> list[Cell]:
        return [Cell(top + index, left + column, value) for column, value in enumerate(row)]

    if grid.name:
        sheet.remarks.append(Remark("name", Cell(0, 0, grid.name)))
    for index, row in enumerate(rows[: header.titles]):
        _add_remark(sheet, cells(index, row))
    if header.periods_from is None:
        names = cells(max(header.row, 0), header.names)
        body = _Body(sheet, names, header.key, [cell.column for cell in names], rows[max(header.row, 0)])
        body.fill(top + header.body, rows[header.body :])
        sheet.hidden_lines = grid.hidden_rows
        for column in sheet.columns:
            column.is_hidden = is_hidden_column(column.position)
    else:
        _fill_across(sheet, [cells(index, row) for index, row in enumerate(rows) if index >= header.row], header)
        sheet.hidden_lines = set(filter(is_hidden_column, sheet.lines))
        for column in sheet.columns:
            column.is_hidden = column.position in grid.hidden_rows
    return sheet


def _fill_across(sheet: Sheet, lines: list[list[Cell]], header: Header) -> None:
    """Turns a table whose periods run across, so that the labels before each row's values become its header."""
    sheet.across = True
    start = header.periods_from or 0
    width = max(map(len, lines))
    corner = lines[0][:start]
    period_name = next((cell for cell in corner if cell.column - corner[0].column == header.key), None)
    _add_remark(sheet, [cell for cell in corner if cell is not period_name])
    names = [lines[0][0]._replace(value=period_name.value if period_name else "Period")]
    series = [lines[0]]
    for line in lines[1:]:
        if not any(compact(cell.value) for cell in line[start:]) or _TOTAL.match(folded(line[0].value)):
            _add_remark(sheet, line)
            continue
        labels = [  # a number needs its header to mean anything, as in "Block 2"
            f"{above.text} {cell.text}" if re.fullmatch(r"[\d.,]{1,4}", cell.text) else cell.text
            for above, cell in zip(corner, line, strict=False)
        ]
        names.append(line[0]._replace(value=" ".join(filter(None, labels))[:LONGEST_CELL]))
        series.append(line)
    turned = [[line[index].value if index < len(line) else "" for line in series] for index in range(start, width)]
    _Body(sheet, names, 0, [cell.row for cell in names], None).fill(lines[0][start].column, turned)


def _add_remark(sheet: Sheet, line: list[Cell]) -> None:
    if not (filled := [cell for cell in line if compact(cell.value)]):
        return
    is_total = bool(_TOTAL.match(folded(filled[0].value)))
    text = " ; ".join(cell.text for cell in filled)
    sheet.remarks.append(Remark("total" if is_total else "title", filled[0]._replace(value=text)))
    for cell in filled:
        if isinstance(cell.value, Unusable) and not is_total:
            sheet.fault(cell, cell.value.cause)


class _Body:
    """Sorts the rows under a header into data, totals and remarks."""

    def __init__(self, sheet: Sheet, names: list[Cell], key: int, positions: list[int], heading: Row | None) -> None:
        self._sheet = sheet
        self._names = names
        self._key = key
        self._positions = positions
        self._heading = heading and [text_of(value) for value in heading]
        self._titles = {remark.cell.text for remark in sheet.remarks}
        self._new_title: Cell | None = None

    def fill(self, first_line: int, rows: list[Row]) -> None:
        sheet = self._sheet
        width = len(self._names)
        key = self._key
        is_numbered = cache(headers.is_key_value)
        totals = {
            value
            for value in set(chain.from_iterable(map(itemgetter(slice(key)), rows)))
            if _TOTAL.match(folded(value))
        }
        lines = list[int]()
        data = list[Row]()
        for line, row in enumerate(rows, first_line):
            is_plain = len(row) == width and is_numbered(row[key]) and (not totals or totals.isdisjoint(row[:key]))
            if is_plain or self._is_data(line, row := row + [""] * (width - len(row))):
                lines.append(line)
                data.append(row if is_plain else row[:width])
                self._new_title = None
        sheet.lines = lines
        values = [list(map(itemgetter(index), data)) for index in range(width)]
        columns = (Column(*parts) for parts in zip(self._positions, self._names, values, strict=True))
        sheet.columns = [column for n, column in enumerate(columns) if n == key or column.wording or column.distinct]

    def _is_data(self, line: int, row: Row) -> bool:
        sheet = self._sheet
        cells = [self._cell(line, index, value) for index, value in enumerate(row)]
        if not (filled := [index for index, value in enumerate(row) if value != "" and compact(value)]):
            return False
        first = cells[filled[0]]
        is_numbered = headers.is_key_value(row[self._key])
        label = folded(first.value)
        if [cell.text for cell in cells] == self._heading:  # as on each printed page
            if title := self._new_title:
                sheet.fault(title, f"{title.quoted} begins a second table. Say which to read with --range")
        elif _TOTAL.match(label) and (not is_numbered or _SUM_OF_PERIODS.fullmatch(cells[self._key].text)):
            _add_remark(sheet, cells)
        elif not is_numbered and not label[:1].isdigit() and self._is_label(filled, label):
            _add_remark(sheet, cells)
            self._new_title = self._new_title if first.text in self._titles else first
        else:
            if _TOTAL.fullmatch(bare(label)):
                sheet.fault(first, f"{first.quoted} marks a total, and the row is numbered like the others")
            if filled[-1] >= len(self._names):
                sheet.fault(cells[filled[-1]], "lies beyond the last header. Is a decimal comma also the separator?")
            return True
        return False

    def _is_label(self, filled: Collection[int], label: str) -> bool:
        first_column = next((index for index, name in enumerate(self._names) if name.text), 0)
        return min(filled) <= first_column and (len(filled) == 1 or label.endswith(":"))

    def _cell(self, line: int, index: int, value: Any) -> Cell:
        if self._sheet.across:
            return Cell(self._positions[index], line, value)
        return Cell(line, self._positions[0] + index, value)


def _name_columns(sheet: Sheet, roles: Sequence[str]) -> None:
    """Gives columns the meanings that --column says. A role may have a number or a name after it."""
    for role, wanted in sheet.options.namings:
        if re.split(r"[ \d]", folded(role))[0] not in roles:
            raise Invalid.at("?column", f"{role!r} is none of {', '.join(roles)}")
        by_header = [column for column in sheet.columns if folded(wanted) in (column.wording, bare(column.wording))]
        by_letter = [column for column in sheet.columns if sheet.letter(column) == wanted.upper()]
        matches = list(dict.fromkeys(by_header + by_letter))
        if len(matches) != 1:
            count = "several columns" if matches else "no column"
            sheet.fault(None, f"--column {role}={wanted}: the table has {count} of that letter or header.")
        elif matches[0].role:
            sheet.fault(matches[0].header, f"--column names it both {matches[0].role} and {role}")
        else:
            matches[0].role = folded(role)
            if matches[0].role == "note":
                sheet.pass_over(matches[0], "--column names it a note")
