"""One file for a range of days."""

from datetime import date

import pytest

from gateway.market import days
from gateway.market.errors import Invalid
from gateway.spreadsheets import several_days
from tests.support.sheets import LONG_DAY, SHORT_DAY, book, lines, read_order

WEEKEND = list(days.each_day(date(2027, 1, 16), date(2027, 1, 18)))  # Saturday to Monday
HEADER = ["Hodina", "Množstvo", "Cena"]
UNDATED = lines(HEADER, [9, 7, 50])


def bids(file, wanted=WEEKEND):
    readings = several_days.read(wanted, lambda day: read_order(file, day=day))
    return [[(bid.period, bid.quantity) for bid in order.blocks[0].periods] for order, _ in readings.values()]


def faults(file, wanted=WEEKEND):
    with pytest.raises(Invalid) as raised:
        bids(file, wanted)
    return [str(fault) for fault in raised.value.faults]


def sheets(*names):
    return book({name: [HEADER, [9, mw, 50]] for mw, name in enumerate(names, 1)})


@pytest.mark.parametrize(
    "file",
    [
        lines(["Dátum", *HEADER], *([f"{15 + mw}.1.2027", 9, mw, 50] for mw in (3, 0, 1, 2, 4))),
        lines(
            "Start;End;Quantity;Price",
            *([f"2027-01-{15 + mw}T{at}:00Z" for at in ("07", "08")] + [mw, 50] for mw in (1, 2, 3)),
        ),
        lines("Hodina;Množstvo 16.1.;Množstvo 17.1.;Množstvo 18.1.;Cena", [9, 1, 2, 3, 50]),
        sheets("16.1.2027", "17.1.2027", "18.1.2027", "19.1.2027"),
        sheets("Sobota", "Nedeľa", "Pondelok"),
    ],
    ids=["a day column", "time stamps", "days in headers", "sheets by date", "sheets by weekday"],
)
def test_each_day_gets_its_own_bids(file):
    assert bids(file) == [[(9, 1)], [(9, 2)], [(9, 3)]]


def test_a_table_that_names_no_day_serves_all_and_says_so():
    assert bids(UNDATED) == [[(9, 7)]] * 3
    readings = several_days.read(WEEKEND, lambda day: read_order(UNDATED, day=day))
    repeats = ["These are the same cells as for 2027-01-16." in source.notes for _, source in readings.values()]
    assert repeats == [False, True, True]


@pytest.mark.parametrize(
    ("file", "refused_days"),
    [
        (lines("Ponuka na 16.1.2027", UNDATED), [17, 18]),
        (sheets("Sobota"), [17, 18]),
        (sheets("16.1.2027", "18.1.2027"), [17]),
        (sheets("16.1.2027", "Hárok2", "18.1.2027"), [16, 17, 18]),
        (lines(["Dátum", *HEADER], ["16.1.2027", 9, 1, 50], ["18.1.2027", 9, 1, 50]), [17]),
    ],
)
def test_no_day_borrows_what_is_for_another(file, refused_days):
    assert [fault[:14] for fault in faults(file)] == [f"for 2027-01-{day}" for day in refused_days]


@pytest.mark.parametrize(("odd_day", "hours"), [(SHORT_DAY, 23), (LONG_DAY, 25)])
def test_a_day_on_which_the_clocks_change_needs_its_own_table(odd_day, hours):
    around = [odd_day - days.ONE_DAY, odd_day, odd_day + days.ONE_DAY]
    assert faults(UNDATED, around)[0].startswith(f"{odd_day} has {hours} hours")
    assert bids(sheets(*map(str, around)), around) == [[(9, 1)], [(9, 2)], [(9, 3)]]
    by_header = lines(["Hodina", *(f"Množstvo {day}" for day in around), "Cena"], [9, 1, 2, 3, 50])
    assert bids(by_header, around) == [[(9, 1)], [(9, 2)], [(9, 3)]]


def test_a_fault_of_all_days_is_told_once():
    (fault,) = faults(lines(HEADER, [9, "x", 50]))
    assert fault.startswith("row 2, column B")
