"""Writes MSCONS (ISOM 2.24, sections 4.15, 4.17, 4.19 and 4.21)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.engine.operation import Content, Draft
from gateway.isom.edifact import fields, lines, segments, times
from gateway.isom.edifact.lines import Marks
from gateway.isom.uploads.models import MeterValues, ProductionValues
from gateway.market import days, decimals

Span = tuple[str, str]  # two stamps

_UNITS = {name: code for code, name in lines.UNITS.items()}
_QUALITIES = {name: code for code, name in lines.QUALITIES.items()}
_RESPONSIBLE, _POINT = segments.party("GN").segment, segments.place("90").segment


@dataclass(frozen=True)
class Line:
    """One LIN of a message: a product's values, each with its time and quality."""

    product: str
    unit: str
    marks: Marks
    spans: Sequence[Span]
    amounts: Sequence[Decimal]
    qualities: Sequence[str]


def _whole_days(first: date, last: date) -> Span:
    return f"{first:%Y%m%d}0000", f"{last:%Y%m%d}2359"


def quarter_hours(first: date, last: date | None) -> list[Span]:
    """Returns the stamps of each quarter-hour of these days."""
    periods = (period for day in days.each_day(first, last or first) for period in days.periods(day, 15))
    return [(times.local_stamp(period.start), times.local_stamp(period.end)) for period in periods]


def production_days(request: ProductionValues) -> list[tuple[date, date]]:
    """Returns the days that each value of a period longer than a quarter-hour covers."""
    first = request.day
    month = next(days.by_month(first, date(first.year, 12, 31)))
    years = [(date(first.year + n, 1, 1), date(first.year + n, 12, 31)) for n in range(5)]
    each_day = [(day, day) for day in days.each_day(*month)]
    by_period = {
        "day": each_day[:1],
        "month": [month],
        "month_by_days": each_day,
        "year": years[:1],
        "five_years": years,
    }
    return by_period[request.period]


def last_production_day(request: ProductionValues) -> date:
    """Returns the last day that a plant's values cover."""
    return request.last or request.day if request.period == "quarter_hour" else production_days(request)[-1][1]


def production_spans(request: ProductionValues) -> list[Span]:
    """Returns the stamps of each of a plant's values."""
    if request.period == "quarter_hour":
        return quarter_hours(request.day, request.last)
    return [_whole_days(first, last) for first, last in production_days(request)]


def meter_lines(request: MeterValues) -> Iterator[Line]:
    """Yields a line for each series, each reading and the estimate."""
    for series in request.series:
        assert request.day
        spans, substituted = quarter_hours(request.day, request.last), set(series.substituted)
        qualities = ["substituted" if period in substituted else "measured" for period in range(1, len(spans) + 1)]
        product = lines.INTERVAL_PRODUCTS[series.direction]
        yield Line(product, "kW", Marks(period="quarter_hour"), spans, series.values, qualities)
    for reading in request.readings:
        marks, span = Marks(period="reading", source=reading.source), _whole_days(reading.first, reading.last)
        yield Line(lines.TOTAL_PRODUCTS[reading.direction], "kWh", marks, [span], [reading.kwh], ["measured"])
    if estimate := request.annual_estimate:
        marks, span = Marks(period="reading", source="estimate"), _whole_days(estimate.first, date.max)
        yield Line(lines.ANNUAL_ESTIMATE, "kWh", marks, [span], [estimate.kwh], ["planned"])


def production_lines(request: ProductionValues) -> Iterator[Line]:
    """Yields a line for each series."""
    spans, by_interval = production_spans(request), request.period == "quarter_hour"
    for series in request.series:
        product = (lines.INTERVAL_PRODUCTS if by_interval else lines.TOTAL_PRODUCTS)[series.direction]
        unit = "%" if series.percent else "MW" if by_interval or series.direction == "max_output" else "MWh"
        marks = Marks(period=request.period, source="producer", fuel=series.fuel, technology=series.technology)
        yield Line(
            product, unit, marks, spans, series.values, ["planned" if request.planned else "measured"] * len(spans)
        )


def document(number: str, point: str, content: Sequence[Line], draft: Draft) -> Content:
    """Writes a message of that type as zeep takes it, with a control total for each unit."""
    totals: defaultdict[str, Decimal] = defaultdict(Decimal)
    for line in content:
        totals[_UNITS[line.unit]] += sum(line.amounts)
    place = _POINT.plain(PLACE_ID=point, LIN=[_line(index, line) for index, line in enumerate(content, 1)])
    controls = [
        {"CONTROL_QUALIFIER": "1", "CONTROL_VALUE": decimals.fixed(total, 6), "MEASURMENT_UNIT_QUALIFIER": unit}
        for unit, total in totals.items()
    ]
    # NAD__1 is zeep's name for the second NAD of a sequence.
    body = {"UNS": {"SECTION_ID": "D"}, "NAD__1": _RESPONSIBLE.plain(PARTNER=draft.eic, LOC=place), "CNT": controls}
    return segments.message("MSCONS", number, draft, body)


def _line(number: int, line: Line) -> Content:
    quantities = [
        {
            "QUANTITY_QUALIFIER": _QUALITIES[quality],
            "QUANTITY": decimals.fixed(amount, 6),
            "DTM": [
                {"DATUMQUALIFIER": qualifier, "DATUM": stamp, "FORMAT": "203"}
                for qualifier, stamp in zip(("158", "159"), span, strict=True)
            ],
        }
        for span, amount, quality in zip(line.spans, line.amounts, line.qualities, strict=True)
    ]
    return {
        "LINE_ITEM_NUMBER": str(number),
        "ITEM_NUMBER": line.product,
        "CODE_LIST_RESPONSIBLE_AGENCY": "SKE",
        "MEA": {
            "MEASURMENT_APPLICATION": "AAZ",
            "MEASURMENT_UNIT_QUALIFIER": _UNITS[line.unit],
            "MEASURMENT_VALUE": "0",
        },
        "QTY": quantities,
        **fields.write(line.marks),
    }
