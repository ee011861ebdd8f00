"""Rows as CSV or XLSX, in which text stays text."""

import csv
import io
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, Self

import xlsxwriter

from gateway.market import days
from gateway.market.types import parse_day, parse_instant

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
SHEET_ROWS = 2**20  # Excel's limit

_TIME_COLUMN = re.compile(r"start|end|day|from|to|at|as_of|\w+_(at|on|day|from|to)")
_WIDEST = 60  # characters


def to_csv(rows: Iterable[Sequence[Any]]) -> str:
    """Writes rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value) for value in row] for row in rows)
    return out.getvalue()


def _cell(value: Any) -> Any:
    match value:
        case Decimal():
            return f"{value:f}"
        case datetime():
            return days.rfc3339(value)
        case str() if value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"  # a spreadsheet would run it as a formula
    return value


class XlsxFile:
    """Writes rows to an XLSX file piece by piece, in constant memory. The first row is the header.

    Instants become Slovak local date-times, whose cell format shows CET or CEST.
    `add` and `finish` block, so call them in a thread.
    """

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="okte-xlsx-")
        self._path = Path(self._folder.name) / "table.xlsx"
        options = {"constant_memory": True, "tmpdir": self._folder.name}
        self._book = xlsxwriter.Workbook(self._path, options)
        self._style = cache(lambda shown_as: self._book.add_format({"num_format": shown_as}))
        self._sheet = self._book.add_worksheet()
        self._time_columns: set[int] = set()
        self._widths: dict[int, int] = {}
        self._row = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sheet.row_data_fh.close()
        self._folder.cleanup()

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        """Appends rows, and raises ValueError once the sheet is full."""
        for values in rows:
            if self._row == SHEET_ROWS:  # xlsxwriter would drop the row without a word
                raise ValueError(f"A sheet holds {SHEET_ROWS} rows.")
            if self._row == 0:
                self._write_header(values)
                continue
            for column, value in enumerate(values):
                if value is not None:
                    self._write(column, _as_time(value) if column in self._time_columns else value)
            self._row += 1

    def finish(self) -> Path:
        """Packs the workbook. The file is removed at the end of the `with` block."""
        self._sheet.freeze_panes(1, 0)
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, min(width, _WIDEST) + 2)
        self._book.close()
        return self._path

    def _write_header(self, header: Sequence[Any]) -> None:
        self._time_columns = {column for column, name in enumerate(header) if _TIME_COLUMN.fullmatch(str(name))}
        self._sheet.set_row(0, None, self._book.add_format({"bold": True}))
        for column, name in enumerate(header):
            self._write(column, name)
        self._row = 1

    def _write(self, column: int, value: Any) -> None:
        place = (self._row, column)
        shown = str(value)
        if isinstance(value, int | Decimal) and not isinstance(value, bool):
            self._sheet.write_number(*place, value)
        elif isinstance(value, datetime):
            local = value.astimezone(days.ZONE)
            shown = f'yyyy-mm-dd hh:mm{":ss" if local.second else ""} "{local.tzname()}"'
            self._sheet.write_datetime(*place, local.replace(tzinfo=None, microsecond=0), self._style(shown))
        elif isinstance(value, date):
            self._sheet.write_datetime(*place, value, self._style("yyyy-mm-dd"))
        else:
            write_text(self._sheet, *place, shown, self._style("General"))
        if len(shown) > self._widths.get(column, 0):
            self._widths[column] = len(shown)


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Writes a cell that stays text, whatever it looks like."""
    if text.startswith("<r>"):  # xlsxwriter would take it for markup of its own
        sheet.write_rich_string(row, column, text[:1], style, text[1:], style)
    else:
        sheet.write_string(row, column, text, style)


def _as_time(value: Any) -> Any:
    """Turns a day or an instant that was stored as JSON text back into one."""
    if isinstance(value, str):
        with suppress(ValueError):
            return parse_instant(value) if "T" in value else parse_day(value)
    return value


def to_xlsx(rows: Iterable[Sequence[Any]]) -> bytes:
    """Writes a small table at once. The first row is the header."""
    with XlsxFile() as file:
        file.add(rows)
        return file.finish().read_bytes()


def of_records(records: Sequence[Mapping[str, Any]]) -> list[Sequence[Any]]:
    """Makes a header, and a row for each record."""
    names = list(dict.fromkeys(name for record in records for name in record))
    return [names, *([record.get(name) for name in names] for record in records)]
