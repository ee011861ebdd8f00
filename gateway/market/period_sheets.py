"""Sheets with one row for each period of a day: their first columns, written and read."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from typing import Any

from gateway.market import days, sheets
from gateway.market.sheets import Cell, Table

PERIOD = ("period", "perioda", "hour", "hodina", "stvrthodina", "quarter-hour", "obchodna hodina", "obchodna perioda")
_START = ("start", "from", "zaciatok", "od", "time", "cas")
_DAY = ("day", "date", "den", "datum")
_PASSED_OVER = ("end", "to", "koniec", "do", "note", "notes", "comment", "poznamka", "total", "spolu", "celkom")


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
        known = sheets.bare(sheets.folded(header.text)) in (*PERIOD, *_START, *_DAY, *_PASSED_OVER)
        is_index = not header.text and header.column == 0
        if not known and not is_index and (header.text or any(row[header.column].digits for row in table.rows)):
            yield header


def holds_numbers(table: Table, header: Cell) -> bool:
    return any(re.fullmatch(r"[-+\d.,]+", row[header.column].digits) for row in table.rows)


def by_period(table: Table, day: date, minutes: int) -> dict[int, list[Cell]]:
    grid, found = days.periods(day, minutes), dict[int, list[Cell]]()
    column, dated = table.column(PERIOD) or 0, [each for each in map(table.column, (_START, _DAY)) if each is not None]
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
    for index in dated:
        for period, row in found.items():
            start = grid[period - 1].start.astimezone(days.ZONE)
            if not _fits(row[index].value, start):
                cause = f"period {period} starts at {start:%Y-%m-%d %H:%M}, and this says {row[index].text[:40]}"
                table.fault(row[index], f"{cause}. Is the file for another day? If that is meant, delete this column")
                break
    return dict(sorted(found.items()))


def _fits(value: Any, start: datetime) -> bool:
    """The period's number decides. A date or time beside it only guards against the wrong file."""
    text = (
        value.isoformat(" ")
        if isinstance(value, datetime)
        else value.isoformat()
        if isinstance(value, date | time)
        else str(value)
    )
    if written := re.search(r"(\d{1,4})[./-] ?(\d{1,2})[./-] ?(\d{2,4})", text):
        first, second, third = map(int, written.groups())
        readings = [(first, second, third), (third, second, first), (third, first, second)]
        if (start.year % 100, start.month, start.day) not in [
            (year % 100, month, day) for year, month, day in readings
        ]:
            return False
    clock = re.search(r"(?<![\d:+])(\d{1,2}):(\d\d)(?::\d\d)?\s*([ap]m)?", text, re.IGNORECASE)
    if not clock or (isinstance(value, datetime) and value.time() == time.min):
        return True
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    return (hour, int(clock[2])) == (start.hour, start.minute)
