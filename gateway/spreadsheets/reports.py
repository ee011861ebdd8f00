"""Lays out a workbook that people read and print: headings, tables with totals, and charts."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from gateway.market import decimals
from gateway.spreadsheets.tables import write_text

MONEY, ENERGY, DAY = "#,##0.00", "#,##0.000", "yyyy-mm-dd"

_INK, _PALE, _ALARM = "#1F3864", "#D9E1F2", "#C00000"
_LINE_HEIGHT = 15  # points
_A4 = 9


class Formula(NamedTuple):
    """A formula with its result, which is what a viewer shows that does not calculate."""

    text: str
    value: Decimal


Cell = str | int | Decimal | date | Formula | None


@dataclass(frozen=True)
class ReportColumn:
    """A table's column. One with a number format is aligned to the right."""

    title: str
    width: int = 14  # characters
    shown_as: str | None = None
    summed_to: int | None = None  # the decimal places of its total, if it has one


@dataclass(frozen=True)
class PlacedTable:
    """Where a table's rows stand, and the totals under them."""

    sheet: str
    header_row: int
    last_row: int
    totals: dict[int, Formula]  # by column: a reference to the total, for another sheet

    def cells(self, column: int) -> list[object]:
        """Returns a column's range, as a chart takes it."""
        return [self.sheet, self.header_row + 1, column, self.last_row, column]


class Report:
    """A workbook in memory. Its sheets stand in the order in which they were added."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._file = io.BytesIO()
        self.book = xlsxwriter.Workbook(self._file, {"in_memory": True})
        self.book.set_properties({"title": title})
        self.style = cache(lambda **properties: self.book.add_format({"valign": "top"} | properties))

    def finish(self) -> bytes:
        """Returns the file."""
        self.book.close()
        return self._file.getvalue()


class ReportSheet:
    """A sheet that is written from top to bottom, and prints one page wide. All its tables have the same columns."""

    def __init__(self, report: Report, name: str, columns: Sequence[ReportColumn], *, landscape: bool = True) -> None:
        self._report, self._columns, self._row = report, columns, 0
        self._sheet = report.book.add_worksheet(name)
        self._sheet.hide_gridlines(2)
        self._sheet.set_paper(_A4)
        self._sheet.fit_to_pages(1, 0)
        self._sheet.set_footer(f"&L{report.title.replace('&', '&&')}&R&A, page &P of &N")
        self._sheet.set_margins(left=0.5, right=0.5)
        if landscape:
            self._sheet.set_landscape()
        for number, column in enumerate(columns):
            self._sheet.set_column(number, number, column.width)

    def heading(self, text: str, *, size: int = 12) -> None:
        """Writes a heading, after an empty row unless it is the sheet's first."""
        self._row += bool(self._row)
        self._sheet.set_row(self._row, size * 1.5)
        write_text(self._sheet, self._row, 0, text, self._report.style(bold=True, font_size=size, font_color=_INK))
        self._row += 1

    def paragraph(self, text: str, *, alarming: bool = False) -> None:
        """Writes a text across the columns."""
        style = self._report.style(text_wrap=True, bold=alarming, font_color=_ALARM if alarming else "black")
        self._sheet.merge_range(self._row, 0, self._row, len(self._columns) - 1, "", style)
        write_text(self._sheet, self._row, 0, text, style)
        self._sheet.set_row(self._row, _height(text, sum(column.width for column in self._columns)))
        self._row += 1

    def table(self, rows: Sequence[Sequence[Cell]], *, total: str | None = None, long: bool = False) -> PlacedTable:
        """Writes rows under the columns' titles, and a row of totals with that name.

        The header of a long table stays in view, has filters, and is printed on every page.
        """
        header = self._row = self._row + 1
        self._write_row([column.title for column in self._columns], bold=True, bg_color=_PALE, bottom=1)
        for row in rows:
            self._write_row(row, bottom=1, bottom_color=_PALE)
        placed = PlacedTable(self._sheet.name, header, self._row - 1, {})
        if long:
            self._sheet.freeze_panes(header + 1, 0)
            self._sheet.repeat_rows(header)
            self._sheet.autofilter(header, 0, placed.last_row, len(self._columns) - 1)
        if total:
            self._write_totals(total, rows, placed)
        return placed

    def chart(self, title: str, table: PlacedTable, values: int, *, labels: int = 0, below: bool = False) -> None:
        """Draws a column of a table as bars: upright beside the table, or lying below it."""
        chart = self._report.book.add_chart({"type": "bar" if below else "column"})
        name = [table.sheet, table.header_row, values]
        series = {"name": name, "categories": table.cells(labels), "values": table.cells(values)}
        chart.add_series(series | {"fill": {"color": _INK}, "gap": 50})
        chart.set_title({"name": title, "name_font": {"size": 11}})
        chart.set_legend({"none": True})
        label_axis: dict[str, Any] = {"label_position": "low", "text_axis": True, "reverse": below}
        if self._columns[labels].shown_as == DAY:
            label_axis |= {"num_format": "d", "num_font": {"size": 7}, "name": "Day of the month"}
        grid = {"visible": True, "line": {"color": _PALE}}
        value_axis = {"num_format": "#,##0", "major_gridlines": grid, "label_position": "high" if below else "next_to"}
        chart.set_x_axis(value_axis if below else label_axis)
        chart.set_y_axis(label_axis if below else value_axis)
        if below:
            chart.set_size({"width": 7 * sum(column.width for column in self._columns), "height": 260})
            self._sheet.insert_chart(self._row + 1, 0, chart, {"description": title})
            self._row += 14
        else:
            chart.set_size({"width": 500, "height": 340})
            self._sheet.insert_chart(
                table.header_row, len(self._columns), chart, {"x_offset": 15, "description": title}
            )

    def _write_totals(self, name: str, rows: Sequence[Sequence[Cell]], table: PlacedTable) -> None:
        cells: list[Cell] = [name, *[None] * (len(self._columns) - 1)]
        for number, column in enumerate(self._columns):
            if column.summed_to is not None:
                value = decimals.rounded(_sum(row[number] for row in rows), column.summed_to)
                summed = xl_range(table.header_row + 1, number, table.last_row, number)
                cells[number] = Formula(f"=ROUND(SUM({summed}),{column.summed_to})", value) if rows else value
                table.totals[number] = Formula(f"='{table.sheet}'!{xl_rowcol_to_cell(self._row, number)}", value)
        self._write_row(cells, bold=True, top=1, bottom=6)

    def _write_row(self, cells: Sequence[Cell], **look: object) -> None:
        height = _LINE_HEIGHT
        for number, (cell, column) in enumerate(zip(cells, self._columns, strict=True)):
            is_figure = column.shown_as not in (None, DAY)
            # A figure ends at its cell's edge, so a text that follows it is set in a little.
            indent = int(not is_figure and number > 0)
            aligned = look | {"align": "right" if is_figure else "left", "indent": indent}
            place, style = (self._row, number), self._report.style(num_format=column.shown_as or "General", **aligned)
            match cell:
                case None:
                    self._sheet.write_blank(*place, None, style)
                case str():
                    write_text(self._sheet, *place, cell, self._report.style(text_wrap=True, **aligned))
                    height = max(height, _height(cell, column.width - indent))
                case Formula():
                    self._sheet.write_formula(*place, cell.text, style, cell.value)
                case date():
                    self._sheet.write_datetime(*place, cell, style)
                case _:
                    self._sheet.write_number(*place, cell, style)
        if height > _LINE_HEIGHT:
            self._sheet.set_row(self._row, height)
        self._row += 1


def _height(text: str, width: int) -> int:
    """Estimates the height of a wrapped text, which a file must state since Excel does not work it out."""
    return _LINE_HEIGHT * max(sum(len(textwrap.wrap(line, width)) for line in text.splitlines()), 1)


def _sum(cells: Iterable[Cell]) -> Decimal:
    values = (cell.value if isinstance(cell, Formula) else cell for cell in cells)
    return sum((value for value in values if isinstance(value, Decimal)), Decimal(0))
