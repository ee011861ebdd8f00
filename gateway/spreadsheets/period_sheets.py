"""Sheets with one row for each period of a day: their first columns, written and read."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from gateway.market import days
from gateway.spreadsheets import sheet_times, sheets
from gateway.spreadsheets.sheets import Cell, Table

PERIOD = ("period", "perioda", "hour", "hodina", "stvrthodina", "quarter-hour", "obchodna hodina", "obchodna perioda")
_START = ("start", "from", "zaciatok", "od", "time", "cas")
_END = ("end", "to", "koniec", "do")
_DAY = ("day", "date", "den", "datum", "delivery day", "delivery date", "obchodny den", "den dodavky")
_NOTES = ("note", "notes", "comment", "comments", "poznamka", "poznamky")
_KNOWN = (*PERIOD, *_START, *_END, *_DAY, *_NOTES, "total", "spolu", "celkom")
_QUARTERS = re.compile(r"stvrt|quarter|\b(15[ -]?min|pt15m|1/4|qh|1 ?- ?96)")
_HOURS = re.compile(r"\b(hour|hod|h\b|60[ -]?min|pt60m|1 ?- ?24)")
_AMOUNT = re.compile(r"€?[-+.,]*\d[-+\d.,]*([mk]wh?|(€|eur)(/mwh)?)?", re.IGNORECASE)


def template(day: date, minutes: int, columns: Sequence[str]) -> list[list[Any]]:
    def local(instant: datetime) -> str:
        return instant.astimezone(days.ZONE).strftime("%Y-%m-%d %H:%M %Z")

    rows = [
        [period, local(start), local(end), *[None] * len(columns)] for period, start, end in days.periods(day, minutes)
    ]
    return [["Period", "Start", "End", *columns], *rows]


def read(data: bytes) -> Table:
    return sheets.read(data, PERIOD)


def data_columns(table: Table) -> Iterator[Cell]:
    """The headers of all other columns. A reader must make sense of each, or fault it if it `holds_numbers`."""
    for header in table.header:
        known = sheets.bare(sheets.folded(header.text)) in _KNOWN
        is_index = not header.text and header.column == 0
        if not known and not is_index and (header.text or any(row[header.column].digits for row in table.rows)):
            yield header


def holds_numbers(table: Table, header: Cell) -> bool:
    return any(_AMOUNT.fullmatch(row[header.column].digits) for row in table.rows)


def by_period(table: Table, day: date, minutes: int) -> dict[int, list[Cell]]:
    grid, found = days.periods(day, minutes), dict[int, list[Cell]]()
    column = table.column(PERIOD) or 0
    for row in table.rows:
        cell = row[column]
        if not (match := re.fullmatch(r"0*(\d{1,4})([.,]0*)?", cell.digits)):
            table.fault(cell, f"{cell.text[:40]!r} is not the number of a period")
        elif not 1 <= (period := int(match[1])) <= len(grid):
            table.fault(
                cell, f"period {period} does not exist: {day} has periods 1 to {len(grid)} of {minutes} minutes"
            )
        elif period in found:
            table.fault(cell, f"period {period} is also in row {found[period][0].row}")
        else:
            found[period] = row
    _check_resolution(table, table.header[column], minutes, max(found, default=0))
    _check_times(table, [(grid[period - 1], row) for period, row in found.items()])
    _check_notes(table)
    return dict(sorted(found.items()))


def _check_resolution(table: Table, header: Cell, minutes: int, last: int) -> None:
    text = sheets.folded(header.text)
    # No day has more than 25 hours, so beyond that "Hour" is only a loose word.
    counted = 15 if _QUARTERS.search(text) else 60 if _HOURS.search(text) and last <= 25 else minutes
    if counted != minutes:
        table.fault(header, f"{header.text!r} counts periods of {counted} minutes, and these are read as {minutes}")


def _check_times(table: Table, rows: list[tuple[days.Period, list[Cell]]]) -> None:
    for names, fits in ((_START, sheet_times.fits_start), (_END, sheet_times.fits_end), (_DAY, sheet_times.fits_day)):
        if (column := table.column(names)) is None:
            continue
        for period, row in rows:
            if not fits(row[column].value, period):
                verb, instant = ("ends", period.end) if names is _END else ("starts", period.start)
                cause = f"period {period.period} {verb} at {instant.astimezone(days.ZONE):%Y-%m-%d %H:%M}"
                hint = "Is the file for another day, or counted otherwise? If that is meant, delete this column"
                table.fault(row[column], f"{cause}, and this says {row[column].text[:40]}. {hint}")
                break


def _check_notes(table: Table) -> None:
    """A decimal comma among commas pushes a row's last number into the note, where nothing else would see it."""
    if table.delimiter != "," or not (first := next(data_columns(table), None)):
        return
    for header in table.header[first.column :]:
        if sheets.bare(sheets.folded(header.text)) in _NOTES:
            for cell in (row[header.column] for row in table.rows):
                if _AMOUNT.fullmatch(cell.digits):
                    table.fault(
                        cell, f"the note {cell.text[:40]!r} is a number. Is a decimal comma also the separator?"
                    )
