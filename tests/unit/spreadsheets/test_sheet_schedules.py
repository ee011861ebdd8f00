"""A schedule is read in hours or quarter-hours, by name or by EIC, and is never guessed."""

from decimal import Decimal

import pytest

from gateway.market import days
from tests.support.sheets import DAY, LONG_DAY, OTHER_PARTNER, SHORT_DAY, Shown, book, lines, refusal, schedule
from tests.support.world import PARTNER

HOURS, QUARTERS = range(1, 25), range(1, 97)
BUY, SELL = ("buy", PARTNER), ("sell", OTHER_PARTNER)


def plan(header, *cells, periods=QUARTERS):
    return lines(header, *([period, *cells] for period in periods))


@pytest.mark.parametrize("day", [DAY, SHORT_DAY, LONG_DAY])
@pytest.mark.parametrize(
    "label", [lambda hour: hour.period, lambda hour: f"H{hour.period}", days.span_text], ids=range(3)
)
def test_each_hour_gives_its_power_to_four_quarter_hours(day, label):
    hours = days.periods(day, 60)
    file = lines("Hodina;Nákup Partner Energy (MWh)", *([label(hour), hour.period] for hour in hours))
    assert schedule(file, day) == {BUY: [hour.period for hour in hours for _ in range(4)]}


LAYOUTS = {
    "names": plan("Period;Buy from PARTNER energy;Predaj KW Sales, s.r.o. [MW]", 2, "0,5"),
    "two header rows": plan("Period;Partner Energy;KW Sales, s.r.o.\n;Nákup;Predaj", 2, "0,5"),
    "kilowatts": book(
        [
            ["Period", f"Buy {PARTNER} (kW)", f"Sell {OTHER_PARTNER}"],
            *([n, 2000, Shown(500, '0 "kW"')] for n in QUARTERS),
        ]
    ),
    "across": lines(
        ["Protistrana", "Smer", *HOURS],
        ["Partner Energy", "nákup", *[2] * 24],
        [OTHER_PARTNER, "predaj", *["0,5"] * 24],
    ),
    "by row": plan("Hour;Counterparty;Side;MW", "Partner Energy", "buy", 2, periods=HOURS)
    + plan("", OTHER_PARTNER, "sell", "0,5", periods=HOURS),
    "by row, with a column for each side": plan("Period;Partner;Buy;Sell", PARTNER, 2, "")
    + plan("", OTHER_PARTNER, "", "0,5"),
    "two days": plan(f"Period;Day;Buy {PARTNER};Sell {OTHER_PARTNER}", "11.1.2027", 9, 9)
    + plan("", "12.1.2027", 2, "0,5"),
    "a sheet for each day": book(
        {
            name: [["Period", f"Buy {PARTNER}", f"Sell {OTHER_PARTNER}"], *([n, power, 0.5] for n in QUARTERS)]
            for name, power in (("Pondelok", 9), ("Utorok", 2))
        }
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_that_need_no_option(name):
    assert schedule(LAYOUTS[name]) == {BUY: [2] * 96, SELL: [Decimal("0.5")] * 96}


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (plan("Period;Buy Partner Energy Trading", 1), "[counterparties]"),
        (plan("Period;Counterparty;Side;MW", "Partner Enrgy", "buy", 1), "did you mean 'partner energy'"),
        (plan(f"Štvrťhodina;Buy {PARTNER}", 1, periods=HOURS), "counts periods of 15 minutes"),
        (plan(f"Hour;Buy {PARTNER}", 1, periods=range(1, 24)), "have no row"),
        (plan(f"Period;Buy {PARTNER};Unit", 1, "MWh"), "must be in MW"),
        (
            plan(f"Plán na 11.1.2027\nPeriod;Buy {PARTNER}", 1),
            "is for 2027-01-11, and the table is read for 2027-01-12",
        ),
        (plan(f"Predaj\nPeriod;Buy {PARTNER}", 1), "other side"),
        (plan(f"Period;Buy {PARTNER}", ""), "--blank-is-zero"),
    ],
    ids=range(8),
)
def test_what_would_have_to_be_guessed_is_refused(file, cause):
    assert cause in refusal(schedule, file)


def test_options_say_what_the_file_does_not():
    assert schedule(plan(f"Period;Buy {PARTNER}", "") + "3", blank_is_zero=True) == {BUY: [0] * 95 + [3]}
    file = plan("Period;Zmluva 7;Cena", 2, 95)
    assert schedule(file, column=["buy Partner Energy=B"], ignore_others=True) == {BUY: [2] * 96}
    assert schedule(plan(f"Period;{PARTNER}", 2), column=["buy=B"]) == {BUY: [2] * 96}


def test_a_series_with_a_misspelt_name_is_not_among_the_others_that_are_ignored():
    file = plan(f"Period;Buy {PARTNER};Sell KW Sails", 1, 2)
    assert "--column note=C" in refusal(schedule, file, ignore_others=True)
