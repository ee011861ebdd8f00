"""The cells of a CSV or XLSX file, before anything is made of them."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import python_calamine

from gateway.market.errors import Unreadable

_MAX_UNPACKED = 64 * 2**20
_MAX_CELLS = 5_000_000
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
# A program that writes formulas without calculating them asks for that on opening, and stores 0 meanwhile.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


@dataclass(frozen=True)
class Grid:
    rows: list[list[Any]]
    delimiter: str | None = None  # None for a sheet of a workbook
    name: str = ""
    problem: str | None = None  # matters only if this is the grid that is used


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index > 25 else "") + chr(ord("A") + index % 26)


def read(data: bytes) -> list[Grid]:
    """A workbook's visible sheets, or a text as each delimiter would split it."""
    if data.startswith(b"PK\x03\x04"):
        return list(_sheets(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("it is an old or a password-protected workbook. Save it as XLSX or CSV")
    text = _decoded(data).rstrip("\x1a\0")
    return [_split(text, delimiter) for delimiter in ",;\t|"]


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
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        return Grid(rows, delimiter, problem=f"row {len(rows) + 1} is not CSV: {error}")
    return Grid(rows, delimiter)


def _sheets(data: bytes) -> Iterator[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MAX_UNPACKED:
                raise Unreadable(f"it unpacks to more than {_MAX_UNPACKED >> 20} MiB")
            uncalculated = bool(_UNCALCULATED.search(archive.read("xl/workbook.xml")))
            problems = [_problem(archive.read(part), uncalculated) for part in _sheet_parts(archive)]
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for index, (sheet, problem) in enumerate(zip(book.sheets_metadata, problems, strict=True)):
            if (
                sheet.visible == python_calamine.SheetVisibleEnum.Visible
                and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
            ):
                rows = book.get_sheet_by_index(index).to_python(skip_empty_area=False)
                yield Grid(rows, name=sheet.name, problem=problem)
    except Unreadable:
        raise
    except Exception as error:  # zipfile, zlib and calamine each have their own
        raise Unreadable(f"it is not a whole XLSX workbook ({type(error).__name__})") from None


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[str]:
    relations = re.findall(r"<Relationship\s[^>]*>", archive.read("xl/_rels/workbook.xml.rels").decode())
    for id in re.findall(r"""<(?:\w+:)?sheet\s[^>]*?\w+:id=["']([^"']+)""", archive.read("xl/workbook.xml").decode()):
        relation = next(each for each in relations if re.search(rf"""\bId=["']{re.escape(id)}["']""", each))
        target = re.findall(r"""Target=["']([^"']+)""", relation)[0]
        yield target[1:] if target.startswith("/") else f"xl/{target}"


def _problem(sheet: bytes, uncalculated: bool) -> str | None:
    """calamine hands an error or an uncalculated formula over as an empty cell, which would drop a bid unseen."""
    problem, rows, columns = None, 0, 0
    for attributes, content in _CELL.findall(sheet):
        if not content or not (place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes)):
            continue
        column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(place[1])))
        rows, columns = max(rows, int(place[2])), max(columns, column)
        is_formula = re.search(rb"<(\w+:)?f[\s>/]", content) and b't="str"' not in attributes
        is_stand_in = not re.search(rb"v>[^<]", content) or (uncalculated and re.search(rb"v>0(\.0*)?<", content))
        if not problem and (b't="e"' in attributes or (is_formula and is_stand_in)):
            problem = f"row {place[2].decode()}, column {place[1].decode()} has a formula without a usable result"
            problem += "" if b't="e"' in attributes else ". Recalculate and save the workbook, or write the value"
    if rows * columns > _MAX_CELLS:
        raise Unreadable(f"a sheet spans more than {_MAX_CELLS} cells")
    return problem
