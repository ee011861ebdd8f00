"""What one cell says about time: a day, a time of day, a span, a zone, or a period's number."""

import re
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.spreadsheets import dates
from gateway.spreadsheets.cells import Formatted, folded, text_of, word
from gateway.spreadsheets.dates import DateReader

DAY_MINUTES = 24 * 60
CET = timezone(timedelta(hours=1), "CET")
CEST = timezone(timedelta(hours=2), "CEST")

_SEASONS = {"cet": CET, "sec": CET, "cest": CEST, "selc": CEST, "lsec": CEST}
_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_CELL_ZONE = rf"z|(?:utc|gmt)(?: ?{_OFFSET})?|{_OFFSET}|{'|'.join(_SEASONS)}"
_FIXED_ZONE = word(rf"(?:utc|gmt|zulu)(?: ?{_OFFSET})?")
_OUR_ZONE = word(r"cet|cest|selc|local|miestny|lokalny|europe/(?:bratislava|prague|vienna|budapest|berlin|warsaw)")
_OTHER_ZONE = word(
    r"eet|eest|bst|msk|edt|pst|pdt|(?:europe|america|asia)/[a-z]+|"
    r"(?<=\()(?:est|wet|london|uk)(?=\))|(?:london|uk|eastern) time"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_LOOSE_CLOCK = r"\d{1,4}(?:[.,]\d+)?(?: ?(?:h|hod\.?|[ap]m))?"  # 7, 7.15, 0715 and 7h
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|po|ut|st|pi|so|ne)[a-z]*\.?,? )?"
_STAMP = re.compile(
    rf"{_WEEKDAY}(?:(?P<day>{dates.DATE})\.?(?:,? |(?P<iso>t)|$))?"
    rf"(?:(?P<clock>{_CLOCK}|{_LOOSE_CLOCK})"
    rf"(?(iso)|(?: ?(?:-|az|to) ?(?:{dates.DATE} )?(?P<until>{_CLOCK}|{_LOOSE_CLOCK}))?))?"
    rf" ?\(?(?P<zone>{_CELL_ZONE})?\)?"
)
_SERIAL = re.compile(rf"({dates.SERIAL})(?:[.,](\d+))?")
_NUMBER = re.compile(
    r"(?:(?P<hour>h|hod\.?|hodina|hour|he)|(?P<quarter>qh?|stvrthodina)|p|period|perioda)? ?0*(?P<number>\d{1,4})"
    r"(?:[.,]0*|(?P<ordinal>\. ?hod(?:\.|ina)?))?"
)
_HOUR_AND_QUARTER = re.compile(r"h(\d\d?)[ -]?q([1-4])")


class Stamp(NamedTuple):
    """All that one cell says about time."""

    day: date | None = None
    clocks: tuple[int, ...] = ()  # minutes from midnight. A bare number has several readings, the likeliest first
    until: int | None = None  # the end of a span
    zone: tzinfo | None = None
    number: int | None = None  # of a period
    minutes: int | None = None  # of a period, where a label such as H01 says so


def of_period(value: Any, reader: DateReader) -> Stamp:
    """Reads a cell of the period's column, in which a bare number counts periods."""
    text = folded(value.value if isinstance(value, Formatted) else value)
    if label := _NUMBER.fullmatch(text):
        minutes = 60 if label["hour"] or label["ordinal"] else 15 if label["quarter"] else None
        return Stamp(number=int(label["number"]), minutes=minutes)
    if label := _HOUR_AND_QUARTER.fullmatch(text):
        return Stamp(number=(int(label[1]) - 1) * 4 + int(label[2]), minutes=15)
    if not re.search(r"[:-]", text) or not _STAMP.fullmatch(text):
        raise Unreadable(
            f"{text_of(value)[:40]!r} is not the number of a period, or a label such as H01 or 00:00-01:00"
        )
    return of_time(value, reader)


def of_time(value: Any, reader: DateReader) -> Stamp:
    """Reads a cell of days or times, in which a bare number is a time of day or Excel's serial."""
    if isinstance(value, Formatted):
        named = word(_CELL_ZONE.replace(f"|{_OFFSET}|", "|")).search(words := folded(value.words))
        return of_time(value.value, reader)._replace(zone=_cell_zone(named[0]) if named else zone_named(words))
    text = folded(value)
    if serial := _SERIAL.fullmatch(text):
        minute = round(float(f"0.{serial[2] or 0}") * DAY_MINUTES)
        return Stamp(dates.of_serial(int(serial[1])), (minute,) if minute else ())
    if reader.asked and re.fullmatch(r"\d\d?\. ?\d\d?\.", text):
        return Stamp(reader.read(text, reader.asked.year))
    parts = _STAMP.fullmatch(text)
    if parts and (parts["day"] or parts["clock"]):
        clocks = _minutes(parts["clock"])
        until = _minutes(parts["until"])
        if bool(clocks) == bool(parts["clock"]) and bool(until) == bool(parts["until"]):
            day = reader.read(parts["day"]) if parts["day"] else None
            return Stamp(day, clocks, until[0] if until else None, _cell_zone(parts["zone"]) if parts["zone"] else None)
    raise Unreadable(f"{text_of(value)[:40]!r} is not a day or a time such as 2027-01-31, 31.1.2027 or 08:15")


def day_of(value: Any, reader: DateReader) -> date:
    """Reads a cell that must hold a day, and no time but midnight."""
    stamp = of_time(value, reader)
    if not stamp.day or any(stamp.clocks) or stamp.until is not None or stamp.zone not in (None, CET, CEST, days.ZONE):
        raise Unreadable(f"{text_of(value)[:40]!r} is not a day such as 2027-01-31 or 31.1.2027")
    return stamp.day


def looks_like_time(value: Any) -> bool:
    """Tells a period, a day or a time from a word."""
    text = folded(text_of(value.value if isinstance(value, Formatted) else value)[:100])
    return any(map(str.isdigit, text)) and any(
        pattern.fullmatch(text) for pattern in (_NUMBER, _HOUR_AND_QUARTER, _SERIAL, _STAMP)
    )


def zone_named(text: str) -> tzinfo | None:
    """Finds the zone that a folded header or title names. There, CET is the usual name of our time in summer too."""
    zones: set[tzinfo] = {_cell_zone(name) for name in _FIXED_ZONE.findall(text)}
    if other := _OTHER_ZONE.search(_OUR_ZONE.sub(" ", text)):
        raise Unreadable(f"the time zone {other[0]!r} is not known. Write the times in UTC or Slovak time")
    if _OUR_ZONE.search(text) and zones <= {CET, CEST}:  # as in "CET (UTC+1)"
        return days.ZONE
    if len(zones) + bool(_OUR_ZONE.search(text)) > 1:
        raise Unreadable(f"{text[:40]!r} names two time zones")
    return zones.pop() if zones else None


def zone_of(value: Any) -> tzinfo | None:
    """Reads a cell that holds a zone and nothing else. None if it holds anything else."""
    text = folded(value)
    if re.fullmatch(_CELL_ZONE, text) and not re.fullmatch(r"[+-]\d+", text):
        return _cell_zone(text)
    return days.ZONE if _OUR_ZONE.fullmatch(text) else None


def _cell_zone(text: str) -> tzinfo:
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if shift >= days.ONE_DAY:
            raise Unreadable(f"{text!r} is not a time zone")
        return timezone(-shift if offset[1] == "-" else shift)
    return _SEASONS.get(text, UTC)


def _minutes(clock: str | None) -> tuple[int, ...]:
    """Gives each time of day that the text may stand for."""
    if not clock:
        return ()
    whole, fraction, seconds, *_ = [*re.findall(r"\d+", clock), "", ""]
    if clock.endswith("m"):
        readings = [(int(whole) % 12 + 12 * clock.endswith("pm")) * 60 + int(fraction or 0)]
    elif ":" in clock:
        is_whole_minute = int(seconds or 0) in (0, 59)
        readings = [int(whole) * 60 + int(fraction)] if int(fraction) < 60 and is_whole_minute else []
    elif len(whole) > 2:
        readings = [int(whole[:-2]) * 60 + int(whole[-2:])] if int(whole[-2:]) < 60 and not fraction else []
    else:
        number = float(f"{whole}.{fraction}0")
        on_the_clock = int(fraction[:2].ljust(2, "0"))
        readings = [round(number * 60), int(whole) * 60 + on_the_clock]
        if on_the_clock in (15, 30, 45) and len(fraction) <= 2:
            readings.reverse()
        if number <= 1:  # a spreadsheet's time that has lost its format
            readings.insert(2 if number == 1 or on_the_clock in (15, 30, 45) else 0, round(number * DAY_MINUTES))
    return tuple(dict.fromkeys(minute for minute in readings if minute <= DAY_MINUTES))
