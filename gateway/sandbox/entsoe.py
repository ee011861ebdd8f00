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
    def coded(name: str) -> bool:
        return name.endswith(("Area", "Party", "Domain", "SenderIdentification", "ReceiverIdentification"))

    return [
        maker(name, {"v": str(value)} | ({"codingScheme": "A01"} if coded(name) else {}))
        for name, value in values.items()
        if value is not None
    ]


def span(start: datetime, end: datetime) -> str:
    return f"{start:%Y-%m-%dT%H:%MZ}/{end:%Y-%m-%dT%H:%MZ}"


def day_span(day: date) -> str:
    edges = market.edges(day)
    return span(edges[0], edges[-1])


def days_of(text: str) -> list[date]:
    """Empty unless the interval is whole trading days."""
    try:
        start, end = (datetime.fromisoformat(part).astimezone(market.LOCAL) for part in text.split("/"))
    except (ValueError, OverflowError):
        return []
    whole = not (start.hour or start.minute or end.hour or end.minute) and (end - start).days < 400
    return [date.fromordinal(n) for n in range(start.toordinal(), end.toordinal())] if whole else []


@dataclass
class Findings:
    """Reason codes for the message, for series, and for intervals of series."""

    message: list[str] = field(default_factory=list)
    series: dict[str, list[str]] = field(default_factory=dict)
    intervals: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.message or self.series or self.intervals)


def reasons(maker: ElementMaker, codes: Iterable[str]) -> list[Element]:
    return [maker.Reason(*fields(maker, ReasonCode=code)) for code in codes]


def acknowledgement(namespace: str, eic: str, identification: str, version: int | None, found: Findings) -> Element:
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
            *reasons(maker, ["A20", *found.series.get(id, [])]),
            *(
                maker.TimeIntervalError(*fields(maker, QuantityTimeInterval=interval), *reasons(maker, [code]))
                for interval, code in found.intervals.get(id, [])
            ),
        )
        for id in found.series | found.intervals
    ]
    overall = ["A02", *(["A03"] if rejections else []), *found.message] if found else ["A01"]
    return maker.Acknowledgement(*head, *reasons(maker, overall), *rejections, DtdVersion="5", DtdRelease="0")


def as_variable_blocks(document: Element) -> Element:
    """Turns every series into a curve of type A03, which leaves out each value that repeats the one before."""
    for one in list(document.iter("{*}Period")):
        maker, before = ElementMaker(namespace=etree.QName(one).namespace), None
        if next(one.itersiblings("{*}CurveType", preceding=True), None) is None:
            one.addprevious(maker.CurveType(v="A03"))
        for interval in list(one.iterchildren("{*}Interval", "{*}AccountInterval")):
            if (amounts := [each.get("v") for each in interval[1:]]) == before:
                one.remove(interval)
            before = amounts
    return document


def period(maker: ElementMaker, day: date, amounts: Iterable[object], resolution: str = "PT15M") -> Element:
    intervals = (maker.Interval(*fields(maker, Pos=position, Qty=amount)) for position, amount in enumerate(amounts, 1))
    return maker.Period(*fields(maker, TimeInterval=day_span(day), Resolution=resolution), *intervals)
