"""Wires the services and control routes of the stand-in for ISOT."""

from datetime import date
from decimal import Decimal
from typing import Any, Literal

from gateway.sandbox.behaviour import Strict
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.isot.auction import Auction, Form
from gateway.sandbox.isot.orders import Orders
from gateway.sandbox.market import Market
from gateway.sandbox.standin import StandIn


class PortalOrder(Strict):
    eic: str = PARTICIPANTS["main"]
    day: date
    side: Literal["buy", "sell"]
    quantity: Decimal
    price: Decimal = Decimal(0)


class AuctionDay(Strict):
    day: date
    prices: list[Decimal] | None = None
    published: bool = True
    evaluated: bool = True
    form: Form | None = None


class Isot(StandIn):
    def __init__(self, market: Market) -> None:
        self.orders = Orders(market)
        self.auction = Auction(market, self.orders)
        self.services = {
            "Orders": {"Upload": self.orders.upload, "Download": self.orders.download},
            "Evaluations": {"Download": self.auction.download},
            "StatusRequest": {"DownloadMCC": self.auction.capacities},
        }
        self.controls = {"/portal/orders": (PortalOrder, self._enter), "/auction": (AuctionDay, self._arrange)}

    def _arrange(self, body: AuctionDay) -> None:
        (self.auction.withheld.discard if body.published else self.auction.withheld.add)(body.day)
        (self.auction.unevaluated.discard if body.evaluated else self.auction.unevaluated.add)(body.day)
        if body.form:
            self.auction.forms[body.day] = body.form
        if body.prices:
            self.auction.prices[body.day] = body.prices

    def _enter(self, body: PortalOrder) -> None:
        self.orders.enter_in_portal(body.eic, body.day, "N" if body.side == "buy" else "P", body.quantity, body.price)

    def state(self) -> dict[str, Any]:
        return {"orders": self.orders.state()}
