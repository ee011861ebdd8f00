"""The days of a standing order or schedule, and its hours on the days on which the clocks change."""

from datetime import date

import pytest

from gateway.engine.standing.models import Calendar, by_wall_clock
from gateway.isot.standing.models import StandingOrder
from gateway.iszo.standing.models import StandingSchedule

SHORT, LONG, PLAIN = date(2027, 3, 28), date(2027, 10, 31), date(2027, 1, 12)


def calendar(first, last=None, on="every_day"):
    return Calendar.model_validate({"from": first, "to": last, "on": on})


def test_working_days_follow_slovak_holidays():
    around_easter = "2027-03-25", "2027-03-30"
    assert [day.day for day in calendar(*around_easter, "working_days").days_from(PLAIN)] == [25, 30]
    assert [day.day for day in calendar(*around_easter, "days_off").days_from(PLAIN)] == [26, 27, 28, 29]


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        (("2027-01-11",), ("2030-05-02",), "2030-05-02"),
        (("2027-01-11", "2027-01-15"), ("2027-01-15",), "2027-01-15"),
        (("2027-01-11", "2027-01-15"), ("2027-01-16",), None),
        (("2027-01-11", None, "working_days"), ("2027-01-11", None, "days_off"), None),
        (("2027-01-11", "2027-01-15"), ("2027-01-01", None, "days_off"), None),
        (("2027-01-04", "2027-01-08"), ("2027-01-01", None, "days_off"), "2027-01-06"),
        (("2027-01-01", "2027-01-17", "working_days"), ("2027-01-16", None, "working_days"), None),
    ],
)
def test_two_overlap_only_on_a_day_that_both_have(one, other, shared):
    for first, second in ((one, other), (other, one)):
        assert calendar(*first).first_day_shared_with(calendar(*second)) == (shared and date.fromisoformat(shared))


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (("2027-01-13", "2027-01-12"), "to: is before from, which is 2027-01-13"),
        (("2027-01-01", "2027-01-11"), "to: has passed"),
        (("2027-01-16", "2027-01-17", "working_days"), "on: there are no working days from 2027-01-16 to 2027-01-17"),
    ],
)
def test_a_calendar_that_would_never_apply_is_refused(given, fault):
    assert [str(found) for found in calendar(*given).faults(PLAIN)] == [fault]


@pytest.mark.parametrize(
    ("given", "day"),
    [
        (("2026-11-01",), LONG),
        (("2027-10-31", "2027-10-31"), LONG),
        (("2026-11-01", "2027-10-30"), None),
        (("2027-01-01", None, "working_days"), None),
    ],
)
def test_the_day_of_25_hours_is_found(given, day):
    assert calendar(*given).long_day == day


def test_hours_follow_the_wall_clock():
    assert by_wall_clock(PLAIN, 60) == list(range(1, 25))
    assert by_wall_clock(SHORT, 60) == [1, 2, *range(4, 25)]
    assert by_wall_clock(LONG, 60) == [1, 2, 3, 3, *range(4, 25)]
    assert calendar(SHORT).plain_day == date(2027, 3, 29)


def standing_order(*blocks):
    bids = [{"periods": [{"period": n, "quantity": n, "price": 50} for n in block]} for block in blocks]
    return StandingOrder.model_validate({"side": "buy", "from": PLAIN, "blocks": bids, "comment": "Base"})


def bids_of(order):
    return [[(bid.period, bid.quantity) for bid in block.periods] for block in order.blocks]


def test_an_order_loses_marchs_hour_and_doubles_octobers():
    standing = standing_order([2, 3, 24], [3])
    assert bids_of(standing.on_day(SHORT)) == [[(2, 2), (23, 24)]]  # OKTE would refuse an empty block
    assert bids_of(standing.on_day(LONG)) == [[(2, 2), (3, 3), (4, 3), (25, 24)], [(3, 3), (4, 3)]]
    assert standing.on_day(LONG).comment == "Base"
    assert standing_order([3]).on_day(SHORT) is None  # sent, it would be a withdrawal


def test_a_schedule_does_so_by_quarter_hours():
    series = {"counterparty": "24XDSO---------Q", "side": "buy", "values": list(range(1, 97))}
    standing = StandingSchedule.model_validate({"from": PLAIN, "series": [series]})
    assert standing.on_day(SHORT).series[0].values == [*range(1, 9), *range(13, 97)]
    assert standing.on_day(LONG).series[0].values == [*range(1, 13), *range(9, 97)]
