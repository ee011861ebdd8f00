"""Writing and reading the ENTSO-E parts of the sandbox's messages."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import market, wire
from gateway.sandbox.wire import Element

AREA = "10YSK-SEPS-----K"


def fields(maker: ElementMaker, **values: object) -> list[Element]:
    """Makes an element with a `v` attribute for each value that is not None."""

    def coded(name: str) -> bool:
        return name.endswith(("Area", "Party", "Domain", "SenderIdentification", "ReceiverIdentification"))

    return [
        maker(name, {"v": str(value)} | ({"codingScheme": "A01"} if coded(name) else {}))
        for name, value in values.items()
        if value is not None
    ]


def span(start: datetime, end: datetime) -> str:
    """Writes two UTC instants as a time interval."""
    return f"{start:%Y-%m-%dT%H:%MZ}/{end:%Y-%m-%dT%H:%MZ}"


def day_span(day: date) -> str:
    """Writes a trading day as a time interval."""
    edges = market.edges(day)
    return span(edges[0], edges[-1])


def days_of(text: str) -> list[date]:
    """Returns the trading days of an interval, or none unless it consists of whole days."""
    try:
        start, end = (datetime.fromisoformat(part).astimezone(market.LOCAL) for part in text.split("/"))
    except (ValueError, OverflowError):
        return []
    whole = not (start.hour or start.minute or end.hour or end.minute) and (end - start).days < 400
    return [date.fromordinal(n) for n in range(start.toordinal(), end.toordinal())] if whole else []


@dataclass
class Findings:
    """The reason codes against a message, its series, and their intervals. It is false if there are none."""

    message: list[str] = field(default_factory=list)
    series: dict[str, list[str]] = field(default_factory=dict)
    intervals: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.message or self.series or self.intervals)


def reasons(maker: ElementMaker, codes: Iterable[str]) -> list[Element]:
    """Makes a Reason element for each code."""
    return [maker.Reason(*fields(maker, ReasonCode=code)) for code in codes]


def acknowledgement(namespace: str, eic: str, identification: str, version: int | None, findings: Findings) -> Element:
    """Makes the acknowledgement of a document, which rejects it if there are findings."""
    maker = ElementMaker(namespace=namespace)
    head = fields(
        maker,
        DocumentIdentification=uuid4().hex,
        DocumentDateTime=wire.utc_text(wire.now()),
        SenderIdentification=wire.OKTE,
        SenderRole="A05",
        ReceiverIdentification=eic,
        ReceiverRole="A08",
        ReceivingDocumentIdentification=identification,
        ReceivingDocumentVersion=version,
    )
    rejections = [
        maker.TimeSeriesRejection(
            *fields(maker, SendersTimeSeriesIdentification=id, SendersTimeSeriesVersion=version),
            *reasons(maker, ["A20", *findings.series.get(id, [])]),
            *(
                maker.TimeIntervalError(*fields(maker, QuantityTimeInterval=interval), *reasons(maker, [code]))
                for interval, code in findings.intervals.get(id, [])
            ),
        )
        for id in findings.series | findings.intervals
    ]
    overall = ["A02", *(["A03"] if rejections else []), *findings.message] if findings else ["A01"]
    return maker.Acknowledgement(*head, *reasons(maker, overall), *rejections, DtdVersion="5", DtdRelease="0")


def as_variable_blocks(document: Element) -> Element:
    """Turns every series into a curve of type A03, which leaves out each value that repeats the one before."""
    for period in list(document.iter("{*}Period")):
        maker = ElementMaker(namespace=etree.QName(period).namespace)
        before = None
        if next(period.itersiblings("{*}CurveType", preceding=True), None) is None:
            period.addprevious(maker.CurveType(v="A03"))
        for interval in list(period.iterchildren("{*}Interval", "{*}AccountInterval")):
            if (amounts := [amount.get("v") for amount in interval[1:]]) == before:
                period.remove(interval)
            before = amounts
    return document


def period(maker: ElementMaker, day: date, amounts: Iterable[object], resolution: str = "PT15M") -> Element:
    """Makes a Period element with one day's amounts."""
    intervals = (maker.Interval(*fields(maker, Pos=position, Qty=amount)) for position, amount in enumerate(amounts, 1))
    return maker.Period(*fields(maker, TimeInterval=day_span(day), Resolution=resolution), *intervals)
