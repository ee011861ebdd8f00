"""Orders: as a trader asks for them, as OKTE holds them, and as apps see them."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field, StrictInt

from gateway.isot.models import IsotReply
from gateway.market import days, examples
from gateway.market.days import Resolution
from gateway.market.errors import Unreadable
from gateway.market.types import Day, Exact, Figure, Instant, Model, Moment
from gateway.store.jobs.models import JobView

Side = Literal["buy", "sell"]
SIDES: tuple[Side, ...] = ("buy", "sell")

LONGEST_COMMENT = 255  # the specification gives no bound

_EXAMPLE_BID = {"period": 1, "quantity": "10.0", "price": "50.00"}
EXAMPLE_ORDER = {"resolution": "PT60M", "blocks": [{"periods": [_EXAMPLE_BID]}]}
_EXAMPLE_HELD = {
    "day": examples.DAY,
    "side": "sell",
    "trade_id": "1016",
    "version": 1,
    "valid": True,
    "entered_at": examples.MOMENT,
    "resolution": "PT60M",
    "time_divisible": True,
    "blocks": [{"periods": [_EXAMPLE_BID | examples.FIRST_HOUR | {"divisible": True}]}],
}
_EXAMPLE_SIDE = {
    "in_force": None,
    "job": None,
    "foreign": False,
    "uncertain": False,
    "as_of": examples.MOMENT,
    "etag": "5f1c0a9e7b3d2c48",
}


def _fits_xml(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text):
        raise ValueError("must be text without control characters")
    return text


Comment = Annotated[str, Field(max_length=LONGEST_COMMENT), AfterValidator(_fits_xml)]


def _is_empty(comment: str | None) -> bool:
    """Keeps an empty comment out of the row, so that the previous release can read that during an upgrade."""
    return not comment


class Bid(Model):
    """A quantity and its limit price in one period."""

    period: StrictInt
    quantity: Exact = Field(description="MW")
    price: Exact = Field(description="EUR/MWh")
    divisible: bool = True


class Block(Model):
    """One step of an order's curve, with at most one bid for each period."""

    periods: list[Bid]


class AuctionTerms(NamedTuple):
    """What decides the auction. Two orders with equal terms trade alike, however they are spelt."""

    resolution: Resolution
    time_divisible: bool
    bids: frozenset[tuple[int, Bid]]  # each with the index of its block


class Order(Model):
    """The bids of one day and side."""

    resolution: Resolution = "PT60M"
    time_divisible: bool = True
    blocks: list[Block] = []

    @property
    def energy_mwh(self) -> Decimal:
        """The energy that trades if every block is taken in full."""
        power = sum((bid.quantity for block in self.blocks for bid in block.periods), Decimal(0))
        return power * days.MINUTES[self.resolution] / 60

    @property
    def sent_blocks(self) -> list[Block]:
        """The blocks without their bids of quantity 0, whose prices could make the order invalid."""
        return [Block(periods=[bid for bid in block.periods if bid.quantity]) for block in self.blocks]

    @property
    def is_withdrawal(self) -> bool:
        """Whether it leaves no order in force: it has no quantity, or only zeros in its first block."""
        if not any(bid.quantity for block in self.blocks for bid in block.periods):
            return True
        return not any(bid.quantity or bid.price for bid in self.blocks[0].periods)

    def terms(self) -> AuctionTerms | None:
        """Returns what decides the auction, or None for a withdrawal."""
        if self.is_withdrawal:
            return None
        bids = ((index, bid) for index, block in enumerate(self.blocks) for bid in block.periods if bid.quantity)
        return AuctionTerms(self.resolution, self.time_divisible, frozenset(bids))


def same_terms(one: Order | None, other: Order | None) -> bool:
    """Returns whether two orders trade alike. A withdrawal is the same as no order."""
    return (one.terms() if one else None) == (other.terms() if other else None)


@examples.example(EXAMPLE_ORDER)
class OrderBody(Order):
    """An order as an app sends it."""

    comment: Comment | None = Field(default=None, exclude_if=_is_empty, description="Kept with the order at OKTE")


@examples.example({"day": examples.DAY, "side": "sell"} | EXAMPLE_ORDER)
class OrderRequest(OrderBody):
    """A request to place or withdraw the order of a day and side."""

    day: Day
    side: Side
    withdraw: bool = False


class OrderResult(Model):
    """How OKTE knows an order. Both are null where it gave none, as for a withdrawal."""

    trade_id: str | None
    version: int | None


class BidView(Model):
    """A bid, with the time of its period."""

    period: int
    quantity: Figure = Field(description="MW")
    price: Figure = Field(description="EUR/MWh")
    divisible: bool
    start: Moment | None = Field(description="Null if the day has no such period")
    end: Moment | None


class BlockView(Model):
    """One step of an order's curve."""

    periods: list[BidView]


class OrderView(Model):
    """An order that OKTE holds, as apps see it."""

    resolution: Resolution
    time_divisible: bool
    blocks: list[BlockView]
    day: date
    side: Side | None
    trade_id: str | None
    version: int | None
    valid: bool
    entered_at: Moment | None
    comment: str | None = None

    def as_order(self) -> Order:
        """Returns its bids, without what OKTE and the gateway have added."""
        blocks = [
            Block(periods=[Bid(**bid.model_dump(exclude={"start", "end"})) for bid in block.periods])
            for block in self.blocks
        ]
        return Order(resolution=self.resolution, time_divisible=self.time_divisible, blocks=blocks)

    def table_records(self) -> list[dict[str, object]]:
        """Returns a table's row for each bid."""
        return [
            {"day": self.day, "side": self.side, "valid": self.valid, "block": number} | bid.model_dump()
            for number, block in enumerate(self.blocks, 1)
            for bid in block.periods
        ]


class OrderSide(Model):
    """How one side of a day stands."""

    in_force: OrderView | None
    job: JobView | None = Field(description="The newest")
    foreign: bool = Field(description="It was changed past the gateway")
    uncertain: bool = Field(description="A request without an answer may have changed it")
    as_of: Moment | None
    etag: str


@examples.example(
    {
        "day": examples.DAY,
        "buy": _EXAMPLE_SIDE,
        "sell": _EXAMPLE_SIDE | {"in_force": _EXAMPLE_HELD},
        "as_of": examples.MOMENT,
    }
)
class DayOrders(Model):
    """A day's orders in force."""

    day: date
    buy: OrderSide
    sell: OrderSide
    as_of: Moment | None

    def on(self, side: Side) -> OrderSide:
        """Returns one of its sides."""
        return self.buy if side == "buy" else self.sell


class DownloadedOrders(Model):
    """The orders that OKTE listed for a day."""

    orders: list[OrderView]


class Trade(Order):
    """An order as one of OKTE's documents shows it. The element that holds it is called Trade."""

    day: date
    side: Side | None  # a removal without one means both
    trade_id: str | None = None
    version: int | None = None
    valid: bool = True  # OKTE also keeps an order that it has found invalid
    entered_at: Instant | None = None
    comment: str | None = Field(default=None, exclude_if=_is_empty)

    @staticmethod
    def as_sent(day: date, side: Side, asked: "OrderBody | Trade") -> "Trade":
        """Returns what OKTE holds once it has accepted an order, without the id and version that it gives."""
        return Trade(
            day=day,
            side=side,
            resolution=asked.resolution,
            time_divisible=asked.time_divisible,
            blocks=asked.sent_blocks,
            comment=asked.comment,
        )

    def view(self) -> OrderView:
        """Returns it as apps see it."""
        grid = {period.period: period for period in days.periods(self.day, days.MINUTES[self.resolution])}

        def with_times(bid: Bid) -> BidView:
            period = grid.get(bid.period)
            return BidView(**dict(bid), start=period.start if period else None, end=period.end if period else None)

        blocks = [BlockView(periods=[with_times(bid) for bid in block.periods]) for block in self.blocks]
        return OrderView.model_validate(dict(self) | {"blocks": blocks})


class OrdersReply(IsotReply):
    """The reply to an upload or a download of orders."""

    trades: list[Trade]

    def by_side(self, day: date) -> dict[Side, Trade | None]:
        """Returns the order that it shows on each side. Raises Unreadable if one is for another day or no side."""
        if any(trade.day != day or trade.side is None for trade in self.trades):
            raise Unreadable(f"it holds an order that is not for a side of {day}")
        # Should earlier versions be listed too, the highest is the one that counts.
        oldest_first = sorted(self.trades, key=lambda trade: (trade.version or 0, trade.valid))
        newest = {trade.side: trade for trade in oldest_first}
        return {side: newest.get(side) for side in SIDES}
