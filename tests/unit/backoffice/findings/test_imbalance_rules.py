"""The rules of the kinds `imbalance.*`, as tables of cases.

In each quarter-hour we have bought 2.5 MWh and taken 2 MWh, so OKTE pays for 0.5 MWh at 100 EUR.
"""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.backoffice.findings.checks.imbalance.rules import SettledDay, judge
from gateway.isom.values.check_records import AggregateRun
from gateway.iszo.matching.models import PositionReport
from gateway.iszo.settlements.models import SettlementRun
from gateway.market import days
from gateway.marketdata.models import ImbalancePrices
from tests.support.findings import verdicts

DAY, NOW = date(2025, 10, 26), datetime(2025, 12, 30, tzinfo=UTC)
QUARTERS = days.periods(DAY, 15)
USUAL = {"Z01": ("0.5", "50"), "Z05": ("-2.5", None), "Z08": ("-2", None), "Z12": ("0", "100")}  # surplus and amount


def ending_in(last, usual):
    return [figure and Decimal(figure) for figure in [usual] * (len(QUARTERS) - 1) + [last]]


def settlement(final=True, usual=USUAL, **last_period):
    series = []
    for code, figures in usual.items():
        periods = []
        for quarter in QUARTERS:
            net, amount = last_period.get(code, figures) if quarter is QUARTERS[-1] else figures
            periods.append(quarter._asdict() | {"shortage": None, "surplus": None, "net": net, "amount": amount})
        scope = "system" if code == "Z12" else "participant"
        series.append(
            {"scope": scope, "type": "", "code": code, "party": None, "amount_unit": None, "periods": periods}
        )
    return SettlementRun(kind="imbalance", first=DAY, last=DAY, final=final, series=series, run=1, runs=1, seen_at=NOW)


def public(last="100", run="final"):
    return ImbalancePrices.of(DAY, run, ending_in(last, "100"), [None] * len(QUARTERS))


def position(last="10", minutes=15):
    grid = days.periods(DAY, minutes)
    periods = [
        at._asdict() | {"scheduled": None, "imposed": None, "net": last if at is grid[-1] else "10"} for at in grid
    ]
    return PositionReport(version=1, final=True, reasons=[], periods=periods, series=[])


def aggregates(last="1.5", run=5, days_ago=0):
    mwh = {"AS15A": ending_in(last, "1.5"), "AS15C": ending_in("0.75", "0.75"), "AM15A": ending_in("0.25", "0.25")}
    return AggregateRun(DAY, run, NOW - timedelta(days=days_ago), NOW - timedelta(days=days_ago), mwh)


def without(code):
    return settlement(usual={other: figures for other, figures in USUAL.items() if other != code})


BY_PAYER = USUAL | {"Z01": ("0.5", None), "Z18": ("0", "0"), "Z19": ("0", "50")}
MONTHLY = {"settlement": settlement(False), "public": [public(run="monthly")], "aggregates": [aggregates(run=4)]}
PAYMENT, CONTRACTED, METERED = "imbalance.payment", "imbalance.contracted", "imbalance.metered"
CASES = {
    "right": ({}, {}),
    "OKTE's own figures at a negative price": (
        {"settlement": settlement(Z01=("-11.117", "73.4945"), Z12=("0", "-6.611")), "public": [public("-6.611")]},
        {},
    ),
    "an imbalance rounded after the product": ({"settlement": settlement(Z01=("0.5", "50.05"))}, {}),
    "a little more than that": (
        {"settlement": settlement(Z01=("0.5", "50.06"))},
        {PAYMENT: ["50 50.06 EUR -0.06 inferred"]},
    ),
    "the wrong sign": ({"settlement": settlement(Z01=("0.5", "-50"))}, {PAYMENT: ["50 -50 EUR 100.00 inferred"]}),
    "payments by payer": ({"settlement": settlement(usual=BY_PAYER)}, {}),
    "a wrong one by payer": (
        {"settlement": settlement(usual=BY_PAYER, Z18=("0", "-7"))},
        {PAYMENT: ["50 43 EUR 7.00 inferred"]},
    ),
    "a payment left out": ({"settlement": settlement(Z01=("0.5", None))}, {PAYMENT: ["unchecked"]}),
    "no price": ({"settlement": without("Z12")}, {PAYMENT: ["unchecked", "unchecked"]}),
    "another public price": ({"public": [public("120")]}, {PAYMENT: ["120 100 EUR/MWh 10.00 inferred"]}),
    "a public price left out": ({"public": [public(None)]}, {PAYMENT: ["unchecked"]}),
    "only earlier public prices": ({"public": [public("120", "monthly")]}, {PAYMENT: ["unchecked"]}),
    "not final": (MONTHLY, {}),
    "an earlier public run": (MONTHLY | {"public": [public(run="decadal"), public("120", "monthly")]}, {}),
    "some other public run": (MONTHLY | {"public": [public("120", "monthly")]}, {PAYMENT: ["unchecked"]}),
    "we bought more": ({"position": position("14")}, {CONTRACTED: ["3.5 2.5 MWh 100.00 inferred"]}),
    "a position rounded": ({"position": position("10.002")}, {}),
    "a position by the hour": ({"position": position("6", 60)}, {CONTRACTED: ["6 10 MWh -400.00 inferred"]}),
    "an old position": ({"position": position("14"), "position_is_current": False}, {CONTRACTED: ["unchecked"]}),
    "an unknown position": ({"position": position(None)}, {CONTRACTED: ["unchecked"]}),
    "no position": ({"position": None}, {CONTRACTED: ["unchecked"]}),
    "no contracted energy": ({"settlement": without("Z05")}, {CONTRACTED: ["unchecked"]}),
    "we took less": ({"aggregates": [aggregates("1.4")]}, {METERED: ["1.9 2 MWh 10.00 inferred"]}),
    "aggregates rounded": ({"aggregates": [aggregates("1.502")]}, {}),
    "an aggregate left out": ({"aggregates": [aggregates(None)]}, {METERED: ["unchecked"]}),
    "only earlier aggregates": ({"aggregates": [aggregates("1.4", 4)]}, {METERED: ["unchecked"]}),
    "no balance group": ({"aggregates": None}, {METERED: ["unchecked"]}),
    "aggregates a run ahead": (MONTHLY | {"aggregates": [aggregates(run=2), aggregates("1.4", 4)]}, {}),
    "aggregates of that day": (
        MONTHLY | {"aggregates": [aggregates("1.4", 4)]},
        {METERED: ["1.9 2 MWh 10.00 inferred"]},
    ),
    "aggregates of weeks ago": (MONTHLY | {"aggregates": [aggregates("1.4", 1, 20)]}, {METERED: ["unchecked"]}),
}


@pytest.mark.parametrize(("facts", "expected"), CASES.values(), ids=CASES)
def test_a_settled_day(facts, expected):
    usual = {"settlement": settlement(), "public": [public()], "position": position(), "aggregates": [aggregates()]}
    remarks = judge(SettledDay(**usual | {"checked_at": NOW, "position_is_current": True} | facts))
    kinds = {remark.kind for remark in remarks}
    assert {kind: verdicts(remark for remark in remarks if remark.kind == kind) for kind in kinds} == expected
