"""The stand-in for ISZO."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from gateway.sandbox import entsoe, wire
from gateway.sandbox.behaviour import Behaviour, Strict
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.iszo import operator
from gateway.sandbox.iszo.matching import Flows
from gateway.sandbox.iszo.schedule import ACKNOWLEDGEMENT
from gateway.sandbox.iszo.scheduling import Scheduling
from gateway.sandbox.iszo.settlement import Settlement
from gateway.sandbox.market import Market
from gateway.sandbox.standin import Days, StandIn
from gateway.sandbox.wire import Element, Request

_PROCESSES = dict.fromkeys(("A16", "A17", "A07", "A08", "A18"), ("A01", "A02")) | {
    "A10": ("A06",),
    "A12": ("A06",),
    "Z01": ("Z01",),
}


class CounterpartySeries(Strict):
    eic: str = PARTICIPANTS["main"]
    day: date
    counterparty: str
    side: Literal["buy", "sell"]  # the participant's, not the counterparty's
    values: list[Decimal]


class Iszo(StandIn):
    def __init__(self, market: Market, behaviour: Behaviour, traded: Callable[[str, date], Flows]) -> None:
        self.scheduling, self.settlement = Scheduling(market, behaviour, traded), Settlement(market)
        self.services = {
            "SubjectOfSettlementScheduling": {"Schedule": partial(self.scheduling.schedule, "A08")},
            "BusinessPlatformScheduling": {"Schedule": partial(self.scheduling.schedule, "A28")},
            "CrossBorderScheduling": {"Schedule": partial(self.scheduling.schedule, "A04")},
            "FinancialGuarantee": {"Control": operator.control},
            "ProvidedRegulationElectricity": {"Upload": operator.Balancing().upload},
            "StatusRequest": {"GetStatus": self._get_status},
        }
        self.controls = {
            "/counterparty": (CounterpartySeries, self._declare),
            "/settlements": (Days, self._settle_again),
        }

    def _get_status(self, request: Request) -> list[Element]:
        (root,) = wire.every(request.content, "RequestedStatus")
        kind, process = wire.attribute(root, "MessageType"), wire.attribute(root, "ProcessType")
        days, settles = entsoe.days_of(wire.attribute(root, "RequestedTimeInterval")), kind in ("A10", "A12", "Z01")
        checks = {
            "A04": len({day.replace(day=1) for day in days} if settles else days) != 1,
            "A78": wire.attribute(root, "SenderIdentification") != request.eic,
            "A79": process not in _PROCESSES.get(kind, ()),
            "A94": request.refuse,
        }
        if found := entsoe.Findings([code for code, broken in checks.items() if broken]):
            return [
                entsoe.acknowledgement(
                    ACKNOWLEDGEMENT, request.eic, wire.attribute(root, "MessageIdentification"), None, found
                )
            ]
        if settles:
            return self.settlement.reports(request.eic, kind, days)
        if kind == "A17":
            return self.scheduling.acknowledge(request, days[0], process)
        matching, ours = self.scheduling.matching, self.scheduling.accepted(request.eic, days[0], process)
        return (matching.anomalies if kind == "A16" else matching.confirmation)(ours, days[0]) if ours else []

    def _declare(self, body: CounterpartySeries) -> None:
        flow = (body.eic, body.counterparty) if body.side == "buy" else (body.counterparty, body.eic)
        self.scheduling.matching.declared.setdefault((body.counterparty, body.day), {})[flow] = body.values

    def _settle_again(self, body: Days) -> None:
        for day in map(date.fromordinal, range(body.first.toordinal(), body.last.toordinal() + 1)):
            self.settlement.reruns[day] = self.settlement.reruns.get(day, 0) + 1

    def state(self) -> dict[str, Any]:
        return {"schedules": self.scheduling.state()}
