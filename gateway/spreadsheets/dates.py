"""Dates as people write them. The patterns here only find a date, and dateutil reads it."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any

from dateutil import parser

from gateway.market.errors import Unreadable
from gateway.spreadsheets.options import DateOrder

_SLOVAK_MONTHS = (
    "januar januara|februar februara|marec marca|aprila|maj maja|juna|jula|augusta|septembra|okt oktober oktobra|"
    "novembra|decembra"
)


class _Months(parser.parserinfo):
    """Teaches dateutil the Slovak names of the months."""

    MONTHS: list[Any] = [
        (*english, *slovak.split())
        for english, slovak in zip(parser.parserinfo.MONTHS, _SLOVAK_MONTHS.split("|"), strict=True)
    ]


_PARSER = parser.parser(_Months())
_SERIAL_ZERO = date(1899, 12, 30)
_YEAR = r"(?:\d{4}|[2-9]\d)"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_SWAPPABLE = re.compile(rf"(?<![\d/-])(\d\d?)[/-](\d\d?)[/-]{_YEAR}(?!\d)")

MONTH = "(?:{})(?![a-z])".format("|".join(name.lower() for names in _Months.MONTHS for name in names))
# A whole date in a folded text.
DATE = (
    rf"(?<!\d)(?:\d{{4}}[-/. ] ?\d\d?[-/. ] ?\d\d?|20\d\d[01]\d[0-3]\d|\d\d?\. ?\d\d?\. ?{_YEAR}|\d\d? \d\d? 20\d\d"
    rf"|\d\d?/\d\d?/{_YEAR}|\d\d?-\d\d?-{_YEAR}|{_DAY}[ -]?{MONTH}\.?,?[ -]?{_YEAR}"
    rf"|(?<![a-z]){MONTH}\.? {_DAY},? \d{{4}})(?![\d:])"
)
SERIAL = r"(?:3[6-9]|[4-6]\d|7[0-2])\d{3}"  # Excel's count of days, in this century


def of_serial(number: int) -> date:
    """Turns Excel's count of days into a date."""
    return _SERIAL_ZERO + timedelta(days=number)


class DateReader:
    """Reads the dates of one file, which all have day and month in the same order."""

    def __init__(self, order: DateOrder | None, texts: Callable[[], Iterable[str]], asked: date | None = None) -> None:
        """`texts` gives all that the file says. `asked` is the day that the file is sent for."""
        self._given = order
        self._texts = texts
        self.asked = asked

    def read(self, text: str, year: int = 2000) -> date:
        """Reads a folded date. One without a year is in `year`, and one without a day is its month's first."""
        if swappable := _SWAPPABLE.fullmatch(text):
            day_first = self._is_day_first(text, int(swappable[1]), int(swappable[2]))
        else:  # nobody puts the month first with dots, or the day second after the year
            day_first = self._given != "mdy" and not re.match(r"\d{4}", text)
        day = _parse(text, day_first, year)
        numbers = re.fullmatch(r"(\d\d?)\W+(\d\d?)\W.*|\d{4}\W*(\d\d?)\W*\d\d?", text)
        if numbers and day.month != int(numbers[3] or numbers[2 if day_first else 1]):  # dateutil would swap them
            raise Unreadable(f"{text!r} is not a day{f' with --dates {self._given}' if self._given else ''}")
        return day

    def _is_day_first(self, text: str, first: int, second: int) -> bool:
        if self._given or (first <= 12 and second <= 12 and first != second):
            if not (order := self._given or self._settled_order):
                readings = " or ".join(str(_parse(text, day_first)) for day_first in (True, False))
                raise Unreadable(
                    f"{text!r} is not a day but two: {readings}. Say which with --dates dmy or --dates mdy"
                )
            return order == "dmy"
        return second <= 12

    @cached_property
    def _settled_order(self) -> DateOrder | None:
        """The order that a date such as 13/01/2027 shows, or the one in which the whole file is for the day asked."""
        written = {match[0]: match for text in self._texts() for match in _SWAPPABLE.finditer(text)}
        orders: tuple[tuple[DateOrder, int], ...] = (("dmy", 2), ("mdy", 1))
        possible = [order for order, month in orders if all(int(match[month]) <= 12 for match in written.values())]
        if len(possible) == 2 and (asked := self.asked):  # an end at midnight or a start in UTC is a day off
            possible = [
                order
                for order in possible
                if all(abs((_parse(text, order == "dmy") - asked).days) <= 1 for text in written)
            ]
        return possible[0] if len(possible) == 1 else None


@lru_cache(maxsize=1024)
def _parse(text: str, day_first: bool, year: int = 2000) -> date:
    try:
        day = _PARSER.parse(text.replace(".", " "), dayfirst=day_first, default=datetime(year, 1, 1, tzinfo=UTC)).date()
    except (ValueError, OverflowError):
        raise Unreadable(f"{text!r} is not a day") from None
    if not 2000 <= day.year < 2100:
        raise Unreadable(f"{text!r} is not a day of this century")
    return day
