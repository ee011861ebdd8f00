"""Tables in CSV or XLSX as people save them. What is ambiguous is refused with row, column and cause."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from gateway.market import decimals
from gateway.market.errors import Fault, Invalid, Unreadable
from gateway.spreadsheets import grids, workbooks

LONGEST_CELL = 2000  # characters
MOST_FAULTS = 10_000

_BLANKS = re.compile(r"[\s\u200b\ufeff]")
_SUMMARY = re.compile(r"(total|sum|spolu|celkom|sucet|suma|average|priemer)\b")
_NUMERIC = re.compile(r"[+-]?[\d.,]+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: thousands or decimals
_BINARY_NOISE = Decimal("1e-9")


def folded(text: object) -> str:
    """Without accents, letter case and extra blanks, to compare headers."""
    plain = (
        each for each in unicodedata.normalize("NFKD", str(text)) if unicodedata.category(each) not in ("Mn", "Cf")
    )
    return " ".join("".join(plain).replace("_", " ").lower().split())


def bare(name: str) -> str:
    """A folded header without its unit in brackets."""
    before, *unit = re.split(r"[(\[]", name, maxsplit=1)
    return before.rstrip() if unit else name.rstrip(" :*.")


class Cell(NamedTuple):
    row: int  # from 1
    column: int  # from 0
    value: Any

    @property
    def text(self) -> str:
        return str(self.value).strip()

    @property
    def place(self) -> str:
        return f"row {self.row}, column {workbooks.column_letters(self.column)}"

    @property
    def digits(self) -> str:
        if (text := self.text).isalnum() or not text:  # as most cells of a large file are
            return text
        text = _BLANKS.sub("", text).replace("\u2212", "-").replace("\u2013", "-")
        return re.sub(r"['\u2019]", "", text) if isinstance(self.value, str) else text


@dataclass
class Table:
    """Readers note each fault here and go on, so that one answer lists them all."""

    header: list[Cell]
    rows: list[list[Cell]]  # each as wide as the header; without empty rows and totals
    delimiter: str | None
    faults: list[Fault] = field(default_factory=list)
    remarks: list[Cell] = field(default_factory=list)  # what is not in the table: titles, footers and totals
    name: str = ""  # of a workbook's sheet
    hidden_columns: set[int] = field(default_factory=set)

    def fault(self, cell: Cell, cause: str) -> None:
        if (fault := Fault((cell.place,), cause)) not in self.faults[-50:]:  # several columns may blame one title
            self.faults.append(fault)
        if len(self.faults) > MOST_FAULTS:
            raise Invalid([*self.faults[:50], Fault((), f"Reading stopped after {MOST_FAULTS} faults.")])

    def column(self, names: Collection[str]) -> int | None:
        """The column whose bare header is one of these folded names."""
        found = [cell for cell in self.header if bare(folded(cell.text)) in names]
        for cell in found[1:]:
            self.fault(cell, f"{cell.text!r} says the same as {found[0].text!r}")
        return found[0].column if found else None

    def number(self, cell: Cell, places: int) -> Decimal | None:
        """None if the cell is empty or at fault. `places` is what the value should have; nothing is rounded to it."""
        if not cell.digits:
            return None
        if cell.column in self.hidden_columns:
            self.fault(self.header[cell.column], "is a hidden column that holds numbers. Show it, or delete it")
        try:
            value = decimals.parse(self._with_point(cell, places) if isinstance(cell.value, str) else f"{cell.value!r}")
        except Unreadable as error:
            self.fault(cell, str(error) if "could be" in str(error) else f"{cell.text[:40]!r} is not a number")
            return None
        near = value.quantize(Decimal(1).scaleb(-places))
        return near + 0 if abs(near - value) < _BINARY_NOISE else value  # such as 0.30000000000000004

    @cached_property
    def _numbers(self) -> list[str]:
        cells = (cell for row in self.rows for cell in row if isinstance(cell.value, str))
        return [cell.digits for cell in cells if _NUMERIC.fullmatch(cell.digits)]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some number in the file can only be using as one."""
        last_marks = (re.search(r"([.,])\d*$", each) for each in self._numbers if not _EITHER.fullmatch(each))
        return {mark[1] for mark in last_marks if mark and mark.string.count(mark[1]) == 1}

    @property
    def has_decimal_point(self) -> bool:
        return "." in self._decimal_marks

    def _with_point(self, cell: Cell, places: int) -> str:
        text = cell.digits
        if re.search(r"\d[\s\u202f]+\d", cell.text) and not re.fullmatch(r"\D*\d{1,3}(\s\d{3})+([.,]\d*)?", cell.text):
            raise Unreadable("not grouped by thousands")
        if grouped := re.fullmatch(r"([+-]?\d{1,3}(?:([.,])\d{3})+)(?!\2)[.,](\d+)", text):
            return f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
        if _EITHER.fullmatch(text) and not self._is_decimal_mark(text[-4], cell, places):
            whole, fraction = text.replace(text[-4], ""), decimals.plain(Decimal(text.replace(",", ".")))
            raise Unreadable(f"{cell.text} could be {whole} or {fraction}. Write it without a thousands separator")
        return text.replace(",", ".")

    def _is_decimal_mark(self, mark: str, cell: Cell, places: int) -> bool:
        if self._decimal_marks:
            return self._decimal_marks == {mark}
        if self.delimiter == ",":
            return mark == "."
        # Beside whole numbers such as 750, or where three places are too many, 1.500 may well be 1500.
        return places >= 3 and cell.column not in self._columns_with_whole_numbers

    @cached_property
    def _columns_with_whole_numbers(self) -> set[int]:
        return {cell.column for row in self.rows for cell in row if cell.digits.isdecimal() and int(cell.digits)}


def read(data: bytes, anchors: Collection[str], *, alone: bool = False, most_rows: int = workbooks.MOST_ROWS) -> Table:
    """The table whose header has a column named by one of these folded names. It may be the only one if `alone`."""
    try:
        found = [(grid, row) for grid in grids.read(data) for row in list(_header_rows(grid, anchors, alone))[:1]]
        if not found:
            raise Unreadable(f"no row is a header: one column must be named {min(anchors, key=list(anchors).index)!r}")
        if len(found) > 1 and found[0][0].delimiter is None:
            raise Unreadable(
                f"the sheets {' and '.join(repr(grid.name) for grid, _ in found)} each hold a table; keep one"
            )
        grid, header_row = max(found, key=lambda each: len(each[0].rows[each[1]]))
        if grid.problem:
            raise Unreadable(grid.problem)
        if len(grid.rows) - header_row - 1 > most_rows:
            raise Unreadable(f"it has more than {most_rows} rows under its header")
        _check_size(grid)
    except Unreadable as error:
        raise Invalid.at("", f"The file cannot be read: {error}.") from None
    lines = [[Cell(n, column, value) for column, value in enumerate(row)] for n, row in enumerate(grid.rows, 1)]
    titles = [cell for line in lines[:header_row] for cell in line if cell.digits]
    table = Table(lines[header_row], [], grid.delimiter, remarks=titles, name=grid.name)
    table.hidden_columns = {n for n in range(len(table.header)) if any(n in each for each in grid.hidden_columns)}
    _fill(table, lines[header_row + 1 :], anchors)
    for row in (row for row in table.rows if row[0].row in grid.hidden_rows):  # left out on purpose, or not?
        table.fault(row[0], "is in a hidden or filtered row. Show the row, or delete it")
    return table


def _check_size(grid: grids.Grid) -> None:
    workbooks.check_span(len(grid.rows), max(map(len, grid.rows)))
    for number, row in enumerate(grid.rows, 1):
        if any(isinstance(value, str) and len(value) > LONGEST_CELL for value in row):
            raise Unreadable(f"row {number} has a cell of more than {LONGEST_CELL} characters")


def _fill(table: Table, lines: list[list[Cell]], anchors: Collection[str]) -> None:
    width, heading, titles = len(table.header), _texts(table.header), set(_texts(table.remarks))
    anchor = next(cell.column for cell in table.header if bare(folded(cell.text)) in anchors)
    new_title = None
    for line in lines:
        if not (filled := [cell for cell in line if cell.digits]):
            continue
        row = (line + [Cell(line[0].row, column, "") for column in range(len(line), width)])[:width]
        label, is_numbered = folded(filled[0].text), row[anchor].digits[:1].isdigit()
        if _texts(line) == heading:  # as on each printed page
            if new_title:
                table.fault(new_title, f"{new_title.text[:40]!r} begins a second table; keep one in a file")
        elif _SUMMARY.match(label) and not is_numbered:
            table.remarks += filled
        elif len(filled) == 1 and not label[:1].isdigit() and filled[0].column <= _first(table.header):
            table.remarks += filled
            new_title = new_title if filled[0].text in titles else filled[0]
        elif not table.rows and not any(re.search(r"\d", cell.text) for cell in filled):  # a row of units
            table.header = [_with_unit(header, line) for header in table.header]
        else:
            if _SUMMARY.fullmatch(bare(label)):
                table.fault(
                    filled[0], f"{filled[0].text[:40]!r} marks a total, and the row is numbered like the others"
                )
            if filled[-1].column >= width:
                table.fault(filled[-1], "lies beyond the last header. Is a decimal comma also the separator?")
            table.rows.append(row)
            new_title = None


def _with_unit(header: Cell, units: list[Cell]) -> Cell:
    unit = units[header.column].text if header.column < len(units) else ""
    return Cell(header.row, header.column, f"{header.text} ({unit})"[:LONGEST_CELL]) if header.text and unit else header


def _texts(line: list[Cell]) -> list[str]:
    return [cell.text for cell in line]


def _first(line: list[Cell]) -> int:
    return next(cell.column for cell in line if cell.text)


def _header_rows(grid: grids.Grid, anchors: Collection[str], alone: bool) -> Iterator[int]:
    for index, row in enumerate(grid.rows[:100]):
        names = [folded(str(value)[:LONGEST_CELL]) for value in row if str(value).strip()]
        # A line such as "Period: January" above the table is no header, and neither is a row of data.
        if (alone or len(names) > 1) and any(bare(name) in anchors and not name.endswith(":") for name in names):
            yield index
