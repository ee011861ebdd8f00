"""ISOTEDATA, RESPONSE and CDSREQ (ISOT 1.4, section 4.1), to and from models."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from gateway.engine.operation import Draft
from gateway.isot import resolutions
from gateway.isot.orders.models import Bid, Block, Finding, OrderRequest, OrdersReply, Side, Trade
from gateway.market import days, decimals, eic
from gateway.market.errors import Unreadable
from gateway.market.types import parse_day, parse_instant
from gateway.soap import xml

_SIDES: dict[str, Side] = {"N": "buy", "P": "sell"}
_VERDICTS: dict[str, Any] = {"A01": "rejected", "A02": "rejected", "A03": "succeeded", "A04": "partial"}
_TYPES = {
    "A01": "Refused for a syntax error",
    "A02": "Refused",
    "A03": "Accepted",
    "A04": "Accepted with reservations",
}
_CAUSES = {
    "-1": "there is no such data",
    "1": "the blocks' prices are not in order",
    "2": "there are too many blocks",
    "3": "the rule on the first block's divisibility is broken",
    "4": "a quantity is outside the allowed range",
    "5": "a price is outside the allowed range",
    "6": "a value has too many decimals",
    "7": "a block has no quantity and price in any period",
    "8": "quantities and prices do not pair up",
    "9": "the financial guarantee for imbalance settlement is too low",
    "10": "the financial guarantee for the market is too low",
}


def _header(code: str, draft: Draft) -> dict[str, Any]:
    return {
        "id": draft.message_id.hex,
        "message-code": code,
        "date-time": xml.instant_text(draft.now),
        "dtd-version": "1",
        "dtd-release": "1",
        "SenderIdentification": {"id": draft.eic, "coding-scheme": "15"},
        "ReceiverIdentification": {"id": eic.OKTE, "coding-scheme": "15"},
    }


def write_request(code: str, day: date, draft: Draft) -> dict[str, Any]:
    return {"CDSREQ": _header(code, draft) | {"Trade": [{"trade-day": day.isoformat()}]}}


def write_order(order: OrderRequest, draft: Draft) -> dict[str, Any]:
    trade: dict[str, Any] = {
        "trade-day": order.day.isoformat(),
        "trade-type": "N" if order.side == "buy" else "P",
        "market-area": "SK",
        "sett-curr": "EUR",
        "Party": {"id": draft.eic, "role": "TO"},
    }
    blocks, price_places, unit = order.sent_blocks, 2, "MWH"
    if order.comment:
        trade["Comment"] = order.comment
    if order.resolution == "PT15M":
        trade["delivery-duration"], unit = 15, "MW"
    if order.withdraw:  # section 4.2.3: zeros in every period of block 1
        grid = days.periods(order.day, days.MINUTES[order.resolution])
        zeros = [Bid(period=each.period, quantity=Decimal(0), price=Decimal(0)) for each in grid]
        blocks, price_places = [Block(periods=zeros)], 1
    else:
        trade["acceptance"] = _yes_no(order.time_divisible)
    trade["ProfileData"] = [
        profile
        for number, block in enumerate(blocks, 1)
        for profile in (
            _profile(f"BC{number:02}", block, "quantity", 1, unit),
            _profile(f"BP{number:02}", block, "price", price_places, "EUR"),
        )
    ]
    return {"ISOTEDATA": _header("811", draft) | {"answer-required": False, "Trade": [trade]}}


def _profile(role: str, block: Block, field: str, places: int, unit: str) -> dict[str, Any]:
    data = [
        {
            "period": bid.period,
            "value": decimals.fixed(getattr(bid, field), places),
            "unit": unit,
            "splitting": _yes_no(bid.divisible),
        }
        for bid in sorted(block.periods, key=lambda bid: bid.period)
    ]
    return {"profile-role": role, "Data": data}


def _yes_no(flag: bool) -> str:
    return "A" if flag else "N"


def read_findings(response: xml.Element) -> list[Finding]:
    findings = []
    for reason in xml.children(response, "Reason"):
        code, kind = xml.attribute(reason, "code"), xml.attribute(reason, "type")
        cause = _CAUSES.get(code) or (None if code == "0" else f"reason {code}")
        parts = [_TYPES.get(kind, f"Answer {kind}"), cause, (reason.text or "").strip()]
        text = ": ".join(filter(None, parts)).rstrip(".") + "."
        version = _optional_number(reason, "version")
        findings.append(
            Finding(code=code, text=text, verdict=_VERDICTS.get(kind), trade_id=reason.get("trade-id"), version=version)
        )
    if not any(finding.verdict or finding.code == "-1" for finding in findings):
        raise Unreadable("its RESPONSE has no Reason that says accepted or refused")
    return findings


def _optional_number(element: xml.Element, key: str) -> int | None:
    return xml.integer(xml.attribute(element, key), key) if element.get(key) else None


def read_orders_reply(reply: xml.Element) -> OrdersReply:
    trades = [read_trade(trade) for trade in xml.children(reply, "ISOTEDATA/Trade")]
    return OrdersReply(findings=read_findings(xml.child(reply, "RESPONSE")), trades=trades)


def read_day(trade: xml.Element) -> date:
    try:
        return parse_day(xml.attribute(trade, "trade-day")[:10])
    except ValueError as error:
        raise Unreadable(f"trade-day {error}") from None


def read_profiles(trade: xml.Element) -> dict[str, dict[int, xml.Element]]:
    """The Data elements by role and period."""
    profiles: dict[str, dict[int, xml.Element]] = {}
    for profile in xml.children(trade, "ProfileData"):
        role = xml.attribute(profile, "profile-role")
        by_period = profiles.setdefault(role, {})
        for data in xml.children(profile, "Data"):
            period = xml.integer(xml.attribute(data, "period"), "period")
            if by_period.setdefault(period, data) is not data:
                raise Unreadable(f"{role} has period {period} twice")
    return profiles


def read_value(data: xml.Element) -> Decimal:
    return decimals.parse(xml.attribute(data, "value"))


def read_power(data: xml.Element, resolution: days.Resolution) -> Decimal:
    """A quantity in MW, also where it is given as the period's energy."""
    value = read_value(data)
    return value * (60 // days.MINUTES[resolution]) if resolutions.unit(data) == "MWH" else value


def read_trade(trade: xml.Element) -> Trade:
    profiles = read_profiles(trade)
    resolution = resolutions.read(trade) or "PT60M"
    valid = (trade.get("trade-stage") or "").strip() != "N"
    numbers = [
        int(role[2:]) for role in profiles if role[:2] in ("BC", "BP") and role[2:].isdecimal() and len(role) == 4
    ]
    blocks = []
    for number in range(1, max(numbers, default=0) + 1):
        quantities, prices = profiles.get(f"BC{number:02}", {}), profiles.get(f"BP{number:02}", {})
        # OKTE hands invalid orders back as they were entered, unpaired values and all.
        if valid and quantities.keys() != prices.keys():
            raise Unreadable(f"block {number} has quantities and prices for different periods")
        bids = [
            Bid(
                period=period,
                quantity=read_power(data, resolution),
                price=read_value(prices[period]),
                divisible=data.get("splitting") != "N",
            )
            for period, data in sorted(quantities.items())
            if period in prices
        ]
        blocks.append(Block(periods=bids))
    entered = xml.find(trade, "TimeData")
    return Trade.model_construct(
        day=read_day(trade),
        side=_SIDES.get((trade.get("trade-type") or "").strip()),
        trade_id=trade.get("id"),
        version=_optional_number(trade, "version"),
        valid=valid,
        entered_at=None if entered is None else _entered_at(entered),
        resolution=resolution,
        time_divisible=trade.get("acceptance") != "N",
        blocks=blocks,
        comment=xml.text(trade, "Comment"),
    )


def _entered_at(time_data: xml.Element) -> datetime | None:
    try:
        return parse_instant(xml.instant(xml.attribute(time_data, "datetime")))
    except (Unreadable, ValueError):
        return None  # only shown, never decided by
