"""When `expect` looks ahead, and at which days."""

from datetime import date, time

import pytest

from gateway.engine.gate_watch.expectations import look_ahead_due, unattended_days
from gateway.market import days

FRIDAY = date(2025, 1, 17)


@pytest.mark.parametrize(
    ("today", "unattended"),
    [
        pytest.param(date(2025, 1, 16), [], id="Thursday"),
        pytest.param(FRIDAY, [19, 20], id="Friday"),
        pytest.param(date(2025, 1, 18), [], id="Saturday, when nobody is there"),
        pytest.param(date(2025, 4, 17), [19, 20, 21, 22], id="before Easter"),
        pytest.param(date(2025, 4, 30), [2], id="before a single holiday"),
    ],
)
def test_the_days_whose_gates_close_on_days_off(today, unattended):
    assert [day.day for day in unattended_days(today)] == unattended


@pytest.mark.parametrize(("hour", "due"), [(13, None), (14, 14), (15, 14), (23, 16)])
def test_only_the_last_time_that_has_passed_is_due(hour, due):
    def at(hour, day=FRIDAY):
        return days.local_instant(day, time(hour))

    assert look_ahead_due([time(16), time(14)], at(hour)) == (due and at(due))
    assert look_ahead_due([time(16), time(14)], at(hour, FRIDAY - days.ONE_DAY)) is None
