"""Wires the services and control routes of the stand-in for ISOT."""

from datetime import date
from decimal import Decimal
from typing import Any, Literal

from typing_extensions import override

from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import PARTICIPANTS
from gateway.sandbox.isot.auction import Auction, Form
from gateway.sandbox.isot.orders import Orders
from gateway.sandbox.market import Market, edges
from gateway.sandbox.standin import StandIn


class PortalOrder(ControlBody):
    """The body of `/portal/orders`, which enters an order as a trader would in OKTE's portal."""

    eic: str = PARTICIPANTS["main"]
    day: date
    side: Literal["buy", "sell"]
    quantity: Decimal
    price: Decimal = Decimal(0)


class AuctionDay(ControlBody):
    """The body of `/auction`, which sets a day's prices, and whether and how its results are published."""

    day: date
    prices: list[Decimal] | None = None
    published: bool = True
    evaluated: bool = True
    form: Form | None = None


class Isot(StandIn):
    """The stand-in for ISOT, with its order book and its auction."""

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
        if body.published:
            self.auction.withheld.discard(body.day)
        else:
            self.auction.withheld.add(body.day)
        if body.evaluated:
            self.auction.unevaluated.discard(body.day)
        else:
            self.auction.unevaluated.add(body.day)
        if body.form:
            self.auction.forms[body.day] = body.form
        if body.prices:
            self.auction.prices[body.day] = body.prices

    def _enter(self, body: PortalOrder) -> None:
        quantities = dict.fromkeys(range(1, len(edges(body.day, 60))), body.quantity)
        self.orders.enter_block(body.eic, body.day, "N" if body.side == "buy" else "P", quantities, body.price)

    @override
    def state(self) -> dict[str, Any]:
        return {"orders": self.orders.state()}
