"""OKTE's state, and which service answers what."""

from collections.abc import Awaitable, Callable
from typing import Any

from gateway.sandbox import callbacks, feed, isom, isot, iszo, market, security
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.folder import PARTICIPANTS, Folder
from gateway.sandbox.wire import Element, Request

Handler = Callable[[Request], list[Element] | Awaitable[list[Element]]]


class Okte:
    def __init__(self, folder: Folder, seed: int) -> None:
        self.behaviour = Behaviour()
        self.market = market.Market(seed)
        self.accounts = {
            name: security.Account(eic, folder.passwords[name], folder.pairs[name].certificate)
            for name, eic in PARTICIPANTS.items()
        }
        self.caller = callbacks.Caller(folder, self.behaviour)
        self.feed = feed.Feed(self.behaviour)
        self.orders = isot.Orders(self.market)
        self.scheduling = iszo.Scheduling(self.market, self.behaviour)
        self.values = isom.MeasuredValues(self.market, self.behaviour, self.caller)
        self.services: dict[tuple[str, str], dict[str, Handler]] = {
            ("isot", "Orders"): {"Upload": self.orders.upload, "Download": self.orders.download},
            ("iszo", "SubjectOfSettlementScheduling"): {"Schedule": self.scheduling.schedule},
            ("iszo", "StatusRequest"): {"GetStatus": self.scheduling.get_status},
            ("isom", "MeasuredValuesOfSupplyAndDeliveryPoints"): {
                "Upload": self.values.upload,
                "Download": self.values.download,
            },
        }

    def state(self) -> dict[str, Any]:
        return {
            "orders": self.orders.state(),
            "schedules": self.scheduling.state(),
            "values": self.values.state(),
            "callbacks": self.caller.made,
        }
