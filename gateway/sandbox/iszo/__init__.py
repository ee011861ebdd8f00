"""The stand-in for ISZO."""

from typing import Any

from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.iszo.scheduling import Scheduling
from gateway.sandbox.market import Market
from gateway.sandbox.standin import StandIn


class Iszo(StandIn):
    def __init__(self, market: Market, behaviour: Behaviour) -> None:
        self.scheduling = Scheduling(market, behaviour)
        self.services = {
            "SubjectOfSettlementScheduling": {"Schedule": self.scheduling.schedule},
            "StatusRequest": {"GetStatus": self.scheduling.get_status},
        }
        self.controls = {}

    def state(self) -> dict[str, Any]:
        return {"schedules": self.scheduling.state()}
