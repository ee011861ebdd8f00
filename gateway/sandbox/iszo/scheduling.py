"""ISZO's three scheduling services, and their acknowledgements."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import zip_longest
from typing import Any
from uuid import uuid4

from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.entsoe import Findings
from gateway.sandbox.iszo.matching import Flows, Matching
from gateway.sandbox.iszo.schedule import TYPES, Schedule, Series
from gateway.sandbox.wire import Element, Request

common = ElementMaker(namespace=f"{TYPES}/2008/11/01")
_INTRADAY_LEAD = timedelta(minutes=15)


class Scheduling:
    def __init__(self, the_market: market.Market, behaviour: Behaviour, traded: Callable[[str, date], Flows]) -> None:
        self._market, self._behaviour, self._traded = the_market, behaviour, traded
        self.matching = Matching(the_market, self.accepted)
        self.imposed: dict[tuple[str, date, str], Flows] = {}  # by senders that have no account here
        self.received: list[Schedule] = []

    def accepted(self, eic: str, day: date, process: str) -> Schedule | None:
        """A party's own schedule."""
        own = (each for each in reversed(self.received) if not each.findings)
        return next(
            (each for each in own if (each.eic, each.role, each.day, each.process) == (eic, "A08", day, process)), None
        )

    def confirmation(self, eic: str, day: date, process: str) -> list[Element]:
        """Others' intraday trades bring an intraday confirmation also to a party with only a day-ahead plan."""
        ahead, later = (self._imposed_on(eic, day, each) for each in ("A01", "A02"))
        ours, is_open = self.accepted(eic, day, process), self._market.is_open(day, "schedule_corrections")
        if process == "A01" and is_open:
            return []
        if not ours and later and not is_open and (day_ahead := self.accepted(eic, day, "A01")):
            ours = replace(day_ahead, process="A02")
        by_others = ahead if process == "A01" else ahead | later
        imposed = [*self._traded(eic, day).items(), *((key[1:], values) for key, values in by_others.items())]
        return self.matching.confirmation(ours, day, imposed) if ours else []

    def _imposed_on(self, eic: str, day: date, process: str) -> dict[tuple[str, str, str], list[Decimal]]:
        """A party's platform and cross-border trades, by contract, buyer and seller."""
        imposed = {("declared", *flow): values for flow, values in self.imposed.get((eic, day, process), {}).items()}
        for sent in self.received:
            concerns_party = sent.role == "A04" or (sent.role, sent.subject) == ("A28", eic)
            if concerns_party and not sent.findings and (sent.day, sent.process) == (day, process):
                contract = sent.identification if sent.role == "A28" else "border"
                own = (each for each in sent.series.values() if eic in (each.buyer, each.seller))
                imposed |= {(contract, each.buyer, each.seller): each.values for each in own}
        return imposed

    def schedule(self, role: str, request: Request) -> list[Element]:
        """`role` is the sender's in this service."""
        (root,) = wire.every(request.content, "ScheduleDocument")
        days = entsoe.days_of(wire.attribute(root, "ScheduleTimeInterval"))
        at_once, elements = self._behaviour.schedules == "synchronous", wire.every(root, "ScheduleTimeSeries")
        taken = Schedule(
            identifier=str(uuid4()),
            eic=request.eic,
            role=role,
            subject=wire.attribute(root, "SubjectParty"),
            day=days[0] if len(days) == 1 else None,
            process=wire.attribute(root, "ProcessType"),
            identification=wire.attribute(root, "MessageIdentification"),
            version=int(wire.attribute(root, "MessageVersion")),
            series={wire.attribute(each, "SendersTimeSeriesIdentification"): _series(each) for each in elements},
            findings=Findings(["A10"] if request.refuse else []),
            ready_at=wire.now() + timedelta(seconds=0 if at_once else self._behaviour.verdict_delay),
        )
        self._check_message(taken, root)
        if taken.day:
            self._check_time(taken, taken.day, wire.attribute(root, "MatchingPeriod"))
            for element in elements:
                _check_series(taken, element, taken.day)
        self.received.append(taken)
        if at_once:
            return [common.ScheduleResult(common.ProcessedAs("Synchronous"), taken.acknowledgement())]
        return [common.ScheduleResult(common.ProcessedAs("Asynchronous"), common.AsyncIdentifier(taken.identifier))]

    def _before(self, taken: Schedule, process: str) -> Schedule | None:
        earlier = (each for each in reversed(self.received) if taken.continues(each) and each.process == process)
        return next((each for each in earlier if not each.findings), None)

    def _check_message(self, taken: Schedule, root: Element) -> None:
        used = [each.version for each in self.received if taken.continues(each) and each.process == taken.process]
        before, is_platform = self._before(taken, taken.process), taken.role == "A28"
        misnamed = is_platform and not re.fullmatch(rf"OBP_{taken.day or date.min:%Y%m%d}_02_.+", taken.identification)
        renamed = before is not None and before.identification != taken.identification
        roles = {"A01", "A08"} if taken.role == "A08" else {taken.role}
        sender = (
            wire.attribute(root, "SenderIdentification") == taken.eic and wire.attribute(root, "SenderRole") in roles
        )
        checks = {
            "A04": taken.day is None,
            "A51": not max(used, default=0) < taken.version < 1000 or misnamed or renamed,
            "A52": before is not None and bool(before.series.keys() - taken.series.keys()),
            "A53": wire.attribute(root, "ReceiverIdentification") != wire.OKTE,
            "A78": not sender or (taken.role == "A08" and taken.subject != taken.eic),
            "A79": taken.process not in (("A02",) if is_platform else ("A01", "A02")),
            "A80": wire.attribute(root, "Domain") != entsoe.AREA,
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

    def _check_time(self, taken: Schedule, day: date, matching_period: str) -> None:
        edges, before = market.edges(day), self._before(taken, taken.process) or self._before(taken, "A01")
        old = {(each.buyer, each.seller): each.values for each in before.series.values()} if before else {}
        cut = self.matching.cut(before) if before and (taken.role, taken.process) == ("A08", "A02") else {}
        first_changes = {}
        for id, series in taken.series.items():
            sent = old.get(flow := (series.buyer, series.seller), [])
            rows = zip_longest(series.values, sent, cut.get(flow, sent), fillvalue=0)
            if changed := [n for n, (value, *held) in enumerate(rows) if value not in held]:
                first_changes[id] = edges[min(changed[0], len(edges) - 1)]
        if taken.process == "A02":
            late = [id for id, start in first_changes.items() if wire.now() >= start - _INTRADAY_LEAD]
            allowed = [
                entsoe.span(start, edges[-1])
                for start in edges
                if start <= min(first_changes.values(), default=edges[-2])
            ]
        else:
            late, allowed = [], [entsoe.day_span(day)]
            if not self._market.is_open(day, "schedules"):
                mending = (
                    before is not None and taken.role == "A08" and self._market.is_open(day, "schedule_corrections")
                )
                differing = self.matching.differences(before) if before and mending else {}
                late = [
                    id for id in first_changes if (taken.series[id].buyer, taken.series[id].seller) not in differing
                ]
                taken.findings.message.extend([] if differing else ["A57"])
        taken.findings.message.extend([] if matching_period in allowed else ["A81"])
        for id in late:
            taken.findings.series.setdefault(id, []).append("A57")

    def acknowledge(self, request: Request, day: date, process: str) -> list[Element]:
        """Without an identifier, that of the last schedule processed. Nothing means: not yet."""
        identifier = wire.text(request.content, "AsyncIdentificator")
        ready = [
            each
            for each in self.received
            if each.eic == request.eic and each.ready_at <= wire.now()
            if (
                each.identifier == identifier
                if identifier
                else (each.day, each.process) == (day, process) and each.role != "A28"
            )
        ]
        return [each.acknowledgement() for each in ready[-1:]]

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
    parties, crosses_border = {series.buyer, series.seller}, taken.role == "A04"
    positions = [int(wire.attribute(each, "Pos")) for each in wire.every(element, "Period/Interval")]
    opposite = [each for each in taken.series.values() if (each.buyer, each.seller) == (series.seller, series.buyer)]
    checks = {
        "A04": wire.attribute(element, "Period/TimeInterval") != entsoe.day_span(day),
        "A22": not (crosses_border or taken.subject in parties)
        or len(parties) != 2
        or (wire.OKTE in parties and not crosses_border),
        "A23": {wire.attribute(element, "InArea"), wire.attribute(element, "OutArea")} != {entsoe.AREA},
        "A41": wire.attribute(element, "Period/Resolution") != "PT15M",
        "A49": positions != list(range(1, len(edges))),
        "A56": not crosses_border
        and any(one and other for each in opposite for one, other in zip(series.values, each.values, strict=False)),
        "A62": wire.attribute(element, "BusinessType") not in (("A03", "A06") if crosses_border else ("A02",)),
    }
    if codes := [code for code, broken in checks.items() if broken]:
        taken.findings.series.setdefault(id, []).extend(codes)
    for value, start, end in zip(series.values, edges, edges[1:], strict=False):
        # A limit of the sandbox's own, so that users can provoke a refusal of single intervals.
        if code := "A46" if value < 0 else "A42" if value * 1000 % 1 else "A59" if value > 5000 else None:
            taken.findings.intervals.setdefault(id, []).append((entsoe.span(start, end), code))
