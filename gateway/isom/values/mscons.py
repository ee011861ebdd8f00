"""Reading MSCONS (ISOM 2.24, section 4.2). A value is never guessed, rounded, zero-filled or shifted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby

from gateway.engine.system import Reading
from gateway.isom.edifact import times
from gateway.isom.edifact.segments import qualified
from gateway.isom.values.models import CSV_HEADER, DaySeries, Values
from gateway.market import days, decimals
from gateway.market.errors import Unreadable
from gateway.soap import xml

_UNITS = {"KWT": "kW", "KWH": "kWh", "MAW": "MW", "MWH": "MWh"}
_QUALITIES = {"136": "measured", "94": "substituted", "99": "estimated", "67": "planned", "265": "coefficient"}
_MINUTES = {"QHR": 15, "OHR": 60}
_MINUTE = timedelta(minutes=1)
_ROUNDING_PER_VALUE = Decimal("0.000001")


def read(document: xml.Element) -> Values:
    found: dict[tuple[str, str, date, int], DaySeries] = {}
    for place in document.iter("{*}LOC"):
        for line in xml.children(place, "LIN"):
            point, product = xml.required_text(place, "PLACE_ID"), xml.required_text(line, "ITEM_NUMBER")
            try:
                for series in _read_line(line, point, product):
                    key = (point, product, series.day, series.version)
                    found[key] = _joined(found[key], series) if key in found else series
            except Unreadable as error:
                raise Unreadable(f"{product} of {point}: {error}") from None
    if sum(len(each.amounts) - each.amounts.count(None) for each in found.values()) != len(
        document.findall(".//{*}QTY")
    ):
        raise Unreadable("it has values outside NAD/LOC/LIN, so their point or product is not known")
    series_list = sorted(found.values(), key=lambda each: (each.point, each.day))
    return Values(series_list, list(_control_warnings(document, series_list)))


def reading(document: xml.Element) -> Reading:
    values = read(document)
    table = [CSV_HEADER, *(row for series in values.series for row in series.rows())]
    return Reading({"items": [series.view() for series in values.series], "next": None}, table, values.warnings)


def _characteristic(line: xml.Element, code: str) -> str | None:
    return qualified(line, "CCI", "CHARACTERISTIC_ID", code, "MEA/MEASURMENT_VALUE")


def _read_line(line: xml.Element, point: str, product: str) -> Iterator[DaySeries]:
    codes, quantities, starts, ends = _columns(line)
    if not quantities:
        return
    unit = xml.required_text(line, "MEA/MEASURMENT_UNIT_QUALIFIER")
    # Files that OKTE sends by e-mail have no O02; their Z11 is the version in the file's name.
    version = xml.integer(_characteristic(line, "O02") or _characteristic(line, "Z11") or "0", "the version")
    amounts = [decimals.parse(text) for text in quantities]
    qualities = [_QUALITIES.get(code, code) for code in codes]

    def series(starts_at: datetime, minutes: int, slots: Sequence[int | None]) -> DaySeries:
        return DaySeries(
            *(point, product, _UNITS.get(unit, unit), days.day_of(starts_at), version, starts_at, minutes),
            amounts=[None if index is None else amounts[index] for index in slots],
            qualities=[None if index is None else qualities[index] for index in slots],
        )

    for stamp in (min(starts), max(starts)):
        if not 2000 <= times.instants(stamp)[0].year < 2100:
            raise Unreadable(f"a value starts at {stamp}, in a year outside this century")
    minutes = _interval_minutes(line, starts[0], ends[0])
    if minutes is None:
        for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
            begins = times.instants(start)[0]
            yield series(begins, _reading_minutes(begins, end), [index])
        return
    step, by_day = timedelta(minutes=minutes), dict[date, list[int | None]]()
    for index, begins in enumerate(_resolve(starts)):
        midnight, next_midnight = days.bounds(day := days.day_of(begins))
        if (begins - midnight) % step or not _ends_at(ends[index], begins + step):
            raise Unreadable(f"{starts[index]} to {ends[index]} is not one of the day's periods of {minutes} minutes")
        slots = by_day.get(day) or by_day.setdefault(day, [None] * ((next_midnight - midnight) // step))
        if slots[(begins - midnight) // step] is not None:
            raise Unreadable(f"the period from {starts[index]} has two values")
        slots[(begins - midnight) // step] = index
    yield from (series(days.bounds(day)[0], minutes, slots) for day, slots in by_day.items())


def _columns(line: xml.Element) -> tuple[list[str], list[str], list[str], list[str]]:
    """Qualifiers, quantities, starts and ends. Whole columns are far quicker to take than a look-up per value."""
    count = len(entries := xml.children(line, "QTY"))
    codes, quantities, kinds, stamps = (
        [(each.text or "").strip() for each in line.iter(f"{{*}}{name}")]
        for name in ("QUANTITY_QUALIFIER", "QUANTITY", "DATUMQUALIFIER", "DATUM")
    )
    if len(codes) == len(quantities) == count and len(stamps) == 2 * count and kinds == ["158", "159"] * count:
        return codes, quantities, stamps[::2], stamps[1::2]

    def stamp(entry: xml.Element, qualifier: str) -> str:
        if found := qualified(entry, "DTM", "DATUMQUALIFIER", qualifier, "DATUM"):
            return found
        raise Unreadable(f"a value has no DTM {qualifier}, so its period is not known")

    return (
        [xml.required_text(each, "QUANTITY_QUALIFIER") for each in entries],
        [xml.required_text(each, "QUANTITY") for each in entries],
        [stamp(each, "158") for each in entries],
        [stamp(each, "159") for each in entries],
    )


def _interval_minutes(line: xml.Element, start: str, end: str) -> int | None:
    """None for readings that each cover a time of their own."""
    if (code := _characteristic(line, "Z03")) in (*_MINUTES, "OTH"):
        return _MINUTES.get(code or "")
    begins = times.instants(start)[0]
    return next((minutes for minutes in _MINUTES.values() if _ends_at(end, begins + minutes * _MINUTE)), None)


def _reading_minutes(begins: datetime, end: str) -> int:
    ends = times.instants(end)[-1]
    if ends <= begins:
        raise Unreadable(f"a reading ends at {end}, which is not after its start")
    return (ends - begins) // _MINUTE + (times.local_stamp(ends).endswith("2359") and ends.year < 9999)


def _ends_at(stamp: str, expected: datetime) -> bool:
    meanings = times.instants(stamp)
    if expected in meanings or (expected - _MINUTE in meanings and times.local_stamp(expected).endswith("0000")):
        return True
    # The last quarter-hour of summer time may be closed by the clock that is about to be set back: 03:00.
    offset_before = (expected - _MINUTE).astimezone(days.ZONE).utcoffset() or timedelta()
    return stamp == (expected + offset_before).strftime("%Y%m%d%H%M")


def _resolve(stamps: Sequence[str]) -> Iterator[datetime]:
    """In bare local time the October hour comes twice, and only the order tells the two apart."""
    for unclear, group in groupby(stamps, lambda stamp: len(times.instants(stamp)) > 1):
        written = list(group)
        meanings = [times.instants(stamp) for stamp in written]
        if not unclear:
            yield from (each[0] for each in meanings)
            continue
        steps_back = [index for index in range(1, len(written)) if meanings[index] <= meanings[index - 1]]
        if times.local_stamp(meanings[0][0]) != times.local_stamp(meanings[0][1]):
            raise Unreadable(f"a value starts at {written[0]}, in the hour that summer time skips")
        if len(steps_back) != 1:
            raise Unreadable(f"{written[0]} lies in the hour that comes twice, and the order does not say in which")
        yield from (each[index >= steps_back[0]] for index, each in enumerate(meanings))


def _joined(first: DaySeries, second: DaySeries) -> DaySeries:
    """One day may be spread over several lines."""
    alike = (first.unit, first.starts_at, first.minutes) == (second.unit, second.starts_at, second.minutes)
    pairs = list(zip(first.amounts, second.amounts, strict=False))
    if not alike or any(None not in pair for pair in pairs):
        raise Unreadable(f"{first.day} has values twice in version {first.version}")
    return replace(
        first,
        amounts=[other if one is None else one for one, other in pairs],
        qualities=[one or other for one, other in zip(first.qualities, second.qualities, strict=True)],
    )


def _control_warnings(document: xml.Element, series: Sequence[DaySeries]) -> Iterator[str]:
    by_unit: defaultdict[str, list[Decimal]] = defaultdict(list)
    for each in series:
        by_unit[each.unit] += [amount for amount in each.amounts if amount is not None]
    for control in xml.children(document, "CNT"):
        code, text = xml.text(control, "MEASURMENT_UNIT_QUALIFIER") or "", xml.text(control, "CONTROL_VALUE") or ""
        amounts = by_unit[unit := _UNITS.get(code, code)]
        try:
            # OKTE sums before it rounds, so its total can be off in the last digits.
            agrees = abs(decimals.parse(text) - sum(amounts)) <= _ROUNDING_PER_VALUE * len(amounts)
        except Unreadable:
            agrees = False
        if not agrees:
            yield f"The control total for {unit} is {text[:40]}, and the values sum to {sum(amounts)}."
