"""The stand-in for ISOM."""

from datetime import date
from decimal import Decimal
from typing import Any

from gateway.sandbox import wire
from gateway.sandbox.behaviour import Behaviour, Strict
from gateway.sandbox.folder import PARTICIPANTS, Folder
from gateway.sandbox.isom.callbacks import Caller
from gateway.sandbox.isom.feed import Feed, Run
from gateway.sandbox.isom.values import MeasuredValues
from gateway.sandbox.market import Market
from gateway.sandbox.standin import Days, StandIn


class Correction(Strict):
    point: str
    day: date
    values: list[Decimal] | None = None


class Process(Days):
    process: str = "791"
    succeeded: bool = True


class Notification(Days):
    eic: str = PARTICIPANTS["main"]
    flow: str = "E-07_01"


class Isom(StandIn):
    def __init__(self, market: Market, behaviour: Behaviour, folder: Folder) -> None:
        self.caller, self.feed = Caller(folder, behaviour), Feed(behaviour)
        self.values = MeasuredValues(market, behaviour, self.caller)
        self.services = {
            "MeasuredValuesOfSupplyAndDeliveryPoints": {"Upload": self.values.upload, "Download": self.values.download},
        }
        self.controls = {
            "/corrections": (Correction, lambda body: self.values.correct(body.point, body.day, body.values)),
            "/processes": (Process, self._announce),
            "/notifications": (Notification, self._notify),
        }

    def _announce(self, body: Process) -> None:
        self.feed.runs.append(Run(body.process, body.first, body.last, wire.now(), body.succeeded))

    async def _notify(self, body: Notification) -> Any:
        return {"status": await self.caller.notify(body.eic, body.flow, body.first, body.last)}

    def state(self) -> dict[str, Any]:
        return {"values": self.values.state(), "callbacks": self.caller.made}

    def close(self) -> None:
        self.caller.close()
