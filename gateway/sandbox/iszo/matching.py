"""Matching schedules against their counterparties', and the anomaly and confirmation reports."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from uuid import uuid4

from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.iszo.schedule import TYPES, Schedule, Series
from gateway.sandbox.wire import Element

_ess = ElementMaker(namespace=f"{TYPES}/essv3r1/2008/11/01")

Flow = tuple[str, str]  # buyer and seller
Flows = dict[Flow, list[Decimal]]


class Matching:
    """Compares a schedule with its counterparties'.

    A counterparty that has said nothing agrees, so that one participant can be tested alone.
    """

    def __init__(self, the_market: market.Market, latest: Callable[[str, date, str], Schedule | None]) -> None:
        self._market = the_market
        self._latest = latest
        self.declared: dict[tuple[str, date, str], Flows] = {}  # by counterparties that have no account here

    def _view_of(self, party: str, day: date, process: str) -> Flows | None:
        ahead, later = (self.declared.get((party, day, code), {}) for code in ("A01", process))
        if ahead or later:
            return ahead | later
        sent = self._latest(party, day, process) or self._latest(party, day, "A01")
        return {(series.buyer, series.seller): series.values for series in sent.series.values()} if sent else None

    def differences(self, ours: Schedule) -> dict[Flow, tuple[Series | None, list[Decimal] | None]]:
        """Returns our series and the counterparty's values for each flow in which they differ."""
        assert ours.day is not None
        own = {(series.buyer, series.seller): series for series in ours.series.values()}
        others = {party for flow in own for party in flow} | {
            party for party, day, _ in self.declared if day == ours.day
        }
        differing = {}
        for other in sorted(others - {ours.eic}):
            if (theirs := self._view_of(other, ours.day, ours.process)) is None:
                continue
            for flow in ((ours.eic, other), (other, ours.eic)):
                one = own[flow].values if flow in own else []
                another = theirs.get(flow, [])
                if one != another and (any(one) or any(another)):
                    differing[flow] = own.get(flow), theirs.get(flow)
        return differing

    def anomalies(self, ours: Schedule, day: date) -> list[Element]:
        """Makes the anomaly report of a schedule. A day-ahead one has none until its gate has closed."""
        if ours.process == "A01" and self._market.is_open(day, "schedules"):
            return []
        entries = []
        for flow, (series, theirs) in self.differences(ours).items():
            other = next(party for party in flow if party != ours.eic)
            code = "A29" if series and theirs else "A28"
            for sender, amounts in ((ours.eic, series and series.values), (other, theirs)):
                if amounts:
                    head = entsoe.fields(
                        _ess,
                        MessageSenderIdentification=sender,
                        SendersMessageIdentification=ours.identification,
                        SendersMessageVersion=ours.version if sender == ours.eic else 1,
                        SendersTimeSeriesIdentification="-".join(flow),
                    )
                    entries.append(
                        _ess.TimeSeriesAnomaly(*head, *_flow(flow, day, amounts), *entsoe.reasons(_ess, [code]))
                    )
        return [_ess.AnomalyReport(*_head(ours, day), *entries)]

    def cut(self, ours: Schedule) -> Flows:
        """Returns what is left of each series in which the two sides differ: the smaller value, or nothing."""
        return {
            flow: list(map(min, series.values, theirs or [Decimal(0)] * len(series.values)))
            for flow, (series, theirs) in self.differences(ours).items()
            if series
        }

    def confirmation(self, ours: Schedule, day: date, imposed: list[tuple[Flow, list[Decimal]]]) -> list[Element]:
        """Makes the confirmation report of a schedule, with the series imposed on it."""
        differing = self.differences(ours)
        cut = self.cut(ours)
        entries = []
        for id, series in ours.series.items():
            flow = (series.buyer, series.seller)
            amounts = series.values
            codes = list[str]()
            if flow in differing:
                amounts, codes = (cut[flow], ["A63"]) if differing[flow][1] else (amounts, ["A20"])
            head = entsoe.fields(_ess, SendersTimeSeriesIdentification=id, SendersTimeSeriesVersion=series.version)
            entries.append(_ess.TimeSeriesConfirmation(*head, *_flow(flow, day, amounts), *entsoe.reasons(_ess, codes)))
        for number, (flow, amounts) in enumerate(imposed, 1):
            head = entsoe.fields(_ess, ImposedTimeSeriesIdentification=f"IMPOSED{number}", ImposedTimeSeriesVersion=1)
            entries.append(_ess.ImposedTimeSeries(*head, *_flow(flow, day, amounts), *entsoe.reasons(_ess, ["A30"])))
        about = entsoe.fields(
            _ess,
            MessageType="A08" if ours.process == "A01" else "A07",
            ConfirmedMessageIdentification=ours.identification,
            ConfirmedMessageVersion=ours.version,
        )
        return [
            _ess.ConfirmationReport(
                *_head(ours, day), *about, *entsoe.reasons(_ess, ["A07" if differing else "A06"]), *entries
            )
        ]


def _head(ours: Schedule, day: date) -> list[Element]:
    parties = {"SenderIdentification": wire.OKTE, "ReceiverIdentification": ours.eic}
    return entsoe.fields(_ess, MessageIdentification=uuid4().hex, **parties, ScheduleTimeInterval=entsoe.day_span(day))


def _flow(flow: Flow, day: date, amounts: list[Decimal]) -> list[Element]:
    head = entsoe.fields(
        _ess,
        BusinessType="A02",
        InArea=entsoe.AREA,
        OutArea=entsoe.AREA,
        InParty=flow[0],
        OutParty=flow[1],
        MeasurementUnit="MAW",
    )
    return [*head, entsoe.period(_ess, day, (f"{amount:.3f}" for amount in amounts))]
