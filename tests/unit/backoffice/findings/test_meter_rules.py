"""What the rules of the meter checks say about one day, by what the point's other days are like."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.backoffice.findings.checks import meters
from gateway.backoffice.findings.checks.meters.history import History
from gateway.backoffice.findings.models import Unchecked
from gateway.isom.values.quarter_records import QuarterHours
from gateway.market import days

TUESDAY, SUNDAY, LONG_SUNDAY, TODAY = date(2025, 10, 21), date(2025, 10, 19), date(2025, 10, 26), date(2026, 2, 1)
CHRISTMAS, EASTER_SUNDAY = date(2025, 12, 25), date(2025, 4, 20)
ASKED = datetime(2026, 1, 1, tzinfo=UTC)


def office(day, quarter):
    return 300 if day.weekday() < 5 and 32 < quarter <= 68 else 8


def shop(day, quarter):
    return 0 if day.weekday() == 6 else 60


def solar(day, quarter):
    return max(0, 400 - (quarter - 50) ** 2)


def flat(kw):
    return lambda day, quarter: kw


def but(usual, value, *quarters):
    return lambda day, quarter: value if quarter in quarters else usual(day, quarter)


def one(day, shape, product="PS15", asked_at=ASKED):
    amounts = [shape(day, period.period) for period in days.periods(day, 15)]
    return QuarterHours(day, product, amounts, Decimal(1), asked_at)


def weeks(shape, day=TUESDAY, count=28, product="PS15"):
    """The days before a day, or after it if the count is negative."""
    steps = range(1, count + 1) if count > 0 else range(count, 0)
    return [one(day - timedelta(days=step), shape, product) for step in steps]


def case(usual, now, day=TUESDAY, count=28, product="PS15"):
    return [*weeks(usual, day, count, product), one(day, now, product)]


def said(all_series, first, last, ours=None, no_data=(), today=TODAY):
    history = History("P", ours or {series.day for series in all_series}, all_series, set(no_data))
    return meters.judge([history], first, last, today)


def brief(remark):
    kind = remark.kind.removeprefix("meter.")
    return f"{kind}?" if isinstance(remark, Unchecked) else f"{kind} {remark.expected} {remark.found}"


SPIKE = but(office, 2_000_000, 41)
# The last series is the day that is judged. A question mark is a check that could not be made.
CASES = {
    "an office": (case(office, office), []),
    "a PV plant at night": (case(solar, solar, product="PM15"), []),
    "a shop on Sunday": (case(shop, shop, SUNDAY), []),
    "a shop on the Sunday of 25 hours": (case(shop, shop, LONG_SUNDAY), []),
    "a shop on its first Sunday, with later ones": (case(shop, shop, SUNDAY, -14), []),
    "a shop on its only Sunday": (case(shop, shop, SUNDAY, 6), ["zero?"]),
    "a holiday": (case(office, flat(0), CHRISTMAS), []),
    "Easter Sunday": (case(flat(40), flat(0), EASTER_SUNDAY), []),
    "a shop on Tuesday": (case(shop, flat(0)), ["zero 1440 0"]),
    "a factory on Sunday": (case(flat(40), flat(0), SUNDAY), ["zero 960 0"]),
    "a meter in its second dead week": ([*weeks(flat(40))[7:], *case(flat(0), flat(0), count=7)], ["zero 960 0"]),
    "a point that never takes anything": (case(flat(0), flat(0)), []),
    "a PV plant that stands all day": (case(solar, flat(0), product="PM15"), ["zero 2665 0"]),
    "a prosumer on a dull day": ([*case(office, office), *case(solar, flat(0), product="PM15")], []),
    "a prosumer's first sunny noon": (
        [*case(solar, solar, product="PM15"), *case(office, but(office, 0, *range(44, 56)))],
        [],
    ),
    "three hours of zeros": (case(office, but(office, 0, *range(1, 13))), ["zero 0 12"]),
    "a short outage": (case(office, but(office, 0, 1, 2, 3)), []),
    "a shop that closes early": (case(shop, but(shop, 0, *range(60, 97))), []),
    "a negative value": (case(office, but(office, -3, 7)), ["negative 0 -3"]),
    "a spike": (case(office, SPIKE), ["spike 300 2000000"]),
    "a spike on the only day": (case(office, SPIKE, count=0), ["spike 300 2000000"]),
    "a spike among zeros on the only day": (
        case(office, but(flat(0), 2_000_000, 1), count=0),
        ["zero?", "spike 0 2000000"],
    ),
    "a spike on a holiday": (case(office, SPIKE, CHRISTMAS), ["spike 300 2000000"]),
    "a whole day of it after one other": (case(office, flat(2_000_000), count=1), ["spike 300 2000000"]),
    "the third spike": ([*weeks(office)[2:], *case(SPIKE, SPIKE, count=2)], ["spike 300 2000000"]),
    "ten times the usual peak": (case(office, but(office, 3000, 1)), []),
    "more than that": (case(office, but(office, 3001, 1)), ["spike 300 3001"]),
    "a household's new charger": (case(flat(1), but(flat(1), 22, 80)), []),
    "a pump that runs each week": (case(*[lambda day, _: 900 if day.weekday() == 1 else 1] * 2), []),
    "an office's first Monday": (case(office, office, SUNDAY + timedelta(days=1), 2), ["spike?"]),
    "the same once Tuesday has come": (
        [*weeks(office, SUNDAY, -9)[:-1], *case(office, office, SUNDAY + timedelta(days=1), 2)],
        [],
    ),
    "a plant that starts up": (case(flat(0), solar, product="PM15"), ["spike?"]),
    "four missing quarter-hours": (case(office, but(office, None, 1, 2, 3, 4)), ["gap 96 92"]),
    "96 values on the day of 25 hours": (case(office, but(office, None, 97, 98, 99, 100), LONG_SUNDAY), ["gap 100 96"]),
    "a direction that is lost": ([*weeks(solar, product="PM15"), *case(office, office)], ["gap 96 0"]),
    "a direction that is rare": ([*weeks(solar, count=2, product="PM15"), *case(office, office)], []),
}


@pytest.mark.parametrize(("all_series", "expected"), CASES.values(), ids=CASES)
def test_a_day_is_judged_by_the_points_own_weeks(all_series, expected):
    day = all_series[-1].day
    assert [brief(remark) for remark in said(all_series, day, day)] == expected


def test_a_day_that_is_not_ours_or_not_over_has_no_gap():
    all_series = case(office, but(office, None, 96))
    assert said(all_series, TUESDAY, TUESDAY, ours={SUNDAY}) == []
    assert said(all_series, TUESDAY, TUESDAY, today=TUESDAY) == []


def test_absent_days_are_a_finding_only_where_okte_has_left_them_out():
    def october(number):
        return date(2025, 10, number)

    later = ASKED + timedelta(days=1)
    all_series = [one(october(3), flat(5)), one(october(6), flat(5)), one(october(9), flat(5), asked_at=later)]
    ours, no_data = set(days.each_day(october(1), date(2025, 11, 30))), [october(1), october(10)]
    remarks = said(all_series, october(1), date(2025, 11, 30), ours, no_data, today=date(2025, 11, 5))
    assert sorted((str(remark.first)[5:], str(remark.last)[5:], brief(remark)) for remark in remarks) == [
        ("10-01", "10-02", "gap?"),  # the point may not have begun
        ("10-04", "10-05", "gap 192 0"),  # skipped within one reply
        ("10-07", "10-08", "gap?"),  # never asked for
        ("10-10", "10-10", "gap 96 0"),
        ("10-11", "10-31", "gap?"),
        ("11-01", "11-04", "gap?"),
    ]
