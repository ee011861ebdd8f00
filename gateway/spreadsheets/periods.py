"""Placing a table's rows in days and periods. All that a row says about its time must agree."""

import re
from collections.abc import Container, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from gateway.market import days
from gateway.spreadsheets import stamps, time_columns
from gateway.spreadsheets.clocks import DayPeriod, slots_at
from gateway.spreadsheets.placing import K, Placing
from gateway.spreadsheets.sheets import Column, Sheet
from gateway.spreadsheets.stamps import DAY_MINUTES, Stamp
from gateway.spreadsheets.time_columns import TimeColumn

_QUARTERS = re.compile(r"stvrt ?hod|quarter.?hour|\b(15[ -]?min|pt15m)")
_QUARTERS_IN_HEADER = re.compile(rf"{_QUARTERS.pattern}|stvrt|quarter|\b(1/4|qh|1 ?- ?96)")
_HOURS_IN_HEADER = re.compile(r"\b(hour|hod|h\b|60[ -]?min|pt60m|1 ?- ?24)")
_MOST_HOURS = 25
_OUR_ZONES = (None, days.ZONE)


class _Misfit(NamedTuple):
    """Why a row has no period."""

    column: Column
    cause: str
    day: date | None = None
    matters_if_blank: bool = True  # a form may have a row for an hour that this day lacks


def template(day: date, minutes: int, columns: Sequence[str]) -> list[list[Any]]:
    """Makes an empty table with a header, a row for each period of a day, and these columns to fill in."""

    def local(instant: datetime) -> str:
        return instant.astimezone(days.ZONE).strftime("%Y-%m-%d %H:%M %Z")

    rows = [
        [period, local(start), local(end), *[None] * len(columns)] for period, start, end in days.periods(day, minutes)
    ]
    return [["Period", "Start", "End", *columns], *rows]


class Timeline:
    """Reads the time columns of a table. Raises Invalid if a cell of them cannot be read."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._times = time_columns.take(sheet)
        self._zones = time_columns.take_zones(sheet)
        self._number = next((time for time in self._times if time.role == "number"), None)
        self._clocks = [time for time in self._times if time.role in ("start", "end")]
        if not (self._number or self._clocks) and sheet.lines:
            sheet.fault(None, "No column gives the periods. Name it with --column period=A, start=A or end=A.")
        sheet.refuse()
        self._fill_in_days()
        for clock in self._clocks:
            zone = "" if clock.zone in _OUR_ZONES else f", in {clock.zone}"
            if not self._number or zone:
                sheet.notes.append(f"{clock.column.header.quoted} is read as each period's {clock.role}{zone}.")

    @property
    def has_days(self) -> bool:
        """Whether any row names its day."""
        return any(time.has_days for time in self._times)

    @property
    def last_number(self) -> int:
        """The highest period number in the table, or 0 if the periods are not numbered."""
        return max((stamp.number or 0 for stamp in self._stamps(self._number)), default=0) if self._number else 0

    @property
    def counts_hours(self) -> bool:
        """Says whether the header calls the periods hours. Past the most that a day has, that is only a loose word."""
        text = self._number.column.wording if self._number else ""
        return (
            bool(_HOURS_IN_HEADER.search(text))
            and not _QUARTERS_IN_HEADER.search(text)
            and self.last_number <= _MOST_HOURS
        )

    def shown_minutes(self) -> int | None:
        """Gives the periods' length, if labels or times show it."""
        read = [stamp for time in self._times for stamp in self._stamps(time)]
        if labelled := {stamp.minutes for stamp in read if stamp.minutes}:
            return min(labelled)
        clocks = [minute for stamp in read for minute in (*stamp.clocks[:1], stamp.until) if minute is not None]
        if any(minute % 60 in (14, 15, 29, 30, 44, 45) for minute in clocks):
            return 15
        return 60 if len(set(clocks)) > 1 else None

    def _stamps(self, time: TimeColumn) -> list[Stamp]:
        return [time.stamps[value] for value in time.column.distinct]

    def _fill_in_days(self) -> None:
        """Repeats a day that stands only in its first row, and moves an end at 00:00 of the next day back."""
        ends = [time for time in self._clocks if time.role == "end" and not time.has_days]
        for dated in (time for time in self._times if time.role == "day"):
            values = list(dated.column.values)
            if not ends and dated.stamps.keys() >= set(values):
                continue
            for row in range(1, len(values)):
                before = dated.stamps.get(values[row - 1])
                if values[row] not in dated.stamps:
                    values[row] = values[row - 1]
                elif ends and before and before.day and dated.stamps[values[row]].day == before.day + days.ONE_DAY:
                    earlier, now = (ends[0].stamps.get(ends[0].column.values[n], Stamp()) for n in (row - 1, row))
                    if now.clocks[:1] == (0,) and (23 * 60,) <= earlier.clocks[:1] < (DAY_MINUTES - 1,):
                        values[row] = values[row - 1]
            dated.column.values = values

    def place(
        self,
        minutes: int,
        day: date | None,
        keys: Sequence[K],
        blank: Container[int] = (),
        advice: str = "",
        *,
        drops_rows: bool = True,
    ) -> dict[tuple[K, date], dict[int, int]]:
        """Gives the row of each period, by key and day, and drops the rows of other days than `day`.

        Rows with different `keys` may share a period. Those that are `blank` may name a period that does not exist.
        """
        if not self._sheet.lines:
            return {}
        sheet = self._sheet
        placing = Placing[K](self._sheet, (self._number or self._times[0]).column, day)
        self._check_length(minutes, advice)
        sheet.refuse()
        columns = [time.column.values for time in self._times] + ([self._zones.values] if self._zones else [])
        distinct = dict.fromkeys(zip(*columns, strict=True))
        slots = {values: self._slots(values, minutes, day, advice) for values in distinct}
        blamed = set[Column]()
        outcomes = map(slots.__getitem__, zip(*columns, strict=True))
        for row, (outcome, key) in enumerate(zip(outcomes, keys, strict=True)):
            if not isinstance(outcome, _Misfit):
                placing.add(row, key, outcome)
            elif (outcome.matters_if_blank or row not in blank) and (not day or outcome.day in (None, day)):
                if outcome.column not in blamed:  # a shifted column is wrong in every row
                    sheet.fault(sheet.cell(outcome.column, row), outcome.cause)
                    blamed |= {outcome.column} if outcome.matters_if_blank else set()
            elif outcome.day and outcome.day != day:
                placing.other_days.setdefault(outcome.day, row)
        placing.check_order(always=any(clock.zone not in _OUR_ZONES and not clock.has_days for clock in self._clocks))
        sheet.refuse()
        dated = next((time.column for time in reversed(self._times) if time.has_days), None)
        return placing.finish(dated, drops_rows=drops_rows)

    def _check_length(self, minutes: int, advice: str) -> None:
        sheet = self._sheet
        read_as = f"and these are read as {minutes}{advice}"
        if self._number:
            header, text = self._number.column.header, self._number.column.wording
            counted = 15 if _QUARTERS_IN_HEADER.search(text) else 60 if self.counts_hours else minutes
            labelled = next((stamp.minutes for stamp in self._stamps(self._number) if stamp.minutes), None)
            if labelled and any(stamp.minutes not in (None, minutes) for stamp in self._stamps(self._number)):
                sheet.fault(header, f"its labels count periods of {75 - minutes} minutes, {read_as}")
            elif counted != minutes and not labelled and self.shown_minutes() != minutes:
                sheet.fault(header, f"{header.quoted} counts periods of {counted} minutes, {read_as}")
        elif len(self._clocks) == 1 and minutes == 15:
            read = self._stamps(self._clocks[0])
            clocks = [stamp.clocks[0] if stamp.clocks else 0 for stamp in read if stamp.until is None]
            if (clocks[1:] or any(minute % 60 for minute in clocks)) and not any(minute % 30 for minute in clocks):
                sheet.fault(self._clocks[0].column.header, f"its times are 30 or 60 minutes apart, {read_as}")
        if minutes == 60 and not self.shown_minutes():
            for remark in sheet.remarks:
                if remark.kind in ("title", "name") and _QUARTERS.search(remark.text):
                    sheet.fault(remark, f"{remark.cell.quoted} speaks of periods of 15 minutes, {read_as}")

    def _slots(
        self, values: tuple[Any, ...], minutes: int, asked: date | None, advice: str
    ) -> list[DayPeriod] | _Misfit:
        """Gives the periods that fit all of a row's cells. In the repeated October hour there can be two."""
        said = {
            time: time.stamps[value] for time, value in zip(self._times, values, strict=False) if value in time.stamps
        }
        row_zone = stamps.zone_of(values[-1]) if self._zones else None
        number = said[self._number].number if self._number in said and self._number else None
        row_days = {stamp.day for time, stamp in said.items() if time.role == "day"}
        first = (self._number or self._clocks[0]).column
        if len(row_days) > 1:
            return _Misfit(first, f"is in a row that names the days {' and '.join(sorted(map(str, row_days)))}")
        row_day = row_days.pop() if row_days else None
        clocks = sorted((time for time in self._clocks if time in said), key=lambda time: not said[time].day)
        if self._number in said and number is None:
            return _Misfit(first, "is a time among the numbers of periods")
        if number is None and (self._number or not clocks):
            return _Misfit(first, "'' is not the number of a period, or a time", row_day, matters_if_blank=False)
        day = row_day or (None if self.has_days else asked)
        if not day and not (clocks and said[clocks[0]].day):
            return _Misfit(first, "is in a row without a day", matters_if_blank=False)
        count = len(days.periods(day, minutes)) if day else 0
        if day and number is not None and not 1 <= number <= count:
            cause = f"period {number} does not exist: {day} has periods 1 to {count} of {minutes} minutes"
            return _Misfit(first, cause + (advice if number > _MOST_HOURS else ""), day, matters_if_blank=not number)
        slots = [DayPeriod(day, number)] if day and number else None
        if slots and not clocks and self._number and (zone := row_zone or self._number.zone) not in _OUR_ZONES:
            midnight = days.bounds(slots[0].day)[0]
            if midnight.astimezone(zone).time() != datetime.min.time():
                return _Misfit(first, f"periods count from midnight in Slovakia, and the file says {zone}. Give starts")
        for clock in clocks:
            stamp = said[clock]
            zone = said[clock].zone or row_zone or clock.zone
            if number is None and row_day and not stamp.day and zone not in (*_OUR_ZONES, stamps.CET, stamps.CEST):
                stamp, day = stamp._replace(day=row_day), None  # the date is in that zone too
            fitting = slots_at(stamp, clock.role, zone, slots[0].day if slots else day, minutes, number is not None)
            fitting = [
                slot
                for slot in fitting
                if (slot in slots if slots else number in (None, slot.period) and day in (None, slot.day))
            ]
            if not fitting:
                expected = (
                    slots[0] if slots else DayPeriod(near, number) if number and (near := asked or stamp.day) else None
                )
                return _misfit(clock, stamp, expected, day or stamp.day, minutes)
            slots = fitting
        return slots or []


def _misfit(clock: TimeColumn, stamp: Stamp, expected: DayPeriod | None, day: date | None, minutes: int) -> _Misfit:
    if not expected or not 1 <= expected.period <= len(grid := days.periods(expected.day, minutes)):
        what = f"the {clock.role} of a period" if stamp.until is None else "a period"
        return _Misfit(clock.column, f"is not {what} of {minutes} minutes on {day}", day, matters_if_blank=False)
    period = grid[expected.period - 1]
    verb, instant = ("ends", period.end) if clock.role == "end" else ("starts", period.start)
    when = f"{instant.astimezone(days.ZONE):%Y-%m-%d %H:%M} ({instant:%H:%M} UTC)"
    hint = "Is the file for another day, or counted otherwise? If that is meant, pass it over with --column note="
    dated = f", which is on {stamp.day}" if stamp.day else ""
    cause = f"period {period.period} of {minutes} minutes {verb} at {when}, and not at this time{dated}"
    return _Misfit(clock.column, f"{cause}. {hint}{clock.column.header.text}", expected.day)
