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
from gateway.sandbox.iszo.matching import Flow, Flows, Matching
from gateway.sandbox.iszo.schedule import TYPES, Schedule, Series
from gateway.sandbox.wire import Element, Request

common = ElementMaker(namespace=f"{TYPES}/2008/11/01")
_INTRADAY_LEAD = timedelta(minutes=15)


class Scheduling:
    """Checks and keeps the schedules of participants, platforms and the transmission operator."""

    def __init__(self, the_market: market.Market, behaviour: Behaviour, traded: Callable[[str, date], Flows]) -> None:
        self._market = the_market
        self._behaviour = behaviour
        self._traded = traded
        self.matching = Matching(the_market, self.accepted)
        self.imposed: dict[tuple[str, date, str], Flows] = {}  # by senders that have no account here
        self.received: list[Schedule] = []

    def accepted(self, eic: str, day: date, process: str) -> Schedule | None:
        """Returns the last accepted schedule that a party has sent for itself."""
        for schedule in reversed(self.received):
            is_own = schedule.eic == eic and schedule.role == "A08"
            if is_own and schedule.day == day and schedule.process == process and not schedule.findings:
                return schedule
        return None

    def confirmation(self, eic: str, day: date, process: str) -> list[Element]:
        """Makes a party's confirmation report, once it is due.

        Others' intraday trades bring an intraday confirmation also to a party with only a day-ahead plan.
        """
        ours = self.accepted(eic, day, process)
        is_open = self._market.is_open(day, "schedule_corrections")
        if process == "A01" and is_open:
            return []
        if not ours and not is_open and self._imposed_on(eic, day, "A02") and (ahead := self.accepted(eic, day, "A01")):
            ours = replace(ahead, process="A02")
        return self.matching.confirmation(ours, day, self._all_imposed(eic, day, process)) if ours else []

    def position(self, eic: str, day: date) -> list[tuple[Flow, list[Decimal]]]:
        """Returns the series that count in a party's settlement: those of its last confirmation."""
        ours = self.accepted(eic, day, "A02") or self.accepted(eic, day, "A01")
        own: Flows = {}
        if ours:
            ours = replace(ours, process="A02") if self._imposed_on(eic, day, "A02") else ours
            own = {(series.buyer, series.seller): series.values for series in ours.series.values()}
            own |= self.matching.cut(ours)
        return [*own.items(), *self._all_imposed(eic, day, "A02")]

    def enter_band(self, eic: str, day: date, seller: str, mw: Decimal) -> None:
        """Accepts a day-ahead schedule in which a party buys the same power all day, whatever the gates."""
        series = Series(1, eic, seller, [mw] * (len(market.edges(day)) - 1))
        self.received.append(
            Schedule(
                identifier=str(uuid4()),
                eic=eic,
                role="A08",
                subject=eic,
                day=day,
                process="A01",
                identification=f"SUB_{day:%Y%m%d}_01",
                version=1,
                series={f"BUY_{seller}": series},
                findings=Findings(),
                ready_at=wire.now(),
            )
        )

    def _all_imposed(self, eic: str, day: date, process: str) -> list[tuple[Flow, list[Decimal]]]:
        """Returns the auction's trades and those that others have scheduled, up to that process."""
        by_others = self._imposed_on(eic, day, "A01") | (self._imposed_on(eic, day, "A02") if process == "A02" else {})
        return [*self._traded(eic, day).items(), *((key[1:], values) for key, values in by_others.items())]

    def _imposed_on(self, eic: str, day: date, process: str) -> dict[tuple[str, str, str], list[Decimal]]:
        """Returns a party's platform and cross-border trades, by contract, buyer and seller."""
        imposed = {("declared", *flow): values for flow, values in self.imposed.get((eic, day, process), {}).items()}
        for sent in self.received:
            concerns_party = sent.role == "A04" or (sent.role, sent.subject) == ("A28", eic)
            if concerns_party and not sent.findings and (sent.day, sent.process) == (day, process):
                contract = sent.identification if sent.role == "A28" else "border"
                own = (series for series in sent.series.values() if eic in (series.buyer, series.seller))
                imposed |= {(contract, series.buyer, series.seller): series.values for series in own}
        return imposed

    def schedule(self, role: str, request: Request) -> list[Element]:
        """Checks and keeps a schedule. `role` is the one that the sender has in this service."""
        (root,) = wire.every(request.content, "ScheduleDocument")
        days = entsoe.days_of(wire.attribute(root, "ScheduleTimeInterval"))
        at_once = self._behaviour.schedules == "synchronous"
        elements = wire.every(root, "ScheduleTimeSeries")
        schedule = Schedule(
            identifier=str(uuid4()),
            eic=request.eic,
            role=role,
            subject=wire.attribute(root, "SubjectParty"),
            day=days[0] if len(days) == 1 else None,
            process=wire.attribute(root, "ProcessType"),
            identification=wire.attribute(root, "MessageIdentification"),
            version=int(wire.attribute(root, "MessageVersion")),
            series={
                wire.attribute(element, "SendersTimeSeriesIdentification"): _series(element) for element in elements
            },
            findings=Findings(["A10"] if request.refuse else []),
            ready_at=wire.now() + timedelta(seconds=0 if at_once else self._behaviour.verdict_delay),
        )
        self._check_message(schedule, root)
        if schedule.day:
            self._check_time(schedule, schedule.day, wire.attribute(root, "MatchingPeriod"))
            for element in elements:
                _check_series(schedule, element, schedule.day)
        self.received.append(schedule)
        if at_once:
            return [common.ScheduleResult(common.ProcessedAs("Synchronous"), schedule.acknowledgement())]
        return [common.ScheduleResult(common.ProcessedAs("Asynchronous"), common.AsyncIdentifier(schedule.identifier))]

    def _before(self, schedule: Schedule, process: str) -> Schedule | None:
        """Returns the last accepted version of the same plan in this process."""
        for earlier in reversed(self.received):
            if schedule.continues(earlier) and earlier.process == process and not earlier.findings:
                return earlier
        return None

    def _check_message(self, schedule: Schedule, root: Element) -> None:
        used = [
            other.version for other in self.received if schedule.continues(other) and other.process == schedule.process
        ]
        before = self._before(schedule, schedule.process)
        is_platform = schedule.role == "A28"
        misnamed = is_platform and not re.fullmatch(
            rf"OBP_{schedule.day or date.min:%Y%m%d}_02_.+", schedule.identification
        )
        renamed = before is not None and before.identification != schedule.identification
        roles = {"A01", "A08"} if schedule.role == "A08" else {schedule.role}
        sender = (
            wire.attribute(root, "SenderIdentification") == schedule.eic and wire.attribute(root, "SenderRole") in roles
        )
        checks = {
            "A04": schedule.day is None,
            "A51": not max(used, default=0) < schedule.version < 1000 or misnamed or renamed,
            "A52": before is not None and bool(before.series.keys() - schedule.series.keys()),
            "A53": wire.attribute(root, "ReceiverIdentification") != wire.OKTE,
            "A78": not sender or (schedule.role == "A08" and schedule.subject != schedule.eic),
            "A79": schedule.process not in (("A02",) if is_platform else ("A01", "A02")),
            "A80": wire.attribute(root, "Domain") != entsoe.AREA,
        }
        schedule.findings.message.extend(code for code, broken in checks.items() if broken)
        for id, series in schedule.series.items():
            old = before.series.get(id) if before else None
            if series.version > schedule.version or (
                old and old.values != series.values and series.version <= old.version
            ):
                schedule.findings.series.setdefault(id, []).append("A50")
            if old and (old.buyer, old.seller) != (series.buyer, series.seller):
                schedule.findings.series.setdefault(id, []).append("A55")

    def _check_time(self, schedule: Schedule, day: date, matching_period: str) -> None:
        edges = market.edges(day)
        before = self._before(schedule, schedule.process) or self._before(schedule, "A01")
        old = {(series.buyer, series.seller): series.values for series in before.series.values()} if before else {}
        cut = self.matching.cut(before) if before and (schedule.role, schedule.process) == ("A08", "A02") else {}
        first_changes = {}
        for id, series in schedule.series.items():
            sent = old.get(flow := (series.buyer, series.seller), [])
            rows = zip_longest(series.values, sent, cut.get(flow, sent), fillvalue=0)
            if changed := [n for n, (value, *held) in enumerate(rows) if value not in held]:
                first_changes[id] = edges[min(changed[0], len(edges) - 1)]
        if schedule.process == "A02":
            late = [id for id, start in first_changes.items() if wire.now() >= start - _INTRADAY_LEAD]
            allowed = [
                entsoe.span(start, edges[-1])
                for start in edges
                if start <= min(first_changes.values(), default=edges[-2])
            ]
        else:
            late = []
            allowed = [entsoe.day_span(day)]
            if not self._market.is_open(day, "schedules"):
                mending = (
                    before is not None and schedule.role == "A08" and self._market.is_open(day, "schedule_corrections")
                )
                differing = self.matching.differences(before) if before and mending else {}
                late = [
                    id
                    for id in first_changes
                    if (schedule.series[id].buyer, schedule.series[id].seller) not in differing
                ]
                if not differing:
                    schedule.findings.message.append("A57")
        if matching_period not in allowed:
            schedule.findings.message.append("A81")
        for id in late:
            schedule.findings.series.setdefault(id, []).append("A57")

    def acknowledge(self, request: Request, day: date, process: str) -> list[Element]:
        """Answers with the acknowledgement asked for, or with nothing if it is not ready.

        Without an identifier, that of the last schedule processed is meant.
        """
        identifier = wire.text(request.content, "AsyncIdentificator")
        ready = [
            schedule for schedule in self.received if schedule.eic == request.eic and schedule.ready_at <= wire.now()
        ]
        if identifier:
            ready = [schedule for schedule in ready if schedule.identifier == identifier]
        else:
            ready = [
                schedule
                for schedule in ready
                if schedule.day == day and schedule.process == process and schedule.role != "A28"
            ]
        return [schedule.acknowledgement() for schedule in ready[-1:]]

    def state(self) -> list[dict[str, Any]]:
        """Lists the schedules received, for `/state`."""
        return [
            {name: getattr(schedule, name) for name in ("eic", "day", "process", "identification", "version")}
            | {
                "accepted": not schedule.findings,
                "series": {id: vars(series) for id, series in schedule.series.items()},
            }
            for schedule in self.received
        ]


def _series(element: Element) -> Series:
    values = [Decimal(wire.attribute(interval, "Qty")) for interval in wire.every(element, "Period/Interval")]
    version = int(wire.attribute(element, "SendersTimeSeriesVersion"))
    return Series(version, wire.attribute(element, "InParty"), wire.attribute(element, "OutParty"), values)


def _check_series(schedule: Schedule, element: Element, day: date) -> None:
    id = wire.attribute(element, "SendersTimeSeriesIdentification")
    series = _series(element)
    edges = market.edges(day)
    parties = {series.buyer, series.seller}
    crosses_border = schedule.role == "A04"
    positions = [int(wire.attribute(interval, "Pos")) for interval in wire.every(element, "Period/Interval")]
    opposite = [
        other for other in schedule.series.values() if (other.buyer, other.seller) == (series.seller, series.buyer)
    ]
    checks = {
        "A04": wire.attribute(element, "Period/TimeInterval") != entsoe.day_span(day),
        "A22": not (crosses_border or schedule.subject in parties)
        or len(parties) != 2
        or (wire.OKTE in parties and not crosses_border),
        "A23": {wire.attribute(element, "InArea"), wire.attribute(element, "OutArea")} != {entsoe.AREA},
        "A41": wire.attribute(element, "Period/Resolution") != "PT15M",
        "A49": positions != list(range(1, len(edges))),
        "A56": not crosses_border
        and any(
            one and other for reverse in opposite for one, other in zip(series.values, reverse.values, strict=False)
        ),
        "A62": wire.attribute(element, "BusinessType") not in (("A03", "A06") if crosses_border else ("A02",)),
    }
    if codes := [code for code, broken in checks.items() if broken]:
        schedule.findings.series.setdefault(id, []).extend(codes)
    for value, start, end in zip(series.values, edges, edges[1:], strict=False):
        if code := _value_fault(value):
            schedule.findings.intervals.setdefault(id, []).append((entsoe.span(start, end), code))


def _value_fault(value: Decimal) -> str | None:
    if value < 0:
        return "A46"
    if value * 1000 % 1:
        return "A42"
    if value > 5000:  # a limit of the sandbox's own, so that users can provoke a refusal of single intervals
        return "A59"
    return None
