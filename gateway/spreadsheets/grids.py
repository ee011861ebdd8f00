"""The cells of a CSV or XLSX file, before anything is made of them."""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import python_calamine

from gateway.market.errors import Unreadable
from gateway.spreadsheets import workbooks

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Grid:
    rows: list[list[Any]]
    delimiter: str | None = None  # None for a sheet of a workbook
    name: str = ""
    problem: str | None = None  # matters only if this is the grid that is used
    hidden_rows: Collection[int] = ()  # from 1
    hidden_columns: Sequence[range] = ()  # from 0


def read(data: bytes) -> list[Grid]:
    """A workbook's visible sheets, or a text as each delimiter would split it."""
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("it is an old or a password-protected workbook. Save it as XLSX or CSV")
    text = _decoded(data).rstrip("\x1a\0")
    workbooks.check_span(max(text.count("\n"), text.count("\r")), 1)
    if max(map(text.count, _DELIMITERS)) > workbooks.MOST_CELLS:
        raise Unreadable(workbooks.TOO_MANY_CELLS)
    return [_split(text, each) for each in _DELIMITERS if each == "," or each in text]


def _decoded(data: bytes) -> str:
    try:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return data.decode("utf-16")
        return data.decode("utf-8-sig")
    except UnicodeError:
        return data.decode("cp1250", errors="replace")  # what Slovak Excel saves


def _split(text: str, delimiter: str) -> Grid:
    rows: list[list[Any]] = []
    try:
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True):
            rows.append(row)
    except csv.Error as error:
        return Grid(rows, delimiter, problem=f"row {len(rows) + 1} is not CSV: {error}")
    return Grid(rows, delimiter)


def _sheets(data: bytes) -> list[Grid]:
    try:
        return list(_visible_sheets(data))
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # zipfile, zlib, expat and calamine each have their own, and a panic is no Exception
        raise Unreadable(f"it is not a whole XLSX workbook ({type(error).__name__})") from None


def _visible_sheets(data: bytes) -> Iterator[Grid]:
    file, parts = workbooks.vetted(data)
    book = python_calamine.CalamineWorkbook.from_filelike(file)
    for index, (sheet, part) in enumerate(zip(book.sheets_metadata, parts, strict=True)):
        if (
            sheet.visible == python_calamine.SheetVisibleEnum.Visible
            and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ):
            rows = book.get_sheet_by_index(index).to_python(skip_empty_area=False)
            yield Grid(rows, None, sheet.name, part.problem, part.hidden_rows, part.hidden_columns)
