from datetime import date
from decimal import Decimal

import pytest

from gateway.config.models import Approval
from gateway.isot.orders import approval, comparison
from gateway.isot.orders.models import Order

OCTOBER = date(2027, 10, 31)  # it has 25 hours


def order(*blocks, **more):
    bids = [[{"period": p, "quantity": q, "price": price} for p, q, price in block] for block in blocks]
    return Order.model_validate({"blocks": [{"periods": periods} for periods in bids]} | more)


@pytest.mark.parametrize(
    ("asked", "passed"),
    [
        (order([(1, "100", "10")]), []),
        (order([(1, "100.1", "1")]), ["100 MWh"]),
        (order([(1, "60", "1")], [(1, "60", "0")]), ["100 MWh"]),
        (order([(1, "10", "-100.01")]), ["1,000 EUR"]),
        (order([(1, "10", "-60"), (2, "10", "60")]), ["1,000 EUR"]),
        (order([(1, "400", "10")], resolution="PT15M"), []),
        (order([(1, "404", "10")], resolution="PT15M"), ["100 MWh", "1,000 EUR"]),
        (order([(1, "0", "0")], [(1, "200", "1")]), ["100 MWh"]),  # XML that OKTE may or may not take as a withdrawal
        (order(), []),
    ],
)
def test_either_threshold_is_enough_and_nothing_cancels_out(asked, passed):
    assert approval.thresholds_passed(Approval(above_mwh=100, above_eur=1000), asked) == passed


def test_orders_of_different_resolutions_are_compared_by_quarter_hour():
    hourly = order([(25, "4", "50")])
    quarters = order([(period, "4", "50") for period in (97, 98, 99)], resolution="PT15M", time_divisible=False)
    compared = comparison.compare(OCTOBER, quarters, hourly)
    assert [(change.period, change.added_mw) for change in compared.changes] == [(100, Decimal(-4))]
    assert approval.difference_text(compared) == (
        "The order in force is 4 MWh, worth 200.00 EUR at its limit prices, so the difference is -1 MWh and "
        "-50.00 EUR. Periods that differ: 1, period 100 most (4 to 0 MW). Its divisibility in time changes."
    )


def test_a_change_of_price_alone_is_a_difference():
    compared = comparison.compare(OCTOBER, order([(1, "4", "55")]), order([(1, "4.0", "50.00")]))
    assert approval.difference_text(compared).endswith(
        "+20.00 EUR. Periods that differ: 1, none in its total quantity."
    )
