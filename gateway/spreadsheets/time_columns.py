"""The columns that say when a row is: which of them give starts, ends, days and numbers, and in which zone."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Any, Literal

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.spreadsheets import remarks, stamps
from gateway.spreadsheets.cells import Unusable, bare, compact, folded
from gateway.spreadsheets.sheets import Column, Remark, Sheet
from gateway.spreadsheets.stamps import DAY_MINUTES, Stamp


def _with_zones(*names: str) -> tuple[str, ...]:
    return (*names, *(f"{name} {zone}" for name in names for zone in ("utc", "gmt", "cet", "local")))


PERIOD = _with_zones(
    *("period", "perioda", "hour", "hodina", "stvrthodina", "quarter-hour", "quarter hour", "obchodna hodina"),
    *("obchodna perioda", "hod", "interval", "mtu", "trading period"),
)
START = _with_zones("start", "from", "zaciatok", "od", "start time", "cas od", "interval start", "period start")
END = _with_zones("end", "to", "koniec", "do", "end time", "cas do", "interval end", "period end")
TIME = _with_zones("time", "cas", "timestamp", "datetime", "date and time", "date time", "datum a cas", "cas merania")
TIME += ("datum a cas merania",)
DAY = _with_zones("day", "date", "den", "datum", "delivery day", "delivery date", "obchodny den", "den dodavky")
DAY += ("datum dodavky", "datum merania", "trading day", "trade day")
KEYS = (*PERIOD, *START, *END, *TIME, *DAY)
ROLES = ("period", "start", "end", "day", "zone", "unit", "note")

_ZONE = ("zone", "time zone", "timezone", "tz", "casove pasmo", "casova zona", "offset", "utc offset")

Role = Literal["number", "start", "end", "day"]


@dataclass(eq=False)
class TimeColumn:
    """A column of period numbers, starts, ends or days, with its cells read."""

    column: Column
    role: Role
    stamps: dict[Any, Stamp]  # by cell value; without those that are blank or at fault
    zone: tzinfo | None  # of the stamps that name none

    @property
    def has_days(self) -> bool:
        """Whether any cell names its day."""
        return any(stamp.day for stamp in self.stamps.values())


def take(sheet: Sheet) -> list[TimeColumn]:
    """Takes and reads the columns of periods, times and days. A cell that cannot be read is a fault."""
    period = sheet.take_one([column for column in sheet.named(PERIOD) if _counts(sheet, column)])
    groups = {"number": [period] if period else [], "time": sheet.named((*PERIOD, *TIME))}
    groups |= {
        "start": sheet.named(START),
        "end": sheet.named(END),
        "day": [column for column in sheet.named(DAY) if not _holds_weekdays(column)],
    }
    in_titles = _zone_of_titles(sheet)
    read: list[tuple[str, TimeColumn]] = []
    for name, columns in groups.items():
        for column in columns:
            if not column.role and any(other.role for other in columns):
                sheet.pass_over(column, "--column names another instead")
                continue
            column.is_taken = column.holds_times = True
            sheet.remarks.append(Remark("header", column.header))
            zone = _zone_of_header(sheet, column) or in_titles
            read.append((name, TimeColumn(column, "number", _stamps(sheet, column), zone)))
    if not read:
        sheet.fault(None, "No column gives the periods. Name it with --column period=A, start=A or end=A.")
    sheet.refuse()
    is_numbered = bool(period)
    for name, time in read:
        time.role = _role(sheet, name, time, is_numbered)
    return [time for _, time in read if time.stamps or time.role == "number"]


def take_zones(sheet: Sheet) -> Column | None:
    """Takes the column that gives each row's time zone."""
    unnamed = [
        column
        for column in sheet.others
        if column.distinct and all(len(compact(value)) > 2 and _zone(value) for value in column.distinct)
    ]
    if column := sheet.take_one(list(dict.fromkeys(sheet.named(_ZONE) + unnamed))):
        column.holds_times = True
        for value, row in column.distinct.items():
            if not _zone(value):
                cell = sheet.cell(column, row)
                sheet.fault(cell, f"{cell.quoted} is not a time zone such as UTC, CET or +01:00")
    return column


def _zone(value: Any) -> tzinfo | None:
    try:
        return stamps.zone_of(value)
    except Unreadable:
        return None


def _holds_weekdays(column: Column) -> bool:
    """Says whether a column holds only days of the week. It is then left to be checked like a title."""
    return bool(column.distinct) and all(remarks.is_weekday(folded(value)) for value in column.distinct)


def _counts(sheet: Sheet, column: Column) -> bool:
    """Tells a column of period numbers from one of times under the same header."""
    try:
        return all(stamps.of_period(value, sheet.dates).number is not None for value in list(column.distinct)[:1])
    except Unreadable:
        return not re.search(r"\d:\d", compact(next(iter(column.distinct))))


def _stamps(sheet: Sheet, column: Column) -> dict[Any, Stamp]:
    read = stamps.of_period if bare(column.name) in PERIOD else stamps.of_time
    by_value = {}
    for value, row in column.distinct.items():
        try:
            if isinstance(value, Unusable):
                raise Unreadable(value.cause)
            by_value[value] = read(value, sheet.dates)
        except Unreadable as error:
            sheet.fault(sheet.cell(column, row), str(error))
    return by_value


def _zone_of_titles(sheet: Sheet) -> tzinfo | None:
    named = list(remarks.zones(sheet))
    for remark, zone in named:
        if zone != named[0][1]:
            cause = f"{remark.cell.quoted} names another time zone than {named[0][0].cell.quoted}"
            sheet.fault(remark, f"{cause}. If it is not the table's, {remark.way_out}")
    return named[0][1] if named else None


def _zone_of_header(sheet: Sheet, column: Column) -> tzinfo | None:
    try:
        return stamps.zone_named(column.wording)
    except Unreadable as error:
        sheet.fault(column.header, str(error))
        return None


def _role(sheet: Sheet, name: str, time: TimeColumn, is_numbered: bool) -> Role:
    read = time.stamps.values()
    if name == "number":
        return "number"
    if name == "day":
        for value, stamp in time.stamps.items():
            if not stamp.day:
                cell = sheet.cell(time.column, time.column.distinct[value])
                sheet.fault(cell, f"{cell.quoted} is not a day such as 2027-01-31 or 31.1.2027")
    if name != "end" and all(stamp.day and not any(stamp.clocks) and stamp.until is None for stamp in read):
        return "day" if name == "day" or not any(stamp.clocks for stamp in read) else "start"
    if name == "end" and not any(stamp.until is not None for stamp in read):
        return "end"
    if name == "start" or any(stamp.until is not None for stamp in read):
        return "start"
    if role := _start_or_end(time):
        return role
    if not is_numbered and read:
        header = time.column.header
        letter = sheet.letter(time.column)
        cause = f"{header.quoted} could give the start or the end of each period"
        sheet.fault(header, f"{cause}. Say which with --column start={letter} or --column end={letter}")
    return "start"


def _start_or_end(time: TimeColumn) -> Role | None:
    """Tells starts from ends by where midnight stands: before a day's other times, or after them."""
    read = [time.stamps[value] for value in time.column.values[:200] if value in time.stamps]
    last = next((time.stamps[value] for value in reversed(time.column.values) if value in time.stamps), None)
    written = [stamp.clocks[0] if stamp.clocks else 0 for stamp in read]
    if not last or len(set(written)) < 2:
        return "start" if written[:1] == [0] and time.zone in (None, days.ZONE) and not read[0].day else None
    if any(stamp.clocks[:1] in ((DAY_MINUTES,), (DAY_MINUTES - 1,)) for stamp in time.stamps.values()):
        return "end"
    is_falling = sum((later > earlier) - (later < earlier) for earlier, later in pairwise(written)) < 0
    earliest, latest = (last, read[0]) if is_falling else (read[0], last)
    if _is_midnight(earliest, time.zone):
        return "start"
    # A day of starts in UTC also ends at our midnight in winter, so that proves nothing.
    return "end" if _is_midnight(latest, time.zone) and any(earliest.clocks[:1]) else None


def _is_midnight(stamp: Stamp, zone: tzinfo | None) -> bool:
    minute = stamp.clocks[0] if stamp.clocks else 0
    zone = stamp.zone or zone or days.ZONE
    if not stamp.day:
        return minute == 0 and zone in (days.ZONE, stamps.CET, stamps.CEST)
    instant = datetime.combine(stamp.day, datetime.min.time(), zone) + timedelta(minutes=minute)
    return instant == days.bounds(days.day_of(instant))[0]
