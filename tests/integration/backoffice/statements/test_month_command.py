"""`okte-gateway month` on the sandbox's month, and the SQL views of what it has fetched."""

import json
import re
from decimal import ROUND_HALF_UP, Decimal
from functools import partial

from python_calamine import CalamineWorkbook

from tests.support.views import EXAMPLE, assert_view, by_period
from tests.support.world import POINT, run_command

MONTH = {"from_": "2025-10-01", "to": "2025-10-31"}


def cents(amount):
    return str(Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP))


async def test_one_command_fetches_checks_and_writes_a_month(world, tmp_path):
    month = partial(run_command, "month", "2025-10", "--url", world.url, "--token", world.token)
    await world.control("/months", month="2025-10", minutes=60)
    await world.control("/errors", kind="invoice.quantity", day="2025-10-15", point=POINT)
    status, out, err = await month("-o", tmp_path / "october.xlsx")
    assert status == 0, err
    assert "Final." in out and "One finding is open." in out and "Not checked" not in out
    assert f"invoice.quantity 2025-10-01 to 2025-10-31 {POINT}: " in out
    statement, totals = await world.get("/v1/statements/2025-10"), await world.control("/totals", month="2025-10")
    ours = [statement["day_ahead"]["amount"], statement["day_ahead"]["fees"], statement["imbalance"]["payment"]]
    ours += [statement["differences"]["amount"], statement["tariffs"]["amount"]]
    assert ours == [cents(totals[name]) for name in ("day_ahead", "fees", "imbalance", "differences", "tariffs")]
    assert re.search(rf"Total +{Decimal(statement['total']):,}", out)
    summary = CalamineWorkbook.from_path(tmp_path / "october.xlsx").get_sheet_by_name("Summary").to_python()
    assert ["Total", float(statement["total"]), ""] in summary

    # A second run costs no call to ISOT, and finds the correction. One that fails at a fetch still reports.
    await world.control("/errors/mend")
    calls = len(world.received("Download", "isot"))
    world.trouble("denied", service="Aggregates")
    status, out, err = await month("--json")
    assert status == 1 and "Not fetched: aggregates." in err and len(world.received("Download", "isot")) == calls
    mended, totals = json.loads(out), await world.control("/totals", month="2025-10")
    assert (mended["open_findings"], mended["tariffs"]["amount"]) == (0, cents(totals["tariffs"]))
    assert Decimal(mended["tariffs"]["corrections"]) > 0

    await check_views_of_the_month(world)
    for wrong in (("-o", tmp_path / "october.csv"), ("-o", tmp_path / "no/october.xlsx"), ("--refresh", "--no-fetch")):
        assert (await month(*wrong))[0] == 2


async def test_a_month_that_is_to_come_or_is_not_fetched_says_what_it_lacks(world):
    connection = "--url", world.url, "--token", world.token
    for arguments in (("2099-01",), ("2025-10", "--no-fetch")):
        status, out, _ = await run_command("month", *arguments, *connection)
        assert status == 0 and "Incomplete" in out and re.search(r"Imbalance +missing", out)
    assert not [call for call in world.sandbox.received if call.method != "Feed"]
    answer = await world.call("GET", "/v1/evaluations", refresh="true", from_="2025-10-01", to="2025-11-01")
    assert "at most 31 days" in answer.faults[0][1]
    await world.control("/portal/orders", day="2025-10-02", side="buy", quantity="5", price="4000")
    (day,) = await world.items("/v1/evaluations", refresh="true", from_="2025-10-01", to="2025-10-03")
    assert day["day"] == "2025-10-02" and day["daily"] and day["periods"]


async def test_a_day_counts_as_without_an_order_only_once_isot_has_said_so(idle, tmp_path):
    await idle.start(participants__main__roles=["trader"], systems__isot__rate_limit=0)
    month = partial(run_command, "month", "2025-02", "--url", idle.url, "--token", idle.token)
    for day in ("2025-02-10", "2025-02-28"):
        await idle.control("/portal/orders", day=day, side="buy", quantity="5", price="4000")
    await idle.control("/auction", day="2025-02-10", evaluated=False)
    await idle.control("/auction", day="2025-02-11", published=False)  # not even its prices are given

    idle.trouble("refuse", system="isot", times=100)
    status, out, _ = await month("-o", tmp_path / "february.xlsx")
    assert status == 1 and "Incomplete" in out and re.search(r"Day-ahead trades +not asked", out)
    statement = await idle.get("/v1/statements/2025-02")
    assert (statement["final"], statement["not_asked"]) == (False, [{"from": "2025-02-01", "to": "2025-02-28"}])
    sheet = CalamineWorkbook.from_path(tmp_path / "february.xlsx").get_sheet_by_name("Day-ahead").to_python()
    assert [row[-1] for row in sheet].count("not asked") == 28

    idle.sandbox.troubles.clear()
    statement = json.loads((await month("--json"))[1])
    assert (statement["complete"], statement["not_asked"]) == (False, [])
    assert statement["missing"] == [{"what": "day_ahead", "from": "2025-02-10", "to": "2025-02-10"}]

    await idle.control("/auction", day="2025-02-10", evaluated=True)
    idle.sandbox.received.clear()
    assert json.loads((await month("--json"))[1])["final"]
    assert {re.search(rb'trade-day="(.{10})', call.body)[1] for call in idle.received("Download", "isot")} == {
        b"2025-02-10"
    }


async def check_views_of_the_month(world):
    when, in_order = "period, starts_at, ends_at", "ORDER BY starts_at"
    results = await world.items("/v1/results", **MONTH)
    query = f"SELECT day, as_of, {when}, price, bought_mw, sold_mw FROM results {in_order}"
    await assert_view(world, query, by_period(results, "day as_of", "price bought sold"))
    query = "SELECT sum(bought_mwh) FROM results GROUP BY day ORDER BY day"
    await assert_view(world, query, [[day["bought_mwh"]] for day in results])

    for kind, standing in (("day_ahead", "status"), ("imbalance", "run")):
        prices = await world.items(f"/v1/prices/{kind.replace('_', '-')}", **MONTH)
        query = f"SELECT day, status, {when}, price, system_imbalance_mwh FROM prices WHERE kind = '{kind}' {in_order}"
        await assert_view(world, query, by_period(prices, f"day {standing}", "price system_imbalance"))

    clock_change = {"from": "2025-10-26", "to": "2025-10-26"}
    await world.control("/settlements", **clock_change)
    for kind, first in (("imbalance", "2025-10-26"), ("differences", "2025-10-01")):
        (run,) = await world.items("/v1/settlements", kind=kind, refresh="true", **clock_change)
        expected = [
            (run["run"], run["final"], listed["scope"], listed["code"], listed["type"], *list(period.values())[1:])
            for listed in run["series"]
            for period in listed["periods"]
        ]
        columns = "run, final, scope, code, type, starts_at, ends_at, shortage_mwh, surplus_mwh, net_mwh, amount"
        query = f"SELECT {columns} FROM settlements WHERE kind = '{kind}' AND first_day = '{first}' ORDER BY 3, 4, 6"
        await assert_view(world, query, expected)
    payment = (await world.get("/v1/statements/2025-10"))["imbalance"]["payment"]
    assert cents(sum(day["eur"] for day in await world.sql(EXAMPLE))) == payment

    names = ("kind", "state", "from", "to", "point", "expected", "found", "unit", "eur", "text", "basis", "closed_at")
    columns = ", ".join(names).replace("from, to", "first_day, last_day")
    findings = await world.items("/v1/findings", kind="invoice.quantity")
    query = f"SELECT {columns} FROM findings WHERE kind = 'invoice.quantity'"
    await assert_view(world, query, [map(finding.get, names) for finding in findings])
