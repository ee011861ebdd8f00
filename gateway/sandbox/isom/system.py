"""Wires the services and control routes of the stand-in for ISOM."""

from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from lxml import etree
from pydantic import Field
from typing_extensions import override

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Behaviour, ControlBody
from gateway.sandbox.folder import GROUPS, PARTICIPANTS, Folder
from gateway.sandbox.isom import invoices, points
from gateway.sandbox.isom.aggregates import Aggregates
from gateway.sandbox.isom.billing import Billing
from gateway.sandbox.isom.callbacks import CallbackStyle, Caller
from gateway.sandbox.isom.changes import Changes
from gateway.sandbox.isom.exchange import MeteringOptions, reading, writing
from gateway.sandbox.isom.feed import Feed, Run
from gateway.sandbox.isom.series import GridSeries, Production
from gateway.sandbox.isom.values import MeasuredValues
from gateway.sandbox.runs import BY_PROCESS, Runs
from gateway.sandbox.standin import Conflict, Day, Days, StandIn


class Correction(ControlBody):
    """The body of `/corrections`, which gives a point new values for a day."""

    point: str
    day: date
    values: list[Decimal | None] | None = None  # kW, with null for a missing one
    version: int | None = Field(None, ge=1)


class Process(Days):
    """The body of `/processes`, which announces a finished run in the feed."""

    process: str = Field("791", pattern=r"^[0-9]+$")
    succeeded: bool = True
    started_on: date | None = None


class Notification(Days):
    """The body of `/notifications`, which tells a participant that billing data is ready."""

    eic: str = PARTICIPANTS["main"]
    flow: str = "E-07_01"


class InvoiceCorrection(Days):
    """The body of `/invoice-corrections`, which bills a point's days again."""

    point: str
    cancelled: bool = False
    created: Day | None = None  # makes it a correction of the past, of which nobody is notified


class GroupChange(ControlBody):
    """The body of `/balance-group-changes`, which opens a change in a participant's name."""

    point: str
    first: date = Field(alias="from")
    by: Literal["main", "partner"] = "partner"


def _echo(request: wire.Request) -> list[wire.Element]:
    text = etree.Element(request.content[0].tag)
    text.text = request.content[0].text
    return [text]


class Isom(StandIn):
    """The stand-in for ISOM, with its services, its feed and its callbacks."""

    def __init__(self, the_market: market.Market, runs: Runs, behaviour: Behaviour, folder: Folder) -> None:
        self._runs = runs
        self.caller = Caller(folder, behaviour)
        self.feed = Feed(behaviour)
        self.options = MeteringOptions()
        self.values = MeasuredValues(the_market, runs, behaviour)
        self.points = points.Points(the_market, self.options)
        self.changes = Changes(self.points, self.caller)
        self.aggregates = Aggregates(the_market, runs, self.points, self.values)
        self.billing = Billing(self.points, self.values)
        self.invoices = invoices.Invoices(self.billing, self.options)
        production = Production()
        grids = GridSeries(the_market)
        write = partial(writing, behaviour=behaviour, caller=self.caller)
        self.services = {
            "Echo": {"Echo": _echo},
            "SupplyAndDeliveryPoints": {
                **{method: write(partial(self.points.write, method)) for method in points.WRITES},
                **{method: write(partial(self.points.cancel, method)) for method in points.CANCELS},
                "Get": reading(self.points.get),
                "VerifyImbalanceResponsibility": reading(self.points.verify_responsibility),
                "CreateBalanceGroupChange": write(self.changes.create),
                "ApproveBalanceGroupChange": reading(self.changes.respond),  # always answered at once
                "GetBalanceGroupChange": reading(self.changes.get),
            },
            "Consumer": {"VerifyConsumerConsumption": reading(self.points.verify_consumer, verdict_last=True)},
            "MeasuredValuesOfSupplyAndDeliveryPoints": {
                "Upload": write(self.values.upload),
                "Download": reading(self.values.download),
                "Cancel": write(self.values.cancel),
            },
            "MeasuredValuesOfProduction": {
                "Upload": write(production.upload),
                "Download": reading(production.download),
            },
            "Aggregates": {"Download": reading(self.aggregates.download), "DownloadLosses": reading(grids.losses)},
            "StandardLoadProfiles": {"Download": reading(grids.profile)},
            "Invoices": {
                method: reading(partial(self.invoices.download, method), verdict_last=index > 2)
                for index, method in enumerate(invoices.FLOWS)
            },
        }
        self.controls = {
            "/corrections": (Correction, lambda body: self.values.correct(**dict(body))),
            "/processes": (Process, self._announce),
            "/notifications": (Notification, self._notify),
            "/invoice-corrections": (InvoiceCorrection, self._correct_invoice),
            "/callbacks": (CallbackStyle, self.caller.set_style),
            "/points": (points.Registration, self._register),
            "/balance-group-changes": (GroupChange, self._ask_for_change),
            "/metering": (MeteringOptions, self._set_options),
        }

    def _announce(self, body: Process) -> None:
        self.feed.runs.append(Run(body.process, body.first, body.last, wire.now(), body.succeeded, body.started_on))
        if body.succeeded and body.process in BY_PROCESS:
            for day in market.days(body.first, body.last):
                self._runs.add(day, BY_PROCESS[body.process])

    def _register(self, body: points.Registration) -> None:
        self.points.register(body)
        self.values.set_metering(body.point, interval=body.has_intervals)

    async def _notify(self, body: Notification) -> Any:
        if body.flow == "E-07_01":
            self.invoices.announced[body.first.replace(day=1)] = market.today()
        return {"status": await self.caller.notify(body.eic, body.flow, body.first, body.last)}

    async def _correct_invoice(self, body: InvoiceCorrection) -> Any:
        correct = self.billing.cancel if body.cancelled else self.billing.bill_again
        if not (amendments := correct(body.point, body.first, body.last)):
            raise Conflict(f"{body.point} has no bill to correct between {body.first} and {body.last}.")
        if body.cancelled:
            self.values.drop_readings(body.point, body.first, body.last)
        (bill,) = amendments[-1].parts
        if body.created:
            for amendment in amendments:
                amendment.created = body.created
            return {"id": bill.id, "status": None}
        assert bill.terms
        status = await self.caller.notify(bill.terms.supplier, "E-07_03", body.first, body.last)
        return {"id": bill.id, "status": status}

    def _ask_for_change(self, body: GroupChange) -> Any:
        return {"id": self.changes.open(body.point, body.first, GROUPS[body.by], PARTICIPANTS[body.by]).id}

    def _set_options(self, body: MeteringOptions) -> None:
        for name in body.model_fields_set:
            setattr(self.options, name, getattr(body, name))

    @override
    def state(self) -> dict[str, Any]:
        changes = [vars(change) for change in self.changes.all.values()]
        held = {"values": self.values.state(), "points": self.points.state(), "balance_group_changes": changes}
        return held | {"callbacks": self.caller.made}

    @override
    def close(self) -> None:
        self.caller.close()
