"""ISOT's Orders service."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import market, wire
from gateway.sandbox.wire import Element, Request

BASE = "http://sfera.sk/ws/xmtrade/isot/interfaces"
_ut = ElementMaker(namespace=f"{BASE}/ut/types/2009/04/01")
_orders = ElementMaker(namespace=f"{BASE}/orders/types/2009/04/01")


@dataclass
class Order:
    """An order in the book."""

    trade: Element  # as it is handed back
    minutes: int
    blocks: list[dict[int, tuple[Decimal, Decimal]]]  # quantity and price by period

    @property
    def valid(self) -> bool:
        """Whether the order takes part in the auction."""
        return self.trade.get("trade-stage") == "P"


def document(maker: ElementMaker, name: str, code: str, request: Request, *content: Element) -> Element:
    """Makes a RESPONSE or an ISOTEDATA. The root is in the service's namespace, and its children in their own."""
    head = {"id": uuid4().hex, "message-code": code, "date-time": wire.utc_text(wire.now())}
    root = etree.Element(
        f"{{{etree.QName(request.content).namespace}}}{name}", head | {"dtd-version": "1", "dtd-release": "1"}
    )
    root.append(maker.SenderIdentification({"id": wire.OKTE, "coding-scheme": "15"}))
    root.append(maker.ReceiverIdentification({"id": request.eic, "coding-scheme": "15"}))
    root.extend([maker.Reference(id=wire.attribute(request.content, "*", "id")), *content])
    return root


def response(code: str, request: Request, *reasons: dict[str, str]) -> Element:
    """Makes the RESPONSE that gives the verdict on a request."""
    return document(_ut, "RESPONSE", code, request, *map(_ut.Reason, reasons))


ACCEPTED = {"code": "0", "type": "A03"}
REFUSED = {"code": "0", "type": "A02"}
NO_DATA = {"code": "-1", "type": "A02"}


def is_acceptable(request: Request, *codes: str) -> bool:
    """Says whether a request is from its signer, to OKTE, with one of these codes, and not to be refused."""
    (root,) = wire.every(request.content, "*")
    parties = wire.attribute(root, "SenderIdentification", "id"), wire.attribute(root, "ReceiverIdentification", "id")
    return not request.refuse and parties == (request.eic, wire.OKTE) and root.get("message-code") in codes


class Orders:
    """The order book, which holds one order for each participant, day and side."""

    def __init__(self, the_market: market.Market) -> None:
        self._market = the_market
        self._ids = itertools.count(1001)
        self.book: dict[tuple[str, date, str], Order] = {}

    def upload(self, request: Request) -> list[Element]:
        """Enters an order, or removes it if its first block is all zeros."""
        trade, *more = wire.every(request.content, "ISOTEDATA/Trade")
        day = date.fromisoformat(trade.get("trade-day", "")[:10])
        own = wire.attribute(trade, "Party", "id") == request.eic and not more
        addressed = own and wire.attribute(request.content, "ISOTEDATA/SenderIdentification", "id") == request.eic
        if not addressed or not self._market.is_open(day, "orders") or request.content[0].get("message-code") != "811":
            return [response("812", request, REFUSED)]
        side = trade.get("trade-type")
        profiles = _profiles(trade)
        first = [value for role in ("BC01", "BP01") for value, _ in profiles.get(role, {}).values()]
        if first and not any(first) and not request.refuse:
            removed = [
                order
                for removed_side in side or "NP"
                if (order := self.book.pop((request.eic, day, removed_side), None))
            ]
            return self._answer(request, "812", removed)
        if not side or (first and not any(first)):
            return [response("812", request, REFUSED)]
        codes = ["10"] if request.refuse else sorted(set(_broken_rules(trade, profiles, day)))
        order = self.enter(request.eic, trade, valid=not codes)
        marks = {"trade-id": order.trade.get("id", "")}
        reasons = [REFUSED | {"code": code} | marks for code in codes] or [ACCEPTED | marks]
        return [response("812", request, *reasons), document(_orders, "ISOTEDATA", "813", request, _copy(order.trade))]

    def enter(self, eic: str, trade: Element, *, valid: bool = True) -> Order:
        """Puts an order in the book. Valid or not, it replaces the one before it."""
        key = eic, date.fromisoformat(trade.get("trade-day", "")[:10]), trade.get("trade-type", "")
        before = self.book.get(key)
        kept = _copy(trade)
        kept.set("id", before.trade.get("id", "") if before else str(next(self._ids)))
        kept.set("version", str(int(before.trade.get("version", "")) + 1 if before else 1))
        kept.set("trade-stage", "P" if valid else "N")
        kept.insert(0, _orders.TimeData({"datetime": wire.utc_text(wire.now()), "datetime-type": "DTC"}))
        profiles = _profiles(trade)
        blocks = [
            {period: (quantity, prices[period][0]) for period, (quantity, _) in quantities.items() if period in prices}
            for role, quantities in sorted(profiles.items())
            if role.startswith("BC") and (prices := profiles.get(f"BP{role[2:]}"))
        ]
        self.book[key] = Order(kept, int(trade.get("delivery-duration", "60")), blocks)
        return self.book[key]

    def enter_block(
        self, eic: str, day: date, side: str, quantities: dict[int, Decimal], price: Decimal, minutes: int = 60
    ) -> None:
        """Enters one block with MW by period, as in OKTE's portal. Without any quantity, it removes the order."""
        if not any(quantities.values()):
            self.book.pop((eic, day, side), None)
            return
        columns = (
            ("BC01", quantities, "MW" if minutes == 15 else "MWH"),
            ("BP01", dict.fromkeys(quantities, price), "EUR"),
        )
        profiles = [
            _orders.ProfileData(
                {"profile-role": role},
                *(_orders.Data(period=str(n), value=str(value), unit=unit) for n, value in values.items()),
            )
            for role, values, unit in columns
        ]
        marks = {"trade-day": str(day), "trade-type": side, "acceptance": "A", "market-area": "SK", "sett-curr": "EUR"}
        marks |= {"delivery-duration": "15"} if minutes == 15 else {}
        self.enter(eic, _orders.Trade(marks, *profiles, _orders.Party(id=eic, role="TO")))

    def download(self, request: Request) -> list[Element]:
        """Answers with the participant's order of that id, or its orders for that day."""
        if not is_acceptable(request, "831"):
            return [response("832", request, REFUSED)]
        id, day = (wire.attribute(request.content, "CDSREQ/Trade", name) for name in ("id", "trade-day"))
        orders = [
            order
            for (eic, its_day, _), order in self.book.items()
            if eic == request.eic and (order.trade.get("id") == id if id else str(its_day) == day)
        ]
        return self._answer(request, "832", orders)

    @staticmethod
    def _answer(request: Request, code: str, orders: list[Order]) -> list[Element]:
        if not orders:
            return [response(code, request, NO_DATA)]
        trades = document(_orders, "ISOTEDATA", str(int(code) + 1), request, *(_copy(order.trade) for order in orders))
        return [response(code, request, ACCEPTED), trades]

    def state(self) -> list[dict[str, Any]]:
        """Lists the book for `/state`."""
        return [
            {
                "eic": eic,
                "day": day,
                "side": "buy" if side == "N" else "sell",
                "valid": order.valid,
                "blocks": order.blocks,
            }
            | {"version": int(order.trade.get("version", ""))}
            for (eic, day, side), order in self.book.items()
        ]


def _copy(element: Element) -> Element:
    return etree.fromstring(etree.tostring(element))


Profiles = dict[str, dict[int, tuple[Decimal, bool]]]  # value and divisibility by role and period


def _profiles(trade: Element) -> Profiles:
    return {
        profile.get("profile-role", ""): {
            int(data.get("period", "")): (Decimal(data.get("value", "")), data.get("splitting") != "N")
            for data in wire.every(profile, "Data")
        }
        for profile in wire.every(trade, "ProfileData")
    }


def _broken_rules(trade: Element, profiles: Profiles, day: date) -> Iterator[str]:
    """Yields the reason code, from table 31, of each rule that an order breaks."""
    last_period = len(market.edges(day, int(trade.get("delivery-duration", "60")))) - 1
    direction = 1 if trade.get("trade-type") == "P" else -1
    last_price = dict[int, Decimal]()
    for number in sorted({int(role[2:]) for role in profiles} or {1}):
        quantities = profiles.get(f"BC{number:02}", {})
        prices = profiles.get(f"BP{number:02}", {})
        checks = {
            "2": number > 25,
            "3": number > 1 and not all(divisible for _, divisible in quantities.values()),
            "4": any(not 0 <= quantity <= 99999 for quantity, _ in quantities.values()),
            "5": any(not -500 <= price <= 4000 for price, _ in prices.values()),
            "6": any(quantity * 10 % 1 for quantity, _ in quantities.values())
            or any(price * 100 % 1 for price, _ in prices.values()),
            "7": not any(quantity for quantity, _ in quantities.values()),
            "8": quantities.keys() != prices.keys(),
            "0": any(not 1 <= period <= last_period for period in quantities),
        }
        yield from (code for code, broken in checks.items() if broken)
        for period, (price, _) in prices.items():  # table 31 makes no exception for a quantity of 0
            if period in last_price and (price - last_price[period]) * direction <= 0:
                yield "1"
            last_price[period] = price
