"""Reads MSCONS (ISOM 2.24, section 4.2). A value is never guessed, rounded, zero-filled or shifted."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from gateway.isom.edifact import fields, times
from gateway.isom.edifact.lines import QUALITIES, UNITS, Marks
from gateway.isom.edifact.segments import ValuesOrigin, qualified
from gateway.isom.values import placing
from gateway.isom.values.models import SETTLEMENTS, DaySeries, Family, Values, Variant
from gateway.isom.values.placing import Column
from gateway.market import days, decimals
from gateway.market.decimals import Scaled
from gateway.market.errors import Unreadable
from gateway.soap import xml

_FAMILIES: dict[str | None, Family] = {"792": "profile", "793": "aggregate", "794": "losses"}
_FAMILIES |= dict.fromkeys(("785", "786", "795", "796"), "production")
_ROUNDING_PER_VALUE: dict[Family, Decimal] = {"aggregate": Decimal("0.001"), "losses": Decimal("0.001")}


def read(document: xml.Element) -> Values:
    """Reads a message's series, one for each point, product, day and version. Raises Unreadable."""
    family = _FAMILIES.get(xml.text(document, "BGM/NAME"), "meter")
    by_key: dict[Hashable, DaySeries] = {}
    for place in document.iter("{*}LOC"):
        for line in xml.children(place, "LIN"):
            point, product = xml.required_text(place, "PLACE_ID"), xml.required_text(line, "ITEM_NUMBER")
            grid = None
            if family == "aggregate":  # its grid and its balance group stand side by side
                group, grid = (
                    qualified(document, "NAD/LOC", "PLACE_QUALIFIER", code, "PLACE_ID") for code in ("237", "231")
                )
                point = group or point
            try:
                for series in _read_line(line, family, point, product, grid):
                    key = (point, product, series.day, series.rank, *series.variant.items())
                    by_key[key] = _joined(by_key[key], series) if key in by_key else series
            except Unreadable as error:
                raise Unreadable(f"{product} of {point}: {error}") from None
    count = sum(series.amounts.present for series in by_key.values())
    if count != len(list(document.iter("{*}QTY"))):
        raise Unreadable("it has values outside NAD/LOC/LIN, so their point or product is not known")
    series_list = sorted(by_key.values(), key=lambda series: (series.point, series.day))
    if family == "production":
        origin = fields.values(ValuesOrigin, document, unreadable=[])  # an odd one must not cost the values
        series_list = [replace(series, **origin) for series in series_list]
    return Values(series_list, list(_control_warnings(document, family, series_list)))


def _variant(family: Family, marks: dict[str, str], grid: str | None, unit: str, codes: Column) -> Variant:
    if family == "meter":
        return {}
    named: dict[str, str | bool | None] = {
        name: marks.get(name) for name in ("profile_class", "profile_values", "fuel", "technology")
    }
    if family == "production":
        named |= {"period": marks.get("period"), "planned": set(codes) == {"67"}}
        named["percent"] = unit == "PCT" or None  # an efficiency has the product of the energy beside it
    return {name: value for name, value in (named | {"grid": grid}).items() if value is not None}


def _read_line(line: xml.Element, family: Family, point: str, product: str, grid: str | None) -> Iterator[DaySeries]:
    codes, quantities, starts, ends = _columns(line)
    if not quantities:
        return
    unit, marks = xml.required_text(line, "MEA/MEASURMENT_UNIT_QUALIFIER"), fields.values(Marks, line)
    version = _version(marks.get("version") or marks.get("file_version") or "0")
    run = marks.get("settlement") if family in ("aggregate", "losses") else None
    if run and run not in SETTLEMENTS:
        raise Unreadable(f"its settlement run {run[:20]!r} is not known, so neither is whether it is the newest")
    variant = _variant(family, marks, grid, unit, codes)
    amounts = decimals.parse_all(quantities)
    qualities = [QUALITIES.get(code, code) for code in codes]
    if marks.get("source") == "estimate":  # table 93 gives every reading the qualifier of a measured value
        qualities = ["estimated" if quality == "measured" else quality for quality in qualities]

    def series(starts_at: datetime, minutes: int, slots: Sequence[int | None]) -> DaySeries:
        return DaySeries(
            *(point, product, UNITS.get(unit, unit), days.day_of(starts_at), version, starts_at, minutes),
            amounts=Scaled.of([None if index is None else amounts[index] for index in slots]),
            qualities=[None if index is None else qualities[index] for index in slots],
            family=family,
            variant=variant,
            settlement=SETTLEMENTS.index(run) + 1 if run else 0,
            source=marks.get("source"),
        )

    for stamp in (min(starts), max(starts)):
        if not 2000 <= times.instants(stamp)[0].year < 2100:
            raise Unreadable(f"a value starts at {stamp}, in a year outside this century")
    minutes = placing.interval_minutes(marks.get("period"), starts[0], ends[0])
    if minutes is None:
        for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
            begins = times.instants(start)[0]
            yield series(begins, placing.reading_minutes(begins, end), [index])
        return
    for day, slots in placing.places(starts, ends, minutes).items():
        yield series(days.bounds(day)[0], minutes, slots)


def _version(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,19}", text) or int(text) >= 2**63:
        raise Unreadable(f"the version {text[:40]!r} is not a whole number below 2^63")
    return int(text)


def _columns(line: xml.Element) -> tuple[Column, Column, Column, Column]:
    """Returns qualifiers, quantities, starts and ends. Whole columns are far quicker than a look-up per value."""
    count = len(entries := xml.children(line, "QTY"))
    codes, quantities, kinds, stamps = (
        tuple([(field.text or "").strip() for field in line.iter(f"{{*}}{name}")])
        for name in ("QUANTITY_QUALIFIER", "QUANTITY", "DATUMQUALIFIER", "DATUM")
    )
    if len(codes) == len(quantities) == count and len(stamps) == 2 * count and kinds == ("158", "159") * count:
        return codes, quantities, stamps[::2], stamps[1::2]

    def stamp(entry: xml.Element, qualifier: str) -> str:
        if written := qualified(entry, "DTM", "DATUMQUALIFIER", qualifier, "DATUM"):
            return written
        raise Unreadable(f"a value has no DTM {qualifier}, so its period is not known")

    return (
        tuple(xml.required_text(entry, "QUANTITY_QUALIFIER") for entry in entries),
        tuple(xml.required_text(entry, "QUANTITY") for entry in entries),
        tuple(stamp(entry, "158") for entry in entries),
        tuple(stamp(entry, "159") for entry in entries),
    )


def _joined(first: DaySeries, second: DaySeries) -> DaySeries:
    """Joins two parts of a day, which may be spread over several lines."""
    alike = (first.unit, first.starts_at, first.minutes) == (second.unit, second.starts_at, second.minutes)
    pairs = list(zip(first.amounts, second.amounts, strict=False))
    if not alike or any(None not in pair for pair in pairs):
        raise Unreadable(f"{first.day} has values twice in version {first.version}")
    return replace(
        first,
        amounts=Scaled.of([other if one is None else one for one, other in pairs]),
        qualities=[other if one is None else one for one, other in zip(first.qualities, second.qualities, strict=True)],
    )


def _control_warnings(document: xml.Element, family: Family, all_series: Sequence[DaySeries]) -> Iterator[str]:
    by_unit: defaultdict[str, list[Scaled]] = defaultdict(list)
    for series in all_series:
        by_unit[series.unit].append(series.amounts)
    rounding = _ROUNDING_PER_VALUE.get(family, Decimal("0.000001"))
    for control in xml.children(document, "CNT"):
        code, text = xml.text(control, "MEASURMENT_UNIT_QUALIFIER") or "", xml.text(control, "CONTROL_VALUE") or ""
        columns = by_unit[unit := UNITS.get(code, code)]
        total, count = sum(column.total for column in columns), sum(column.present for column in columns)
        try:
            # OKTE sums before it rounds, so its total can be off in the last digits.
            agrees = abs(decimals.parse(text) - total) <= rounding * count
        except Unreadable:
            agrees = False
        if not agrees:
            yield f"The control total for {unit} is {text[:40]}, and the values sum to {total}."
