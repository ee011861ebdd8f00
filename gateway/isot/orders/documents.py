"""Reads and writes orders as ISOTEDATA (ISOT 1.4, sections 4.1 and 4.2)."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from gateway.engine.operation import Content, Draft
from gateway.isot import documents, resolutions
from gateway.isot.orders.models import Bid, Block, OrderRequest, OrdersReply, Side, Trade
from gateway.market import days, decimals
from gateway.market.errors import Unreadable
from gateway.market.types import parse_instant
from gateway.soap import xml

_ORDER_CODE = "811"
DOWNLOAD_CODE = "831"
_SIDES: dict[str, Side] = {"N": "buy", "P": "sell"}


def write_order(order: OrderRequest, draft: Draft) -> Content:
    """Writes the request that places or withdraws an order."""
    trade: Content = {
        "trade-day": order.day.isoformat(),
        "trade-type": "N" if order.side == "buy" else "P",
        "market-area": "SK",
        "sett-curr": "EUR",
        "Party": {"id": draft.eic, "role": "TO"},
    }
    if order.comment:
        trade["Comment"] = order.comment
    unit = "MWH"
    if order.resolution == "PT15M":
        trade["delivery-duration"] = 15
        unit = "MW"
    if order.withdraw:
        blocks, price_places = [_withdrawal_block(order)], 1
    else:
        blocks, price_places = order.sent_blocks, 2
        trade["acceptance"] = _yes_no(order.time_divisible)
    trade["ProfileData"] = []
    for number, block in enumerate(blocks, 1):
        trade["ProfileData"].append(_write_profile(f"BC{number:02}", block, "quantity", 1, unit))
        trade["ProfileData"].append(_write_profile(f"BP{number:02}", block, "price", price_places, "EUR"))
    return {"ISOTEDATA": documents.write_header(_ORDER_CODE, draft) | {"answer-required": False, "Trade": [trade]}}


def _withdrawal_block(order: OrderRequest) -> Block:
    """Returns zeros in every period, which as block 1 withdraw the order (section 4.2.3)."""
    grid = days.periods(order.day, days.MINUTES[order.resolution])
    return Block(periods=[Bid(period=period.period, quantity=Decimal(0), price=Decimal(0)) for period in grid])


def _write_profile(role: str, block: Block, field: Literal["quantity", "price"], places: int, unit: str) -> Content:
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


def read_orders_reply(reply: xml.Element) -> OrdersReply:
    """Reads the reply to an upload or a download."""
    trades = [read_trade(trade) for trade in xml.children(reply, "ISOTEDATA/Trade")]
    return OrdersReply(response=documents.read_response(xml.child(reply, "RESPONSE")), trades=trades)


def read_trade(trade: xml.Element) -> Trade:
    """Reads one order."""
    profiles = documents.read_profiles(trade)
    resolution = resolutions.read(trade) or "PT60M"
    valid = (trade.get("trade-stage") or "").strip() != "N"
    last_block = max((int(role[2:]) for role in profiles if _is_block_role(role)), default=0)
    blocks = [_read_block(profiles, number, resolution, valid=valid) for number in range(1, last_block + 1)]
    return Trade(
        day=documents.read_day(trade),
        side=_SIDES.get((trade.get("trade-type") or "").strip()),
        trade_id=trade.get("id"),
        version=documents.read_version(trade),
        valid=valid,
        entered_at=_read_entry_time(trade),
        resolution=resolution,
        time_divisible=trade.get("acceptance") != "N",
        blocks=blocks,
        comment=xml.text(trade, "Comment"),
    )


def shows_every_quantity(read: Trade, trade: xml.Element) -> bool:
    """Returns whether an order that was read accounts for each value in its XML, as a bid's quantity or price."""
    values = sum(len(by_period) for by_period in documents.read_profiles(trade).values())
    return values == 2 * sum(len(block.periods) for block in read.blocks)


def _is_block_role(role: str) -> bool:
    """Returns whether a role names a block's quantities or prices, as BC01 and BP01 do."""
    return len(role) == 4 and role[:2] in ("BC", "BP") and role[2:].isdecimal()


def _read_block(profiles: documents.Profiles, number: int, resolution: days.Resolution, *, valid: bool) -> Block:
    quantities, prices = profiles.get(f"BC{number:02}", {}), profiles.get(f"BP{number:02}", {})
    # OKTE hands invalid orders back as they were entered, unpaired values and all.
    if valid and quantities.keys() != prices.keys():
        raise Unreadable(f"block {number} has quantities and prices for different periods")
    bids = [
        Bid(
            period=period,
            quantity=documents.read_power(data, resolution),
            price=documents.read_value(prices[period]),
            divisible=data.get("splitting") != "N",
        )
        for period, data in sorted(quantities.items())
        if period in prices
    ]
    return Block(periods=bids)


def _read_entry_time(trade: xml.Element) -> datetime | None:
    time_data = xml.find(trade, "TimeData")
    if time_data is None:
        return None
    try:
        return parse_instant(xml.instant(xml.attribute(time_data, "datetime")))
    except (Unreadable, ValueError):
        return None  # it is only shown, and nothing is decided by it
