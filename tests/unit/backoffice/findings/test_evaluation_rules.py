"""The rule of `evaluation.payment`, as a table of cases."""

from datetime import date

import pytest

from gateway.backoffice.findings.checks.evaluations.rules import Trading, judge
from gateway.isot.results.models import Evaluation, EvaluationAmounts, Results
from gateway.market import days
from tests.support.findings import verdicts

DAY = date(2025, 10, 26)  # it has 25 hours
NOTHING = dict.fromkeys(EvaluationAmounts.model_fields)


def on_grid(rows, resolution, blank):
    grid = days.periods(DAY, days.MINUTES[resolution])
    return [period._asdict() | blank | rows.get(period.period, {}) for period in grid]


def results(rows, resolution="PT60M", bought_mwh="50", sold_mwh="64.3"):
    periods = on_grid(rows, resolution, {"price": None, "bought": None, "sold": None})
    return Results(day=DAY, resolution=resolution, bought_mwh=bought_mwh, sold_mwh=sold_mwh, periods=periods)


def hourly(rows, resolution="PT60M"):
    return Evaluation(day=DAY, resolution=resolution, periods=on_grid(rows, resolution, NOTHING), daily=None)


def daily(paid="1022.5", received="2086.535", bought_mwh="50"):
    totals = {"paid": paid, "received": received, "bought_mwh": bought_mwh, "sold_mwh": "64.3"}
    return Evaluation(day=DAY, daily=NOTHING | totals)


TRADES = results({1: {"price": "20.45", "bought": "50"}, 25: {"price": "32.45", "sold": "64.3"}})
PAYMENTS = {1: {"paid": "1022.5"}, 25: {"received": "2086.535"}}
OVERPAID = hourly(PAYMENTS | {1: {"paid": "1122.5"}})
NEGATIVE = results({100: {"price": "-10.01", "bought": "0.5"}}, "PT15M")
CASES = {
    "right": (TRADES, hourly(PAYMENTS), daily(), []),
    "rounded to the cent": (TRADES, hourly(PAYMENTS | {25: {"received": "2086.54"}}), daily(received="2086.54"), []),
    "we pay too much": (TRADES, OVERPAID, daily("1122.5"), ["-1022.5 -1122.5 EUR 100.00 inferred"]),
    "we get a cent too much": (
        TRADES,
        hourly(PAYMENTS | {25: {"received": "2086.545"}}),
        None,
        ["2086.535 2086.545 EUR -0.01 inferred"],
    ),
    "two slips that cancel": (
        TRADES,
        hourly({1: {"paid": "1023.5"}, 25: {"received": "2087.535"}}),
        None,
        ["1064.035 1064.035 EUR 0.00 inferred"],
    ),
    "only the daily one": (TRADES, hourly(PAYMENTS), daily("1122.5"), ["1064.04 964.04 EUR 100.00 inferred"]),
    "a negative price": (NEGATIVE, hourly({100: {"paid": "-1.25"}}, "PT15M"), None, []),
    "a negative price, paid the usual way": (
        NEGATIVE,
        hourly({100: {"paid": "1.25"}}, "PT15M"),
        None,
        ["1.25125 -1.25 EUR 2.50 inferred"],
    ),
    "quarter-hours evaluated by the hour": (NEGATIVE, hourly({25: {"paid": "-1.25"}}), None, []),
    "a price of zero and no payment": (results({1: {"price": "0", "bought": "50"}}), hourly({}), None, []),
    "no evaluation": (TRADES, None, None, ["unchecked"]),
    "no results": (None, hourly(PAYMENTS), None, ["unchecked"]),
    "no trades": (results({1: {"price": "20"}}), None, None, []),
    "a payment left out": (TRADES, hourly({1: PAYMENTS[1]}), None, ["unchecked"]),
    "a result left out": (TRADES, hourly(PAYMENTS | {2: {"paid": "5"}}), None, ["unchecked"]),
    "results left out of the day": (TRADES, None, daily("2000", bought_mwh="90"), ["unchecked"]),
    "a side left out of the day": (TRADES, None, daily(None), ["unchecked"]),
    "no price": (results({1: {"bought": "50"}}), None, daily(), ["unchecked"]),
    "periods of unknown length": (TRADES.model_copy(update={"resolution": None}), OVERPAID, None, ["unchecked"]),
}


@pytest.mark.parametrize(("ours", "by_period", "by_day", "expected"), CASES.values(), ids=CASES)
def test_payments(ours, by_period, by_day, expected):
    assert verdicts(judge(Trading(DAY, ours, by_period, by_day))) == expected


def test_the_text_names_the_period():
    (finding,) = judge(Trading(DAY, TRADES, OVERPAID, None))
    assert finding.text.endswith("in period 1 (00:00-01:00 CEST): it is -1,122.5 EUR instead of -1,022.5.")
