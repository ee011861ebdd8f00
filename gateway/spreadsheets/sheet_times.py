"""Dates and times beside a period's number. The number decides; they guard against a wrong file or a shifted count."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

from gateway.market import days

_DAY_MINUTES = 24 * 60
_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})[./-] ?(\d{2,4})")
_CLOCK = re.compile(r"(?<![\d:+])(\d{1,2}):(\d\d)(?::\d\d)?\s*([ap]m)?", re.IGNORECASE)
# 7, 7.15, 0715, 7h and 7-8
_NUMBER = re.compile(r"(\d{1,4})(?:[.,](\d+))? ?(?:h|hod\.?)?(?: ?[-\u2013] ?\d{1,2}(?:[.,]\d\d)? ?(?:h|hod\.?)?)?")


def fits_day(value: Any, period: days.Period) -> bool:
    return bool(_NUMBER.fullmatch(_text(value))) or fits_start(value, period)  # a bare number is no hour here


def fits_start(value: Any, period: days.Period) -> bool:
    return _fits(value, [period.start.astimezone(days.ZONE)])


def fits_end(value: Any, period: days.Period) -> bool:
    """Also as 07:59, as 24:00 of the same day, and by the clock as it was before it changed."""
    start = period.start.astimezone(days.ZONE)
    unchanged = start.replace(tzinfo=None) + (period.end - period.start)
    return _fits(value, [period.end.astimezone(days.ZONE), unchanged, unchanged - timedelta(minutes=1)])


def _fits(value: Any, instants: list[datetime]) -> bool:
    text, minutes = _text(value), {each.hour * 60 + each.minute for each in instants}
    if number := _NUMBER.fullmatch(text):
        return any(each % _DAY_MINUTES in minutes for each in _as_minutes(number[1], number[2] or "0"))
    if (written := _DATE.search(text)) and not any(_is_day(written, each) for each in instants):
        return False
    if not (clock := _CLOCK.search(text)):
        return True
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    return (hour * 60 + int(clock[2])) % _DAY_MINUTES in minutes


def _text(value: Any) -> str:
    match value:
        case timedelta():  # how a workbook keeps 24:00
            return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
        case datetime() if value.time() == time.min:
            return _text(value.date())
        case date() if value.year <= 1900:  # a time without a day
            return f"{value:%H:%M}"
    return str(value).strip()


def _as_minutes(whole: str, fraction: str) -> list[int]:
    """Each time of day that the number may stand for."""
    if len(whole) > 2:
        return [int(whole[:-2]) * 60 + int(whole[-2:])] if int(whole) <= 2400 else []
    number = float(f"{whole}.{fraction}")
    readings = [round(number * 60), int(whole) * 60 + int(fraction[:2].ljust(2, "0"))]
    if number <= 1:  # a spreadsheet's time that has lost its format
        readings.append(round(number * _DAY_MINUTES))
    return [each for each in readings if each <= _DAY_MINUTES]


def _is_day(written: re.Match[str], day: date) -> bool:
    first, second, third = (int(written[group]) for group in (1, 3, 4))
    readings = [(first, second, third), (third, second, first)]
    if written[2] != ".":  # nobody puts the month first with dots
        readings.append((third, first, second))
    return (day.year % 100, day.month, day.day) in [(year % 100, *rest) for year, *rest in readings]
