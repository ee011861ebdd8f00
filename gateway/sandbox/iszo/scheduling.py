"""ISZO's scheduling and the acknowledgements that StatusRequest hands out."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import uuid4

from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.entsoe import Findings
from gateway.sandbox.wire import Element, Request

TYPES = "http://sfera.sk/ws/xmtrade/iszo/common/types"
ACKNOWLEDGEMENT = f"{TYPES}/ackv5r0/2008/11/01"
_common = ElementMaker(namespace=f"{TYPES}/2008/11/01")


@dataclass(frozen=True)
class Series:
    version: int
    buyer: str
    seller: str
    values: list[Decimal]


@dataclass(frozen=True)
class Schedule:
    identifier: str
    eic: str
    day: date | None
    process: str
    identification: str
    version: int
    series: dict[str, Series]
    findings: Findings
    ready_at: datetime

    def acknowledgement(self) -> Element:
        return entsoe.acknowledgement(ACKNOWLEDGEMENT, self.eic, self.identification, self.version, self.findings)


class Scheduling:
    def __init__(self, the_market: market.Market, behaviour: Behaviour) -> None:
        self._market, self._behaviour = the_market, behaviour
        self.received: list[Schedule] = []

    def of(self, eic: str, day: date | None, process: str) -> list[Schedule]:
        return [each for each in self.received if (each.eic, each.day, each.process) == (eic, day, process)]

    def accepted(self, eic: str, day: date | None, process: str) -> Schedule | None:
        return next((each for each in reversed(self.of(eic, day, process)) if not each.findings), None)

    def schedule(self, request: Request) -> list[Element]:
        (root,) = wire.every(request.content, "ScheduleDocument")
        days = entsoe.days_of(wire.attribute(root, "ScheduleTimeInterval"))
        at_once = self._behaviour.schedules == "synchronous"
        taken = Schedule(
            identifier=str(uuid4()),
            eic=request.eic,
            day=days[0] if len(days) == 1 else None,
            process=wire.attribute(root, "ProcessType"),
            identification=wire.attribute(root, "MessageIdentification"),
            version=int(wire.attribute(root, "MessageVersion")),
            series={
                wire.attribute(each, "SendersTimeSeriesIdentification"): _series(each)
                for each in wire.every(root, "ScheduleTimeSeries")
            },
            findings=Findings(["A10"] if request.refuse else []),
            ready_at=wire.now() + timedelta(seconds=0 if at_once else self._behaviour.verdict_delay),
        )
        self._check_message(taken, root)
        if taken.day:
            for element in wire.every(root, "ScheduleTimeSeries"):
                _check_series(taken, element, taken.day)
        self.received.append(taken)
        if at_once:
            return [_common.ScheduleResult(_common.ProcessedAs("Synchronous"), taken.acknowledgement())]
        return [_common.ScheduleResult(_common.ProcessedAs("Asynchronous"), _common.AsyncIdentifier(taken.identifier))]

    def _check_message(self, taken: Schedule, root: Element) -> None:
        earlier, before = (
            self.of(taken.eic, taken.day, taken.process),
            self.accepted(taken.eic, taken.day, taken.process),
        )
        checks = {
            "A04": taken.day is None,
            "A51": any(each.version >= taken.version for each in earlier)
            or taken.version > 999
            or (before is not None and before.identification != taken.identification),
            "A52": before is not None and bool(before.series.keys() - taken.series.keys()),
            "A53": wire.attribute(root, "ReceiverIdentification") != wire.OKTE,
            "A57": taken.day is not None and not self._market.is_open(taken.day, "schedules"),
            "A78": {wire.attribute(root, name) for name in ("SenderIdentification", "SubjectParty")} != {taken.eic},
            "A79": taken.process != "A01",
            "A80": wire.attribute(root, "Domain") != entsoe.AREA,
            "A81": wire.attribute(root, "MatchingPeriod") != wire.attribute(root, "ScheduleTimeInterval"),
        }
        taken.findings.message.extend(code for code, broken in checks.items() if broken)
        for id, series in taken.series.items():
            old = before.series.get(id) if before else None
            if series.version > taken.version or (
                old and old.values != series.values and series.version <= old.version
            ):
                taken.findings.series.setdefault(id, []).append("A50")
            if old and (old.buyer, old.seller) != (series.buyer, series.seller):
                taken.findings.series.setdefault(id, []).append("A55")

    def acknowledge(self, request: Request, day: date, process: str) -> list[Element]:
        """Without an identifier, that of the last schedule processed. Nothing means: not yet."""
        identifier = wire.text(request.content, "AsyncIdentificator")
        ready = [
            each
            for each in (self.received if identifier else self.of(request.eic, day, process))
            if each.eic == request.eic and identifier in ("", each.identifier) and each.ready_at <= wire.now()
        ]
        return [each.acknowledgement() for each in ready[-1:]]

    def get_status(self, request: Request) -> list[Element]:
        (root,) = wire.every(request.content, "RequestedStatus")
        days = entsoe.days_of(wire.attribute(root, "RequestedTimeInterval"))
        if request.refuse or len(days) != 1 or wire.attribute(root, "MessageType") != "A17":
            id = wire.attribute(root, "MessageIdentification")
            return [entsoe.acknowledgement(ACKNOWLEDGEMENT, request.eic, id, None, Findings(["A94"]))]
        return self.acknowledge(request, days[0], wire.attribute(root, "ProcessType"))

    def state(self) -> list[dict[str, Any]]:
        return [
            {name: getattr(each, name) for name in ("eic", "day", "process", "identification", "version")}
            | {"accepted": not each.findings, "series": {id: vars(series) for id, series in each.series.items()}}
            for each in self.received
        ]


def _series(element: Element) -> Series:
    values = [Decimal(wire.attribute(each, "Qty")) for each in wire.every(element, "Period/Interval")]
    version = int(wire.attribute(element, "SendersTimeSeriesVersion"))
    return Series(version, wire.attribute(element, "InParty"), wire.attribute(element, "OutParty"), values)


def _check_series(taken: Schedule, element: Element, day: date) -> None:
    id, series, edges = wire.attribute(element, "SendersTimeSeriesIdentification"), _series(element), market.edges(day)
    parties = {series.buyer, series.seller}
    positions = [int(wire.attribute(each, "Pos")) for each in wire.every(element, "Period/Interval")]
    opposite = [each for each in taken.series.values() if (each.buyer, each.seller) == (series.seller, series.buyer)]
    checks = {
        "A04": wire.attribute(element, "Period/TimeInterval") != entsoe.day_span(day),
        "A22": taken.eic not in parties or len(parties) != 2 or wire.OKTE in parties,
        "A23": {wire.attribute(element, "InArea"), wire.attribute(element, "OutArea")} != {entsoe.AREA},
        "A41": wire.attribute(element, "Period/Resolution") != "PT15M",
        "A49": positions != list(range(1, len(edges))),
        "A56": any(one and other for each in opposite for one, other in zip(series.values, each.values, strict=False)),
        "A62": wire.attribute(element, "BusinessType") != "A02",
    }
    if codes := [code for code, broken in checks.items() if broken]:
        taken.findings.series.setdefault(id, []).extend(codes)
    for value, start, end in zip(series.values, edges, edges[1:], strict=False):
        # The sandbox's credit limit, so that users can provoke a refusal of single intervals.
        if code := "A46" if value < 0 else "A42" if value * 1000 % 1 else "A59" if value > 5000 else None:
            taken.findings.intervals.setdefault(id, []).append((entsoe.span(start, end), code))
