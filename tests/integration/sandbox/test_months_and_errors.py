"""The sandbox's months, runs and planted errors, through its control port."""

from datetime import date
from decimal import Decimal

import pytest

from gateway.sandbox.folder import GROUPS, POINTS
from gateway.sandbox.isom.bills import TARIFFS
from gateway.sandbox.market import days, rounded
from tests.support.world import DAY, MAIN, POINT, today

MONTH, MONDAY, GROUP = date(2025, 3, 1), date(2025, 3, 17), GROUPS["main"]
MARCH = {"from_": MONTH, "to": "2025-03-31"}
NEW_POINT = "24ZSANDBOX00006F"


def audit(okte):
    """Names what does not add up in March's bills, and in the evaluation and settlement of one day."""
    billing, wrong = okte.isom.billing, set()
    summary, *bills = billing.summary("771", GROUP, MONTH)
    bills += [bill for amendment in billing.amendments for bill in amendment.parts]
    if billing.total(GROUP, MONTH) != sum(bill.total for bill in bills):
        wrong.add("summary")
    billed = {bill.subject for bill in bills if sum(other.total for other in bills if other.subject == bill.subject)}
    if billed != set(POINTS):
        wrong.add("points")
    for point in billed & set(POINTS):
        metered = sum(okte.isom.values.kwh(point, day, "PS15") for day in days(MONTH, summary.last))
        own = [bill for bill in bills if bill.subject == point]
        if own[-1].offtake != metered:
            wrong.add("offtake")
        for item, price in TARIFFS.items():
            lines = [line for bill in own for line in bill.charges if line.item == item]
            if (kwh := sum(line.kwh for line in lines)) != own[-1].offtake:
                wrong.add("tariff")
            if sum(line.amount for line in lines) != rounded(kwh * price, 2):
                wrong.add("line")

    bought = okte.isot.auction.traded(MAIN, MONDAY)[MAIN, "24X-OT-SK------V"][::4]
    cost = sum(mw * price for mw, price in zip(bought, okte.market.prices(MONDAY, 60), strict=True))
    if okte.isot.auction.totals(MAIN, MONDAY)["SP02"] != cost:
        wrong.add("evaluation")
    position = okte.iszo.scheduling.position(MAIN, MONDAY)
    aggregate = okte.isom.aggregates.sums(GROUP, MONDAY, okte.runs.latest(MONDAY).at)["AS15A"]
    public = okte.iszo.settlement.system(MONDAY)
    for n, period in enumerate(okte.iszo.settlement.day(MAIN, MONDAY)):
        holds = {
            "amount": period.payment == rounded(period.imbalance * period.system.price, 4),
            "price": period.system.price == public[n].price,
            "contracted": (period.bought - period.sold) * 4 == sum(values[n] for _, values in position),
            "metered": period.offtake == aggregate[n],
        }
        wrong |= {name for name in holds if not holds[name]}
    return wrong


@pytest.mark.parametrize("fetched", [False, True])
async def test_each_error_breaks_one_rule_and_mending_restores_every_total(visitor, fetched):
    await visitor.control("/months", month="2025-03")
    clean = await visitor.control("/totals", month="2025-03")
    assert not audit(visitor.okte)
    cases = [
        ("invoice.missing", "invoice", POINTS[1], {"points"}),
        ("invoice.missing", "point", None, {"points"}),
        ("invoice.arithmetic", "line", POINTS[2], {"line"}),
        ("invoice.arithmetic", "summary", None, {"summary"}),
        ("invoice.quantity", "offtake", None, {"offtake"}),
        ("invoice.quantity", "tariff", None, {"tariff"}),
        ("evaluation.payment", None, None, {"evaluation"}),
        ("imbalance.payment", "amount", None, {"amount"}),
        ("imbalance.payment", "price", None, {"price"}),
        ("imbalance.contracted", None, None, {"contracted"}),
        ("imbalance.metered", None, None, {"metered"}),
    ]
    if fetched:
        visitor.okte.isom.billing.served.add(MONTH)
        await visitor.control("/errors", status=409, kind="invoice.missing", day=MONDAY)
        del cases[:2]
    for kind, variant, point, broken in cases:
        planted = await visitor.control("/errors", kind=kind, variant=variant, point=point, day=MONDAY)
        assert audit(visitor.okte) == broken, kind
        assert await visitor.control("/errors/mend", **planted) == {"mended": [planted["id"]]}
        assert not audit(visitor.okte), kind
    assert await visitor.control("/totals", month="2025-03") == clean


async def test_wrong_meter_values_are_billed_as_they_are_and_mended_by_a_new_version(visitor):
    await visitor.control("/months", month="2025-03")
    clean, values = await visitor.control("/totals", month="2025-03"), visitor.okte.isom.values
    right = values.measured(POINT, MONDAY).values
    for kind, wrong in (("gap", [None] * 16), ("negative", [-50]), ("spike", [2_000_000]), ("zero", [0] * 96)):
        await visitor.control("/errors", kind=f"meter.{kind}", day=MONDAY)
        assert [kw for kw in values.measured(POINT, MONDAY).values if kw not in right] == wrong
        assert not audit(visitor.okte)
        await visitor.control("/errors/mend")
    assert (values.measured(POINT, MONDAY).values, values.measured(POINT, MONDAY).version) == (right, 9)
    assert await visitor.control("/totals", month="2025-03") == clean


async def test_a_correction_enters_the_next_run_and_after_the_final_one_the_differences(visitor):
    async def totals():
        answer = await visitor.control("/totals", month="2025-03")
        return Decimal(answer["imbalance_mwh"]), Decimal(answer["differences"]), answer["final"]

    await visitor.control("/corrections", point=POINT, day=MONDAY, values=["1000"] * 96)
    await visitor.control("/months", month="2025-03", run="monthly")
    await visitor.control("/settlements", **MARCH)
    before, _, _ = await totals()
    await visitor.control("/corrections", point=POINT, day=MONDAY, values=["2000"] * 96)
    assert await totals() == (before, 0, False) and not await visitor.imbalance(MONDAY, "final")
    await visitor.control("/processes", process="810", **MARCH)
    assert await totals() == (before - 24, 0, True)
    await visitor.control("/corrections", point=POINT, day=MONDAY, values=["1500"] * 96)
    (differences,) = visitor.okte.iszo.settlement.differences(MAIN, days(MONTH, date(2025, 3, 31)))
    assert await totals() == (before - 24, 12 * differences.price, True)


async def test_some_days_are_billed_again_without_counting_any_twice(visitor):
    await visitor.control("/months", month="2025-03")
    for kw, first, last in (("1", "2025-03-17", "2025-03-18"), ("2", "2025-02-27", "2025-03-17")):
        await visitor.control("/corrections", point=POINT, day=MONDAY, values=[kw] * 96)
        await visitor.control("/invoice-corrections", point=POINT, from_=first, to=last)
    billing = visitor.okte.isom.billing
    bills = [billing.on(POINT, MONDAY), *(bill for later in billing.amendments for bill in later.parts)]
    assert [(bill.first.day, bill.last.day) for bill in bills] == [(1, 31), (17, 18), (27, 28), (1, 17)]
    assert bills[3].corrects == bills[1].id and bills[2].total == 0
    metered = sum(visitor.okte.isom.values.kwh(POINT, day, "PS15") for day in days(MONTH, date(2025, 3, 31)))
    assert sum(line.kwh for bill in bills for line in bill.charges) == metered * len(TARIFFS)


async def test_a_point_counts_from_its_first_day_and_a_reading_sets_off_its_estimates(visitor):
    await visitor.control("/points", point=NEW_POINT, metering="C", kw=100, from_="2024-10-20")
    billing = visitor.okte.isom.billing
    assert not billing.on(NEW_POINT, date(2024, 10, 19))
    bills = [billing.on(NEW_POINT, date(2024, month, 20)) for month in (10, 11, 12)]
    assert [(bill.type, str(bill.first)) for bill in bills] == [
        ("762", "2024-10-20"),
        ("762", "2024-11-01"),
        ("761", "2024-10-20"),
    ]
    assert sum(line.kwh for bill in bills for line in bill.charges) == bills[-1].offtake * len(TARIFFS)
    assert billing.summary("774", GROUP, date(2024, 12, 1))[0].total == bills[-1].total
    totals = await visitor.control("/totals", month="2024-11")
    assert Decimal(totals["balancing_share"]) < 0 and Decimal(totals["differences"])


async def test_a_month_leaves_a_partys_own_order_alone(visitor):
    await visitor.control("/portal/orders", day=MONDAY, side="sell", quantity="7")
    assert await visitor.control("/months", month="2025-03") == {"from": "2025-03-01", "to": "2025-03-31"}
    orders = visitor.okte.isot.orders.state()
    assert (len(orders), [order["side"] for order in orders if order["day"] == MONDAY]) == (31, ["sell"])


async def test_what_cannot_be_done_is_refused_with_its_cause(visitor):
    for path, status, body, cause in (
        ("/months", 409, {"month": f"{today().year + 1}-02"}, "is over yet"),
        ("/months", 422, {"month": "2025-03", "eic": "nobody"}, "The parties here are"),
        ("/totals", 422, {"month": "2025-13"}, "date"),
        ("/errors", 422, {"kind": "meter.gap", "day": MONDAY, "variant": "line"}, "no variant"),
        ("/errors", 422, {"kind": "meter.gap", "day": "2025-03-30", "period": 93}, "92 quarter-hours"),
        ("/errors", 409, {"kind": "meter.zero", "day": "2025-03-16", "point": POINTS[1]}, "change nothing"),
        ("/errors", 409, {"kind": "meter.spike", "day": DAY}, "no interval values"),
        ("/errors", 409, {"kind": "invoice.quantity", "day": today()}, "no bill"),
        ("/errors", 409, {"kind": "evaluation.payment", "day": MONDAY}, "traded nothing"),
        ("/errors", 409, {"kind": "imbalance.metered", "day": DAY}, "not over"),
        ("/errors/mend", 409, {"id": 1}, "No error 1"),
        ("/invoice-corrections", 409, {"point": NEW_POINT} | MARCH, "no bill"),
        ("/settlements", 422, {"from": MONDAY, "to": MONTH}, "before"),
    ):
        assert cause in (await visitor.control(path, status=status, **body))["errors"][0]["msg"]
