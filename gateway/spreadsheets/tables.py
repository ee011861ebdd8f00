"""Rows as CSV or XLSX, in which text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import xlsxwriter

from gateway.market import days

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def to_csv(rows: Iterable[Sequence[Any]]) -> str:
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


def to_xlsx(rows: Iterable[Sequence[Any]]) -> bytes:
    """The first row is the header."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                if isinstance(value, int | Decimal) and not isinstance(value, bool):
                    sheet.write_number(row, column, value)
                elif value is not None:
                    text = days.rfc3339(value) if isinstance(value, datetime) else str(value)
                    sheet.write_string(row, column, text, None if row else bold)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return out.getvalue()


def of_records(records: Sequence[Mapping[str, Any]]) -> list[Sequence[Any]]:
    """A header and a row for each record."""
    names = list(dict.fromkeys(name for record in records for name in record))
    return [names, *([record.get(name) for name in names] for record in records)]


def with_numbers(records: Iterable[Mapping[str, Any]], *names: str) -> list[dict[str, Any]]:
    """JSON keeps decimals as strings, and a spreadsheet must get these fields as numbers."""
    return [
        {name: Decimal(value) if name in names and isinstance(value, str) else value for name, value in each.items()}
        for each in records
    ]
