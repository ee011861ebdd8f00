"""The rules of the kinds `invoice.*`, as tables of cases."""

from datetime import date
from decimal import Decimal

import pytest

from gateway.backoffice.findings.checks.invoices import arithmetic, missing, quantity
from gateway.backoffice.findings.checks.invoices.bills import bills_of
from gateway.isom.invoices.check_records import Parts, PartSum
from gateway.isom.portfolio.models import MeteringPoint
from gateway.isom.values.check_records import Offtake
from gateway.market import days
from tests.support.findings import FIRST, LAST, billing, correction, invoice, line, verdicts
from tests.support.world import POINT

MID, AFTER_MID = date(2025, 10, 15), date(2025, 10, 16)
WRONG = invoice("1", line("KS_OZE", "1000", "0.006", "600"))
RIGHT_LINE = line("KS_OZE", "1000", "0.006")


def taken_back(quantity, amount):
    return line("KS_OZE", quantity, "0.006", amount, role="original")


def fix(*lines):
    return invoice("2", *lines, kind="point_correction", corrects=["1"])


POINT_ARITHMETIC = {
    "right": ([invoice("1", *billing("27494.123456"))], []),
    "rounded by half a cent": ([invoice("1", line("KS_OZE", "1", "0.125", "0.13"))], []),
    "a cent too much": ([invoice("1", line("KS_OZE", "1", "0.12", "0.13"))], ["0.12 0.13 EUR 0.01 specification"]),
    "a hundred times too much": ([WRONG], ["6.00 600.00 EUR 594.00 specification"]),
    "too little": ([invoice("1", line("KS_OZE", "1000", "0.006", "5"))], ["6.00 5.00 EUR -1.00 specification"]),
    "a wrong total": ([invoice("1", RIGHT_LINE, total="16")], ["6.00 16.00 EUR 10.00 specification"]),
    "a wrong line under a right total": (
        [invoice("1", line("KS_OZE", "1000", "0.006", "600"), total="6")],
        ["6.00 6.00 EUR 0.00 specification"],
    ),
    "an estimate": ([invoice("1", line("KS_OZE", None, "0.006", "6", estimated_quantity="1000"))], []),
    "a negative offset": ([invoice("1", line("KS_OZE", "1000", "0.006", "1.2", estimated_quantity="-800"))], []),
    "a positive offset": ([invoice("1", line("KS_OZE", "1000", "0.006", "1.2", estimated_quantity="800"))], []),
    "an offset left out": (
        [invoice("1", line("KS_OZE", "1000", "0.006", "5", estimated_quantity="-800"))],
        ["1.20 5.00 EUR 3.80 inferred"],
    ),
    "no price": ([invoice("1", line("KS_OZE", "1000", None, "6"))], ["unchecked"]),
    "corrected": ([WRONG, correction("2", WRONG, RIGHT_LINE)], []),
    "corrected, and the correction came first": ([correction("2", WRONG, RIGHT_LINE), WRONG], []),
    "corrected without the refund": (
        [WRONG, fix(taken_back("-1000", "-6"), RIGHT_LINE)],
        ["6.00 600.00 EUR 594.00 specification"],
    ),
    "the minus on the amount alone": ([invoice("1", RIGHT_LINE), fix(taken_back("1000", "-6"), RIGHT_LINE)], []),
    "only the correction is fetched": ([correction("2", WRONG, RIGHT_LINE)], ["unchecked"]),
    "one that corrects itself": ([invoice("1", RIGHT_LINE, corrects=["1"])], []),
}


@pytest.mark.parametrize(("invoices", "expected"), POINT_ARITHMETIC.values(), ids=POINT_ARITHMETIC)
def test_a_points_arithmetic(invoices, expected):
    (bill,) = bills_of(invoices)
    assert verdicts(arithmetic.of_point(bill)) == expected


def parts(amount="600", product="600", absent=0, billed_in="regular"):
    return Parts(1000, absent, [PartSum(billed_in, "KS_OZE", Decimal(amount), Decimal(product))])


def summary(amount="600", kwh="100000", kind="summary", **more):
    return invoice(kind, line("KS_OZE", kwh, "0.006", amount), kind=kind, **more)


SUMMARY_ARITHMETIC = {
    "right": ([summary()], parts(), []),
    "the sum of rounded parts": ([summary("601.37")], parts("601.37"), []),
    "rounded once": ([summary()], parts("601.37"), []),
    "within what so many parts could round, and neither": (
        [summary("602")],
        parts(),
        ["600.00 602.00 EUR 2.00 specification"],
    ),
    "a part's slip is the part's": ([summary("1194")], parts("1194"), []),
    "a wrong quantity": ([summary(kwh="200000")], parts(), ["600.00 600.00 EUR 0.00 specification"]),
    "a tariff left out": ([invoice("summary", kind="summary")], parts(), ["600.00 0.00 EUR -600.00 specification"]),
    "a wrong total": ([summary(total="700")], parts(), ["600.00 700.00 EUR 100.00 specification"]),
    "mended without parts": (
        [summary("660", "110000"), summary("-60", "-10000", kind="summary_correction", corrects=["summary"])],
        parts(),
        [],
    ),
    "raised without parts": (
        [summary(), summary("60", "10000", kind="summary_correction", corrects=["summary"])],
        parts(),
        ["600.00 660.00 EUR 60.00 specification"],
    ),
    "parts not fetched": ([summary("900")], parts(absent=1), ["unchecked"]),
    "no parts named": ([summary()], Parts(0, 0, []), ["unchecked"]),
    "the invoice follows": ([summary(), summary(kind="regular")], parts(), []),
    "the invoice follows a wrong summary": (
        [summary("700"), summary("700", kind="regular")],
        parts(),
        ["600.00 700.00 EUR 100.00 specification"],
    ),
    "the invoice alone is wrong": (
        [summary(), summary("700", kind="regular")],
        parts(),
        ["600.00 700.00 EUR 100.00 specification"],
    ),
    "parts do not say where": ([summary(), summary("700", kind="regular")], parts(billed_in=None), ["unchecked"]),
    "an invoice without its summary": ([summary(kind="regular")], parts(), ["unchecked"]),
    "a correction invoice": ([summary(kind="correction")], parts(), []),
    "an odd correction invoice": ([summary("-594", "0", kind="correction")], parts(), ["unchecked"]),
}


@pytest.mark.parametrize(("invoices", "named", "expected"), SUMMARY_ARITHMETIC.values(), ids=SUMMARY_ARITHMETIC)
def test_a_months_arithmetic(invoices, named, expected):
    of_each = {"summary": named, "summary_correction": Parts(0, 0, [])}
    assert verdicts(arithmetic.of_month(invoices, of_each, uninvoiced=Decimal(1))) == expected


def test_an_odd_correction_invoice_passes_if_the_summaries_explain_it():
    assert arithmetic.of_month([summary("-594", "0", kind="correction")], {}, uninvoiced=Decimal(0)) == []


def by_day(kwh, first=FIRST, last=LAST):
    """All of it on the first day."""
    return [Offtake(day, day, Decimal(kwh if day == first else 0), False) for day in days.each_day(first, last)]


def reading(kwh, first=FIRST, last=LAST):
    return [Offtake(first, last, Decimal(kwh), True)]


TOO_MUCH = invoice("1", *billing("41448"))
HEAD = billing("27494")[:2]
METER = by_day("27494")
QUANTITIES = {
    "right": ([invoice("1", *billing("27494"))], METER, []),
    "rounded": ([invoice("1", *billing("27494"))], by_day("27494.0004"), []),
    "ten Wh": ([invoice("1", *billing("27494.01"))], METER, ["27494 27494.01 kWh 0.00 inferred"]),
    "too much": ([TOO_MUCH], METER, ["27494 41448 kWh 306.99 inferred"]),
    "too little": ([invoice("1", *billing("27000"))], METER, ["27494 27000 kWh -10.87 inferred"]),
    "a day is missing": ([TOO_MUCH], METER[:-1], ["unchecked"]),
    "by a reading": ([TOO_MUCH], reading("27494"), ["27494 41448 kWh 306.99 inferred"]),
    "a register beside intervals": ([invoice("1", *billing("27494"))], METER + reading("27000"), []),
    "a reading of other days": ([TOO_MUCH], reading("27494", last=MID), ["unchecked"]),
    "corrected": ([TOO_MUCH, correction("2", TOO_MUCH, *billing("27494"))], METER, []),
    "corrected wrongly": (
        [TOO_MUCH, correction("2", TOO_MUCH, *billing("27594"))],
        METER,
        ["27494 27594 kWh 2.20 inferred"],
    ),
    "taken back": ([TOO_MUCH, correction("2", TOO_MUCH)], METER, []),
    "an estimate": ([invoice("1", *billing("41448"), kind="point_estimate")], METER, []),
    "one tariff": ([invoice("1", *billing("27494", "28494"))], METER, ["27494 28494 kWh 6.00 specification"]),
    "one tariff, without values": (
        [invoice("1", *billing("27494", "28494"))],
        [],
        ["unchecked", "27494 28494 kWh 6.00 specification"],
    ),
    "own production": ([invoice("1", *billing("27494", "28494", equal="0"))], METER, []),
    "a discount": ([invoice("1", *billing("27494", "1374.7"), line("KVD", "0.05"))], METER, []),
    "only the stated offtake": (
        [invoice("1", HEAD[0], line("CINNY_ODBER_24", "41448"), line("KS_OZE", "27494", "0.006"))],
        METER,
        ["27494 41448 kWh 0.00 inferred"],
    ),
    "no stated offtake": (
        [invoice("1", HEAD[0], line("KS_OZE", "28494", "0.006"))],
        METER,
        ["27494 28494 kWh 6.00 inferred"],
    ),
    "nothing to go by": ([invoice("1", line("KS_OZE", "28494", "0.006"))], METER, ["unchecked"]),
    "bands": (
        [invoice("1", *HEAD, line("KS_SYSLUZ", "20000", "0.006"), line("KS_SYSLUS_Z02", "7494", "0.003"))],
        METER,
        [],
    ),
    "a tariff that starts in the month": (
        [invoice("1", *HEAD, line("KS_OZE", "494", "0.006", **{"from": AFTER_MID}))],
        by_day("27000", last=MID) + by_day("494", first=AFTER_MID),
        [],
    ),
    "from the year one": ([invoice("1", *billing("1"), **{"from": date.min})], METER, ["unchecked"]),
}


@pytest.mark.parametrize(("invoices", "offtakes", "expected"), QUANTITIES.values(), ids=QUANTITIES)
def test_quantities(invoices, offtakes, expected):
    (bill,) = bills_of(invoices)
    assert verdicts(quantity.judge(bill, offtakes)) == expected


def ours(first=None, last=None, interval=True):
    return [MeteringPoint.model_construct(point=POINT, first=first, last=last, interval=interval)]


WHOLE, FIRST_HALF = invoice("1", *billing("1000")), invoice("1", *billing("1000"), to=MID)
MISSING = {
    "billed": (ours(), [WHOLE], []),
    "not billed": (ours(), [], ["31 0 days None inferred"]),
    "billed in part": (ours(), [FIRST_HALF], ["31 15 days None inferred"]),
    "it left": (ours(last=MID), [FIRST_HALF], []),
    "billed after it left": (ours(last=MID), [WHOLE], ["15 31 days None inferred"]),
    "never ours": ([], [WHOLE], ["0 31 days 22.00 inferred"]),
    "never ours, and taken back": ([], [WHOLE, correction("2", WHOLE)], []),
    "never ours, and set to nothing": ([], [WHOLE, correction("2", WHOLE, *billing("0"))], []),
    "ours, and taken back": (ours(), [WHOLE, correction("2", WHOLE)], ["31 0 days None inferred"]),
    "read once a year": (ours(interval=False), [], []),
    "a year's reading of a point not listed": ([], [invoice("1", **{"from": date(2024, 11, 1)})], []),
    "an estimate of a point not listed": ([], [invoice("1", kind="point_estimate")], []),
}


@pytest.mark.parametrize(("spans", "invoices", "expected"), MISSING.values(), ids=MISSING)
def test_missing_invoices(spans, invoices, expected):
    assert verdicts(missing.judge(POINT, FIRST, LAST, spans, bills_of(invoices))) == expected


@pytest.mark.parametrize(
    ("facts", "lacking"),
    [
        ({"summaries": [parts()]}, None),
        ({"summaries": [parts(absent=1)], "today": date(2026, 1, 1)}, "Not all"),
        ({"today": date(2025, 11, 10)}, "until 2025-11-10"),
        ({"today": date(2025, 11, 11)}, None),
        ({"today": date(2025, 11, 11), "billed_points": 4}, "Only 4 of 10"),
        ({"has_invoices": False}, "No invoice"),
        ({"summaries": [parts()], "points": 0}, "no interval point"),
    ],
)
def test_when_a_month_is_billed(facts, lacking):
    usual = {"today": date(2025, 11, 4), "summaries": [], "has_invoices": True, "points": 10, "billed_points": 9}
    reasons = missing.why_not_billed(missing.Billing(first=FIRST, last=LAST, **usual | facts))
    assert [lacking in reason.text for reason in reasons] == ([True] if lacking else [])
