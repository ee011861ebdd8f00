"""The edges of what makes an order invalid."""

from datetime import date

import pytest

from gateway.config.models import Limits
from gateway.isot.orders import rules
from gateway.isot.orders.limits import LimitCheck
from gateway.isot.orders.models import Bid

LIMITS = Limits(max_quantity="50", min_price="-100", max_price="400")


def refused(side, *blocks):
    """The block and field of each fault. A block is a quantity and a price in period 1, beside a bid of its own."""
    bids = [
        [Bid(period=1, quantity=quantity, price=price), Bid(period=2 + index, quantity="1", price="0")]
        for index, (quantity, price) in enumerate(blocks)
    ]
    faults = [*rules.faults(date(2027, 1, 12), side, "PT60M", bids), *LimitCheck("main", LIMITS).of_blocks(bids)]
    return [(fault.place[1], fault.place[-1]) for fault in faults]


@pytest.mark.parametrize(("side", "better", "worse"), [("sell", "50.01", "49.99"), ("buy", "49.99", "50.01")])
def test_prices_move_strictly_from_block_to_block_also_past_an_empty_bid(side, better, worse):
    assert refused(side, ("1", "50"), ("1", better)) == []
    assert refused(side, ("1", "50"), ("1", "50.00")) == [(1, "price")]
    assert refused(side, ("1", "50"), ("1", worse)) == [(1, "price")]
    assert refused(side, ("1", "50"), ("0", "0"), ("1", better)) == []
    assert refused(side, ("1", "50"), ("0", "0"), ("1", worse)) == [(2, "price")]


def test_a_limit_itself_is_allowed_and_the_next_step_is_not():
    assert refused("sell", ("49", "-100"), ("1", "400")) == []
    assert refused("sell", ("49", "1"), ("1.1", "2"), ("1", "3")) == [(1, "quantity")]
    assert refused("sell", ("50.1", "-100.01"), ("1", "400.01")) == [(0, "quantity"), (0, "price"), (1, "price")]
