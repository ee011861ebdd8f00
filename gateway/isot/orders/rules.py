"""Finds what makes an order invalid. Such an order must never leave: it would destroy the valid one (section 4.2.1)."""

from collections.abc import Iterator, Sequence
from datetime import date

from gateway.isot.orders.models import Bid, Side
from gateway.market import days, decimals
from gateway.market.errors import Fault

MOST_BLOCKS = 25

# A bid that did not even parse is None, so that the others keep their places and are still checked.
Blocks = Sequence[Sequence[Bid | None]]
_FieldFault = tuple[str, str]  # a bid's field, and what is wrong with it


def faults(day: date, side: Side, resolution: days.Resolution, blocks: Blocks) -> Iterator[Fault]:
    """Yields every breach of OKTE's rules, each with its place in the order."""
    if not blocks:
        yield Fault(("blocks",), "needs at least one block. To withdraw the order, use DELETE")
    if len(blocks) > MOST_BLOCKS:
        yield Fault(("blocks",), f"has {len(blocks)} blocks, and OKTE takes {MOST_BLOCKS}")
    last_period = len(days.periods(day, days.MINUTES[resolution]))
    earlier_bids: dict[int, Bid] = {}  # by period, from the last block that has a quantity in it
    for index, block in enumerate(blocks):
        if all(bid and not bid.quantity for bid in block):
            hint = " OKTE reads that as a withdrawal: if that is meant, use DELETE" if index == 0 else ""
            yield Fault(("blocks", index), f"has no quantity in any period.{hint}")
        block_bids: dict[int, Bid] = {}
        for position, bid in enumerate(block):
            if bid is None:
                continue
            bid_faults: list[_FieldFault] = []
            if bid.quantity:  # a bid of 0 is not sent
                bid_faults += _faults_of_numbers(bid)
                bid_faults += _faults_among_blocks(bid, side, index, earlier_bids.get(bid.period))
            if not 1 <= bid.period <= last_period:
                text = f"is {bid.period}, and {day} has periods 1 to {last_period} at {resolution}"
                bid_faults.append(("period", text))
            elif bid.period in block_bids:
                bid_faults.append(("period", f"{bid.period} is in this block twice"))
            block_bids[bid.period] = bid
            for field, text in bid_faults:
                yield Fault(("blocks", index, "periods", position, field), text)
        earlier_bids |= {period: bid for period, bid in block_bids.items() if bid.quantity}


def _faults_of_numbers(bid: Bid) -> Iterator[_FieldFault]:
    if bid.quantity < 0:
        yield "quantity", f"{bid.quantity} is negative; the side says whether it is bought or sold"
    if decimals.places(bid.quantity) > 1:
        yield "quantity", f"{bid.quantity} has more than 1 decimal place"
    if decimals.places(bid.price) > 2:
        yield "price", f"{bid.price} has more than 2 decimal places"


def _faults_among_blocks(bid: Bid, side: Side, block_index: int, earlier: Bid | None) -> Iterator[_FieldFault]:
    if block_index > 0 and not bid.divisible:
        yield "divisible", "only the first block may be indivisible"
    if earlier is None:
        return
    is_in_order = bid.price > earlier.price if side == "sell" else bid.price < earlier.price
    if not is_in_order:
        rule = f"{side} prices {'rise' if side == 'sell' else 'fall'} from block to block"
        yield "price", f"{bid.price} follows {earlier.price} in period {bid.period}; {rule}"
