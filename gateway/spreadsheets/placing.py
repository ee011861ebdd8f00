"""Giving each row one period, and telling the rows of other days from rows that went astray."""

from collections import defaultdict
from collections.abc import Hashable
from datetime import date
from typing import Generic, TypeVar

from gateway.spreadsheets.clocks import DayPeriod
from gateway.spreadsheets.sheets import Column, Sheet

K = TypeVar("K", bound=Hashable)


class Placing(Generic[K]):
    """Gives each row one of the periods that fit it."""

    def __init__(self, sheet: Sheet, column: Column, asked: date | None) -> None:
        self._sheet = sheet
        self._column = column
        self._asked = asked
        self._rows = defaultdict[tuple[K, date], dict[int, int]](dict)
        self._by_order: list[tuple[int, K, list[DayPeriod]]] = []
        self.other_days: dict[date, int] = {}  # each with its first row

    def add(self, row: int, key: K, slots: list[DayPeriod]) -> None:
        """Gives a row the first free period of those that fit it. A period that is taken already is a fault."""
        day, period = slots[0]
        rows = self._rows[key, day]
        if len(slots) > 1:
            self._by_order.append((row, key, slots))
            period = next((slot.period for slot in slots if slot.period not in rows), period)
        if rows.setdefault(period, row) != row and self._asked in (None, day):
            first = self._sheet.cell(self._column, rows[period])
            where = first.place if self._sheet.across else f"row {first.row + 1}"
            self._sheet.fault(self._sheet.cell(self._column, row), f"period {period} is also in {where}")

    def check_order(self, *, always: bool) -> None:
        """Faults a time that only its position could settle, where that does not."""
        for row, key, slots in self._by_order:
            rows = self._rows[key, day := slots[0].day]
            if self._asked in (None, day) and (
                any(slot.period not in rows for slot in slots) or list(rows) != sorted(rows)
            ):
                cause = f"could be period {slots[0].period} or {slots[1].period}, as the clock shows it twice on {day}"
                advice = "Give both rows in the order of time, or add a column Period"
                self._sheet.fault(self._sheet.cell(self._column, row), f"{cause}. {advice}")
        if always:
            self._check_rows_ascend()

    def _check_rows_ascend(self) -> None:
        last: dict[K, int] = {}
        for (key, _), rows in sorted(self._rows.items(), key=lambda item: item[0][1]):
            for _, row in sorted(rows.items()):
                if row < last.get(key, 0):
                    cause = "is out of order once its time zone is counted. Give each time with its date"
                    self._sheet.fault(self._sheet.cell(self._column, row), cause)
                    return
                last[key] = row

    def finish(self, dated: Column | None, *, drops_rows: bool) -> dict[tuple[K, date], dict[int, int]]:
        """Returns the row of each period by key and day. If one day is asked for, the others are left out.

        With `drops_rows` their rows also leave the sheet, and the rows returned count without them.
        """
        sheet, asked = self._sheet, self._asked
        if not asked:
            return dict(self._rows)
        for (_, day), rows in self._rows.items():
            if day != asked:
                self.other_days.setdefault(day, min(rows.values()))
        wanted = {place: rows for place, rows in self._rows.items() if place[1] == asked}
        if dated and self.other_days:
            self._check_other_days(dated, asked, has_rows=bool(wanted))
        sheet.refuse()
        if not drops_rows:
            return wanted
        kept = sorted(row for rows in wanted.values() for row in rows.values())
        sheet.keep(kept)
        now = {row: index for index, row in enumerate(kept)}
        return {place: {period: now[row] for period, row in rows.items()} for place, rows in wanted.items()}

    def _check_other_days(self, dated: Column, asked: date, *, has_rows: bool) -> None:
        sheet = self._sheet
        first = min(self.other_days)
        last = max(self.other_days)
        others = str(first) if first == last else f"{first} to {last}"
        cell = sheet.cell(dated, min(self.other_days.values()))
        periods = [(key, period) for (key, _), rows in self._rows.items() for period in rows]
        if not has_rows:
            sheet.fault(cell, f"the table is for {others}, and is read for {asked}. Is the file for another day?")
        elif len(set(periods)) == len(periods):  # as when a date was dragged down, or the times are shifted
            cause = f"is not on {asked} but on {min(self.other_days, key=self.other_days.__getitem__)}"
            doubt = "though no period comes twice, as if all rows were meant for one day"
            sheet.fault(cell, f"{cause}, {doubt}. Correct it, or leave it out with --range")
        else:
            sheet.notes.append(f"Passed over the rows of other days: {others}.")
