"""The sandbox's public JSON routes."""

from datetime import timedelta
from decimal import Decimal

from tests.support.world import DAY, soon, today

RUNS = ("preliminarydaily", "regulardaily", "decadal", "monthly", "final")


async def test_day_ahead_results_have_the_markets_periods_and_negative_prices_each_month(visitor):
    spring, autumn = await visitor.day_ahead("2025-03-30"), await visitor.day_ahead("2025-10-26")
    assert [row["period"] for row in spring + autumn] == [*range(1, 24), *range(1, 101)]
    assert (spring[0]["deliveryStart"], autumn[-1]["deliveryEnd"]) == ("2025-03-29T23:00:00Z", "2025-10-26T23:00:00Z")
    for month in range(1, 13):
        week = await visitor.day_ahead(f"2024-{month:02}-01", f"2024-{month:02}-07")
        assert min(row["price"] for row in week) < 0


async def test_day_ahead_results_come_after_the_gate_and_are_final_once_evaluated(visitor):
    assert await visitor.day_ahead(DAY) == []
    await visitor.control("/gates", day=DAY, orders=soon(-1))
    for evaluated, status in ((False, "preliminary"), (True, "final")):
        await visitor.control("/auction", day=DAY, prices=["-0.10", "30.00"], evaluated=evaluated)
        rows = await visitor.day_ahead(DAY)
        assert [row["price"] for row in rows[:3]] == [Decimal("-0.1"), 30, None]
        assert {row["publicationStatus"] for row in rows} == {status}
    await visitor.control("/auction", day=DAY, published=False)
    assert await visitor.day_ahead(DAY) == []


async def test_an_old_day_has_five_runs_with_their_own_prices_and_yesterday_has_one(visitor):
    days = [day for run in RUNS for day in await visitor.imbalance("2025-10-26", run)]
    assert [(day["evaluationType"], day["lastEvaluationType"], len(day["periods"])) for day in days] == [
        (run, "final", 100) for run in RUNS
    ]
    assert len({tuple(period["isp"] for period in day["periods"]) for day in days}) == 5
    for period in days[-1]["periods"]:
        assert period["sip"] <= 0 <= period["oip"]
        assert abs(period["sip"] + period["oip"] - period["si"] * period["isp"]) <= Decimal("0.0001")
    assert [len(await visitor.imbalance(today() - timedelta(days=1), run)) for run in RUNS] == [1, 0, 0, 0, 0]
    assert await visitor.imbalance(today(), RUNS[0]) == []


async def test_the_public_routes_refuse_bad_queries_and_fail_on_request(visitor):
    day = "2025-10-26"
    assert "evaluationType" in (await visitor.imbalance(day, "weekly", status=400))["message"]
    assert "YYYY-MM-DD" in (await visitor.day_ahead("26.10.2025", status=400))["message"]
    assert "366" in (await visitor.day_ahead("2020-01-01", day, status=400))["message"]
    await visitor.control("/trouble", effect="http")  # names no method, so it is for SOAP alone
    for effect in ("http", "error", "null_prices"):
        await visitor.control("/trouble", effect=effect, method="DayAheadResults")
    await visitor.control("/trouble", effect="null_prices", method="SystemImbalance")
    assert "<html>" in await visitor.day_ahead(day, status=503)
    assert (await visitor.day_ahead(day))["code"] == "InternalError"
    assert {row["price"] for row in await visitor.day_ahead(day)} == {None}
    assert {period["isp"] for period in (await visitor.imbalance(day, "final"))[0]["periods"]} == {None}
    assert None not in {row["price"] for row in await visitor.day_ahead(day)}
