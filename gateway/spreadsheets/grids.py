"""The cells of a CSV or XLSX file, before anything is made of them."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import charset_normalizer
import python_calamine

from gateway.market.errors import Unreadable, suggestion
from gateway.spreadsheets import workbooks
from gateway.spreadsheets.cells import Formatted, Unusable, folded
from gateway.spreadsheets.options import Area

_DELIMITERS = ",;\t|"
_ENCODINGS = ["utf_8", "utf_16", "cp1250"]
_MERGED_NUMBER = Unusable("is a number merged over several cells, and could be for each or for all. Unmerge it")


@dataclass(frozen=True)
class Grid:
    """The rows of a CSV file or of one sheet, and which rows and columns are hidden."""

    rows: list[list[Any]]
    delimiter: str | None = None  # None for a sheet of a workbook
    name: str = ""
    hidden_rows: Collection[int] = ()  # from 0
    hidden_columns: Sequence[range] = ()

    def within(self, area: Area) -> list[list[Any]]:
        """Returns the part of the rows that lies in an area."""
        rows = self.rows[area.rows.start : area.rows.stop]
        if area.columns == Area().columns:
            return rows
        return [row[area.columns.start : area.columns.stop] for row in rows]


def is_workbook(data: bytes) -> bool:
    """Tells XLSX from text by its first bytes, and refuses an old or password-protected workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("it is an old or a password-protected workbook. Save it as XLSX or CSV")
    return data.startswith(b"PK\x03\x04")


def decoded(data: bytes) -> str:
    """Decodes a CSV file from UTF-8, UTF-16 or Windows-1250, and refuses one with too many cells."""
    # The library judges prose, and misjudges a table's signs. With so small a sample, what decodes first wins.
    best = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, steps=1, chunk_size=1, threshold=10).best()
    if best is None:
        raise Unreadable("it is neither XLSX nor text in UTF-8, UTF-16 or Windows-1250")
    text = str(best).rstrip("\x1a\0")
    workbooks.check_span(max(text.count("\n"), text.count("\r")), 1)
    if max(map(text.count, _DELIMITERS)) > workbooks.MOST_CELLS:
        raise Unreadable(workbooks.TOO_MANY_CELLS)
    return text


def beginnings(text: str, rows: int) -> Iterator[Grid]:
    """Splits a text's first rows by each delimiter that it may have."""
    for delimiter in (sign for sign in _DELIMITERS if sign == "," or sign in text):
        grid = Grid([], delimiter)
        try:
            grid.rows.extend(islice(_csv_rows(text, delimiter), rows))
        except csv.Error:
            grid.rows.append([])  # `split` says what is wrong, if this is the delimiter
        yield grid


def split(text: str, delimiter: str) -> Grid:
    """Splits a whole text into rows and cells."""
    grid = Grid([], delimiter)
    try:
        grid.rows.extend(_csv_rows(text, delimiter))
    except csv.Error as error:
        raise Unreadable(f"row {len(grid.rows) + 1} is not CSV: {error}") from None
    return grid


def _csv_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def of_workbook(data: bytes, name: str | None) -> list[Grid]:
    """Reads the sheet of that name, or else all that are visible."""
    try:
        return list(_sheets(data, name))
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # zipfile, zlib, expat and calamine each have their own, and a panic is no Exception
        raise Unreadable(f"it is not a whole XLSX workbook ({type(error).__name__})") from None


def _sheets(data: bytes, name: str | None) -> Iterator[Grid]:
    file, parts = workbooks.vetted(data)
    book = python_calamine.CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if name is not None and name not in names:
        alike = [other for other in names if folded(other) == folded(name)]
        if len(alike) != 1:
            raise Unreadable(f"it has no sheet {name!r}, only {', '.join(map(repr, names))}{suggestion(name, names)}")
        name = alike[0]
    for index, (sheet, part) in enumerate(zip(book.sheets_metadata, parts, strict=True)):
        is_wanted = sheet.name == name if name else sheet.visible == python_calamine.SheetVisibleEnum.Visible
        if is_wanted and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet:
            rows: list[list[Any]] = book.get_sheet_by_index(index).to_python(skip_empty_area=False)
            _restore_meanings(rows, part)
            _unmerge(rows, part.merged)
            yield Grid(rows, None, sheet.name, part.hidden_rows, part.hidden_columns)


def _restore_meanings(rows: list[list[Any]], part: workbooks.Part) -> None:
    """Puts back what calamine drops. It hands an error over as an empty cell, which would drop a bid unseen."""
    if part.marks:
        rows += [[] for _ in range(part.rows - len(rows))]
        for row in rows:
            row += [""] * (part.columns - len(row))
    for row_index, column, mark in zip(part.marked_rows, part.marked_columns, part.marks, strict=True):
        row = rows[row_index]
        if isinstance(mark, Unusable):
            row[column] = mark
        elif isinstance(row[column], bool):  # or True would count as the number 1
            row[column] = str(row[column])
        elif not isinstance(row[column], str):
            row[column] = Formatted(row[column], mark)


def _unmerge(rows: list[list[Any]], merged: list[Area]) -> None:
    """Repeats a day or a name in each row that it is merged over."""
    for area in merged:
        top, left = area.rows.start, area.columns.start
        if top < len(rows) and left < len(rows[top]) and len(area.rows) > 1:
            value = rows[top][left]
            is_number = isinstance(value.value if isinstance(value, Formatted) else value, float)
            for row in rows[top + 1 : area.rows.stop]:
                row[left] = _MERGED_NUMBER if is_number else value
