from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gateway.market import days, decimals, jsontext
from gateway.market.errors import Unreadable
from gateway.spreadsheets import tables

DAYS = st.dates(date(2020, 1, 1), date(2040, 12, 31))


def last_sunday(year, month):
    return max(day for day in (date(year, month, n) for n in range(25, 32)) if day.weekday() == 6)


def test_periods_and_gates_on_every_day_from_2020_to_2040():
    for day in days.each_day(date(2020, 1, 1), date(2040, 12, 31)):
        spring, autumn = last_sunday(day.year, 3), last_sunday(day.year, 10)
        hours = {spring: 23, autumn: 25}.get(day, 24)
        midnight = datetime.combine(day, time(), UTC) - timedelta(hours=2 if spring < day <= autumn else 1)
        for minutes in (15, 60):
            grid = days.periods(day, minutes)
            assert (len(grid), grid[0].start, grid[-1].end) == (
                hours * 60 // minutes,
                midnight,
                midnight + timedelta(hours=hours),
            )
        eve = day - timedelta(days=1)
        assert days.gate(day, time(11, 45)) == datetime.combine(eve, time(9 if spring <= eve < autumn else 10, 45), UTC)


@given(DAYS, st.sampled_from([15, 60]))
@example(date(2027, 10, 31), 15)
@example(date(2027, 3, 28), 60)
def test_periods_follow_each_other_and_belong_to_their_day(day, minutes):
    grid = days.periods(day, minutes)
    assert all(one.end == other.start and one.period + 1 == other.period for one, other in pairwise(grid))
    assert {days.day_of(each.start) for each in grid} == {day}


@given(DAYS, st.integers(0, 400))
def test_months_cover_a_range_exactly(first, length):
    last = first + timedelta(days=length)
    parts = list(days.by_month(first, last))
    assert [day for part in parts for day in days.each_day(*part)] == list(days.each_day(first, last))
    assert len(parts) == len({(day.year, day.month) for day in days.each_day(first, last)})
    assert all(start.month == end.month for start, end in parts)


@pytest.mark.parametrize("text", ["NaN", "Infinity", "1_000", "1,5", "", "1e400", "0x10", "\u0661", "1e99"])
def test_what_is_not_a_plain_number_is_refused(text):
    with pytest.raises(Unreadable):
        decimals.parse(text)


@pytest.mark.parametrize(
    ("given", "fixed"), [("1E+2", "100.00"), ("-0", "0.00"), ("1.5000", "1.50"), ("1.005", "1.005")]
)
def test_padding_never_rounds(given, fixed):
    assert f"{decimals.fixed(Decimal(given), 2):f}" == fixed


def test_json_numbers_stay_exact_and_a_repeated_key_is_refused():
    assert jsontext.loads("[0.1, 1234567890.123456789]") == [Decimal("0.1"), Decimal("1234567890.123456789")]
    with pytest.raises(ValueError, match="twice"):
        jsontext.loads('{"price": 1, "price": 2}')


def test_text_never_becomes_a_formula_in_csv():
    assert tables.to_csv([["=1+1", "@x", Decimal("-5"), None]]) == "'=1+1,'@x,-5,\r\n"


@given(st.lists(st.none() | st.from_regex(r"-?[0-9]{1,14}(\.[0-9]{0,20})?(E-?0)?", fullmatch=True), max_size=6))
@example(["1.500", "0.00000", None, "-20"])
@example(["10000000000000.00000000000000000001"])
def test_a_column_is_read_like_its_numbers_and_scaled_without_loss(texts):
    read = iter(decimals.parse_all([text for text in texts if text]))
    values = [text and next(read) for text in texts]
    assert values == [text and decimals.parse(text) for text in texts]
    column, present = decimals.Scaled.of(values), [value for value in values if value is not None]
    assert column.scale == max(map(decimals.places, present), default=0)
    assert [None if whole is None else Decimal(f"{whole}E-{column.scale}") for whole in column.wholes] == values
    assert list(column) == values and column.present == len(present)
    assert Fraction(column.total) == sum(map(Fraction, present))


@pytest.mark.parametrize("text", ["NaN", "1_0", "1 2", "", "1e99", "\u0661", "1" * 16])
def test_one_wrong_number_spoils_its_column(text):
    with pytest.raises(Unreadable, match="not a decimal"):
        decimals.parse_all(["1.5", text, "2"])


def test_a_period_at_a_change_of_clocks_is_named_with_its_true_length():
    march, october = days.periods(date(2025, 3, 30), 60), days.periods(date(2025, 10, 26), 60)
    assert [days.span_text(each) for each in march[1:3]] == ["01:00-02:00 CET", "03:00-04:00 CEST"]
    assert [days.span_text(each) for each in october[2:4]] == ["02:00-03:00 CEST", "02:00-03:00 CET"]
