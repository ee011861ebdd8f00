"""What makes an order invalid. It must never leave: at OKTE it would destroy the valid one (section 4.2.1)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from gateway.isot.orders.models import Bid, Side
from gateway.market import days, decimals
from gateway.market.errors import Fault

MOST_BLOCKS = 25

# A bid that did not even parse is None, so that the others keep their places and are still checked.
Blocks = Sequence[Sequence[Bid | None]]


def faults(day: date, side: Side, resolution: days.Resolution, blocks: Blocks) -> Iterator[Fault]:
    if not blocks:
        yield Fault(("blocks",), "needs at least one block. To withdraw the order, use DELETE")
    if len(blocks) > MOST_BLOCKS:
        yield Fault(("blocks",), f"has {len(blocks)} blocks, and OKTE takes {MOST_BLOCKS}")
    count = len(days.periods(day, days.MINUTES[resolution]))
    before: dict[int, Bid] = {}
    for index, block in enumerate(blocks):
        if all(bid and not bid.quantity for bid in block):
            hint = " OKTE reads that as a withdrawal: if that is meant, use DELETE" if index == 0 else ""
            yield Fault(("blocks", index), f"has no quantity in any period.{hint}")
        seen: dict[int, Bid] = {}
        for position, bid in enumerate(block):
            if bid is None:
                continue
            found = [*_alone(bid), *_among_blocks(bid, side, index, before)] if bid.quantity else []  # 0 is not sent
            if not 1 <= bid.period <= count:
                found.append(("period", f"is {bid.period}, and {day} has periods 1 to {count} at {resolution}"))
            elif bid.period in seen:
                found.append(("period", f"{bid.period} is in this block twice"))
            seen[bid.period] = bid
            yield from (Fault(("blocks", index, "periods", position, field), text) for field, text in found)
        before |= {period: bid for period, bid in seen.items() if bid.quantity}


def _alone(bid: Bid) -> Iterator[tuple[str, str]]:
    if bid.quantity < 0:
        yield "quantity", f"{bid.quantity} is negative; the side says whether it is bought or sold"
    if decimals.places(bid.quantity) > 1:
        yield "quantity", f"{bid.quantity} has more than 1 decimal place"
    if decimals.places(bid.price) > 2:
        yield "price", f"{bid.price} has more than 2 decimal places"


def _among_blocks(bid: Bid, side: Side, index: int, before: Mapping[int, Bid]) -> Iterator[tuple[str, str]]:
    if index and not bid.divisible:
        yield "divisible", "only the first block may be indivisible"
    earlier = before.get(bid.period)
    if earlier and (bid.price <= earlier.price if side == "sell" else bid.price >= earlier.price):
        way = "rise" if side == "sell" else "fall"
        yield (
            "price",
            f"{bid.price} follows {earlier.price} in period {bid.period}; {side} prices {way} from block to block",
        )
