"""Orders, as a trader names them."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StrictInt

from gateway.market import days
from gateway.market.days import Resolution
from gateway.market.reasons import Reason
from gateway.market.types import Day, Exact, Instant, Model
from gateway.spreadsheets import tables

Side = Literal["buy", "sell"]
SIDES: tuple[Side, ...] = ("buy", "sell")

LONGEST_COMMENT = 255  # the specification gives no bound


def _fits_xml(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text):
        raise ValueError("must be text without control characters")
    return text


Comment = Annotated[str, Field(max_length=LONGEST_COMMENT), AfterValidator(_fits_xml)]


def _is_empty(comment: str | None) -> bool:
    """An empty comment is not stored, so that the previous release can read the row during an upgrade."""
    return not comment


class Bid(Model):
    period: StrictInt
    quantity: Exact  # MW
    price: Exact  # EUR/MWh
    divisible: bool = True


class Block(Model):
    periods: list[Bid]


class Order(Model):
    resolution: Resolution = "PT60M"
    time_divisible: bool = True
    blocks: list[Block] = []

    @property
    def energy_mwh(self) -> Decimal:
        """If every block were taken in full."""
        power = sum((bid.quantity for block in self.blocks for bid in block.periods), Decimal(0))
        return power * days.MINUTES[self.resolution] / 60

    @property
    def sent_blocks(self) -> list[Block]:
        """The blocks without their bids of quantity 0, whose prices could make the order invalid."""
        return [Block(periods=[bid for bid in block.periods if bid.quantity]) for block in self.blocks]

    def terms(self) -> object:
        """What decides the auction, however it is spelt. None for a withdrawal."""
        bids = {
            (number, bid.period, bid.quantity, bid.price, bid.divisible)
            for number, block in enumerate(self.blocks)
            for bid in block.periods
            if bid.quantity
        }
        removes = not bids or not any(bid.quantity or bid.price for bid in self.blocks[0].periods)
        return None if removes else (self.resolution, self.time_divisible, frozenset(bids))


class OrderBody(Order):
    """An order as an app sends it."""

    comment: Comment | None = Field(None, exclude_if=_is_empty, description="Kept with the order at OKTE")


class OrderRequest(OrderBody):
    day: Day
    side: Side
    withdraw: bool = False


class DayRequest(Model):
    day: Day


Publication = Literal["results", "hourly_evaluation", "daily_evaluation"]


class PublicationRequest(DayRequest):
    document: Publication = "results"


class Trade(Order):
    """An order as a document shows it."""

    day: date
    side: Side | None  # a removal without one means both
    trade_id: str | None = None
    version: int | None = None
    valid: bool = True
    entered_at: Instant | None = None
    comment: str | None = Field(None, exclude_if=_is_empty)

    def view(self) -> dict[str, Any]:
        shown = self.model_dump(mode="json")
        shown["comment"] = self.comment
        grid = {each.period: each for each in days.periods(self.day, days.MINUTES[self.resolution])}
        for block in shown["blocks"]:
            for bid in block["periods"]:
                period = grid.get(bid["period"])
                bid |= {"start": period and period.start, "end": period and period.end}
        return shown

    def records(self) -> list[dict[str, Any]]:
        """One for each bid."""
        bids = (
            {"day": self.day, "side": self.side, "valid": self.valid, "block": number, **bid}
            for number, block in enumerate(self.view()["blocks"], 1)
            for bid in block["periods"]
        )
        return tables.with_numbers(bids, "quantity", "price")


class Finding(Model):
    code: str
    text: str
    verdict: Literal["succeeded", "partial", "rejected"] | None
    trade_id: str | None = None
    version: int | None = None

    def reason(self) -> dict[str, str]:
        return {"code": self.code, "text": self.text}


class Response(Model):
    findings: list[Finding]

    @property
    def no_data(self) -> bool:
        return any(finding.code == "-1" for finding in self.findings)

    @property
    def refused(self) -> bool:
        return any(finding.verdict == "rejected" for finding in self.findings)

    def reasons(self) -> list[Reason]:
        return [Reason(**finding.reason()) for finding in self.findings]


class OrdersReply(Response):
    trades: list[Trade]
