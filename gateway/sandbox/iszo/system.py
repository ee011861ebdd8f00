"""Wires the services and control routes of the stand-in for ISZO."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from typing_extensions import override

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.behaviour import Behaviour, ControlBody
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.isom.aggregates import Aggregates
from gateway.sandbox.iszo import account_reports, operator
from gateway.sandbox.iszo.matching import Flow, Flows
from gateway.sandbox.iszo.options import IszoOptions
from gateway.sandbox.iszo.schedule import ACKNOWLEDGEMENT
from gateway.sandbox.iszo.scheduling import Scheduling
from gateway.sandbox.iszo.settlement import Settlement
from gateway.sandbox.runs import BY_NAME, RunName, Runs
from gateway.sandbox.standin import Days, StandIn
from gateway.sandbox.wire import Element, Request

_PROCESSES = dict.fromkeys(("A16", "A17", "A07", "A08", "A18"), ("A01", "A02")) | {
    "A10": ("A06",),
    "A12": ("A06",),
    "Z01": ("Z01",),
}


class CounterpartySeries(ControlBody):
    """The body of `/counterparty`, which says what a counterparty without an account has scheduled."""

    eic: str = PARTICIPANTS["main"]
    day: date
    counterparty: str
    side: Literal["buy", "sell"]  # the participant's, not the counterparty's
    values: list[Decimal]
    process: Literal["day-ahead", "intraday"] = "day-ahead"

    @property
    def flow(self) -> Flow:
        """The buyer and the seller."""
        return (self.eic, self.counterparty) if self.side == "buy" else (self.counterparty, self.eic)

    @property
    def process_code(self) -> str:
        """The process as ENTSO-E's code."""
        return "A01" if self.process == "day-ahead" else "A02"


class ImposedSeries(CounterpartySeries):
    """The body of `/imposed`, which adds a trade that somebody else has scheduled for the participant."""

    process: Literal["day-ahead", "intraday"] = "intraday"


class NewRun(Days):
    """The body of `/settlements`, which settles days again."""

    run: RunName | None = None  # by default, each day's latest run is repeated


class Iszo(StandIn):
    """The stand-in for ISZO, with its schedules and its settlements."""

    def __init__(
        self,
        the_market: market.Market,
        runs: Runs,
        behaviour: Behaviour,
        traded: Callable[[str, date], Flows],
        aggregates: Aggregates,
    ) -> None:
        self._runs = runs
        self.options = IszoOptions()
        self.scheduling = Scheduling(the_market, behaviour, traded)
        self.settlement = Settlement(the_market, runs, self.options, self.scheduling.position, aggregates)
        self.services = {
            "SubjectOfSettlementScheduling": {"Schedule": partial(self.scheduling.schedule, "A08")},
            "BusinessPlatformScheduling": {"Schedule": partial(self.scheduling.schedule, "A28")},
            "CrossBorderScheduling": {"Schedule": partial(self.scheduling.schedule, "A04")},
            "FinancialGuarantee": {"Control": partial(operator.control, self.options)},
            "ProvidedRegulationElectricity": {"Upload": operator.Balancing().upload},
            "StatusRequest": {"GetStatus": self._get_status},
        }
        self.controls = {
            "/counterparty": (CounterpartySeries, self._declare),
            "/imposed": (ImposedSeries, self._impose),
            "/iszo": (IszoOptions, self._set_options),
            "/settlements": (NewRun, self._settle_again),
        }

    def _get_status(self, request: Request) -> list[Element]:
        (root,) = wire.every(request.content, "RequestedStatus")
        kind = wire.attribute(root, "MessageType")
        process = wire.attribute(root, "ProcessType")
        days = entsoe.days_of(wire.attribute(root, "RequestedTimeInterval"))
        settles = kind in ("A10", "A12", "Z01")
        checks = {
            "A04": len({day.replace(day=1) for day in days} if settles else days) != 1,
            "A78": wire.attribute(root, "SenderIdentification") != request.eic,
            "A79": process not in _PROCESSES.get(kind, ()),
            "A94": request.refuse,
        }
        checks |= {self.options.refuse_questions: True} if self.options.refuse_questions else {}
        if findings := entsoe.Findings([code for code, broken in checks.items() if broken]):
            name = wire.attribute(root, "MessageIdentification") if self.options.name_refused_question else ""
            return [entsoe.acknowledgement(ACKNOWLEDGEMENT, request.eic, name, None, findings)]
        if kind == "A17":
            return self.scheduling.acknowledge(request, days[0], process)
        if settles:
            reports = account_reports.reports(self.settlement, request.eic, kind, days)
        elif kind == "A16":
            ours = self.scheduling.accepted(request.eic, days[0], process)
            reports = self.scheduling.matching.anomalies(ours, days[0]) if ours else []
        else:
            reports = self.scheduling.confirmation(request.eic, days[0], process)
        return list(map(entsoe.as_variable_blocks, reports)) if self.options.curve_type == "A03" else reports

    def _declare(self, body: CounterpartySeries) -> None:
        declared = self.scheduling.matching.declared
        declared.setdefault((body.counterparty, body.day, body.process_code), {})[body.flow] = body.values

    def _impose(self, body: ImposedSeries) -> None:
        self.scheduling.imposed.setdefault((body.eic, body.day, body.process_code), {})[body.flow] = body.values

    def _set_options(self, body: IszoOptions) -> dict[str, Any]:
        for name in body.model_fields_set:
            setattr(self.options, name, getattr(body, name))
        return dict(self.options)

    def _settle_again(self, body: NewRun) -> None:
        for day in market.days(body.first, body.last):
            if latest := self._runs.latest(day):
                stage = BY_NAME[body.run] if body.run else latest.stage
                self._runs.add(day, stage, new_prices=stage == latest.stage)
                self._runs.bring_to(day, stage)

    @override
    def state(self) -> dict[str, Any]:
        return {"schedules": self.scheduling.state()}
