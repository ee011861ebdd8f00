"""Writes and reads the schedule message (ISZO 2.6, section 4.1.3)."""

from collections import Counter
from datetime import date, datetime

from gateway.engine.operation import Content
from gateway.entsoe import series, values
from gateway.iszo.documents import PROCESS_CODES, ROLE_CODES, SETTLEMENT_RESPONSIBLE
from gateway.iszo.models import Sender
from gateway.iszo.schedules.models import Frame, NamedSeries, ScheduleDocument, ScheduleRequest
from gateway.market import days, decimals, eic
from gateway.market.errors import Unreadable
from gateway.market.types import MOST_SERIES
from gateway.soap import xml

_ACTIVE_POWER = "8716867000016"


def write_schedule(document: ScheduleDocument, sender_eic: str, now: datetime) -> Content:
    """Makes the message's content."""
    start, end = days.bounds(document.day)
    whole_day = values.interval_text(start, end)
    has_subject = document.sender != "transmission_operator"
    return {
        "DtdVersion": "3",
        "DtdRelease": "1",
        **values.parties(
            SenderIdentification=sender_eic,
            ReceiverIdentification=eic.OKTE,
            Domain=eic.SLOVAK_AREA,
            SubjectParty=document.subject if has_subject else None,
        ),
        **values.values(
            MessageIdentification=document.identification,
            MessageVersion=document.version,
            MessageType="A01",
            ProcessType=PROCESS_CODES[document.process],
            ScheduleClassificationType="A01",
            SenderRole=ROLE_CODES[document.sender],
            ReceiverRole=SETTLEMENT_RESPONSIBLE,
            MessageDateTime=xml.instant_text(now),
            ScheduleTimeInterval=whole_day,
            SubjectRole=ROLE_CODES["balance_responsible"] if has_subject else None,
            MatchingPeriod=values.interval_text(document.matching_from or start, end),
        ),
        "ScheduleTimeSeries": [_write_series(named, document, whole_day) for named in document.series],
    }


def _write_series(named: NamedSeries, frame: Frame, interval: str) -> Content:
    own = frame.subject
    buyer, seller = (own, named.counterparty) if named.side == "buy" else (named.counterparty, own)
    points = [
        values.values(Pos=position, Qty=decimals.fixed(value, 3))
        for position, value in enumerate(named.values, 1)
        if value is not None
    ]
    return {
        **values.values(
            SendersTimeSeriesIdentification=named.id,
            SendersTimeSeriesVersion=named.version,
            BusinessType=frame.business_type,
            Product=_ACTIVE_POWER,
            ObjectAggregation="A03",
            MeasurementUnit="MAW",
        ),
        **values.parties(InArea=eic.SLOVAK_AREA, OutArea=eic.SLOVAK_AREA, InParty=buyer, OutParty=seller),
        "Period": values.values(TimeInterval=interval, Resolution="PT15M") | {"Interval": points},
    }


def _read_day(document: xml.Element) -> date:
    interval = values.interval(document, "ScheduleTimeInterval")
    if interval != days.bounds(day := days.day_of(interval[0])):
        raise Unreadable(f"its ScheduleTimeInterval {values.interval_text(*interval)} is not one trading day")
    return day


def read_schedule(document: xml.Element, sender: Sender = "balance_responsible") -> ScheduleDocument:
    """Reads a schedule, with each series seen from its subject party. Raises Unreadable."""
    day, code = _read_day(document), values.required(document, "ProcessType")
    process = next((name for name, known in PROCESS_CODES.items() if known == code), None)
    if process is None:
        raise Unreadable(f"its ProcessType {code[:20]!r} is neither A01 (day-ahead) nor A02 (intraday)")
    if len(elements := xml.children(document, "ScheduleTimeSeries")) > MOST_SERIES:
        raise Unreadable(f"it has more than {MOST_SERIES} series")
    own = values.required(document, "SubjectParty", "SenderIdentification")
    if sender == "transmission_operator":
        own = _party_abroad(elements) or own
    has_matching = xml.find(document, "MatchingPeriod") is not None
    return ScheduleDocument(
        day=day,
        process=process,
        sender=sender,
        subject=own,
        identification=values.required(document, "MessageIdentification"),
        version=xml.integer(values.required(document, "MessageVersion"), "MessageVersion"),
        series=[_read_series(element, own, days.bounds(day)) for element in elements],
        matching_from=values.interval(document, "MatchingPeriod")[0] if has_matching else None,
    )


def _party_abroad(elements: list[xml.Element]) -> str | None:
    """Finds the notional party that every cross-border series has. Of two such, no series is named for it."""
    named = Counter(values.required(element, name) for element in elements for name in ("OutParty", "InParty"))
    ids = " ".join(values.required(element, "SendersTimeSeriesIdentification") for element in elements)
    return max(named, key=lambda party: (named[party], party not in ids), default=None)


def _read_series(element: xml.Element, own: str, day: tuple[datetime, datetime]) -> NamedSeries:
    id = values.required(element, "SendersTimeSeriesIdentification")
    buyer, seller = values.required(element, "InParty"), values.required(element, "OutParty")
    if own not in (buyer, seller):
        raise Unreadable(f"{own} is neither InParty nor OutParty of the series {id}")
    return NamedSeries(
        id=id,
        version=values.number(element, "SendersTimeSeriesVersion") or 1,
        counterparty=seller if buyer == own else buyer,
        side="buy" if buyer == own else "sell",
        values=series.quarter_hours(element, day),
    )


def read_file(data: bytes) -> tuple[str, ScheduleRequest]:
    """Reads an ESS file as its subject party and a request, which will get our ids and versions."""
    root = xml.parse_file(data)
    document = next(root.iter("{*}ScheduleMessage", "{*}ScheduleDocument"), root)
    schedule = read_schedule(document)
    for element, named in zip(xml.children(document, "ScheduleTimeSeries"), schedule.series, strict=True):
        areas = {values.optional(element, name) for name in ("InArea", "OutArea")} - {None}
        if values.optional(element, "MeasurementUnit") != "MAW":
            raise Unreadable(f"the series {named.id} is not in MW (MAW)")
        if areas - {eic.SLOVAK_AREA} or values.optional(element, "BusinessType") != "A02":
            raise Unreadable(f"the series {named.id} is not a trade within Slovakia (A02); OKTE adds the others itself")
        if None in named.values:
            raise Unreadable(f"the series {named.id} has no value for period {named.values.index(None) + 1}")
    plain = [named.model_dump(include={"counterparty", "side", "values"}) for named in schedule.series]
    return schedule.subject, ScheduleRequest.model_validate(
        {"day": schedule.day, "process": schedule.process, "series": plain}
    )
