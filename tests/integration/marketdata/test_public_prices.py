"""Public prices, from the sandbox through jobs and the journal to the routes and the command."""

import csv
import io
import json
from datetime import date, timedelta

from gateway.marketdata import pulls
from tests.support.world import DAY, order, run_command, today, until

DAY_AHEAD, IMBALANCE = "/v1/prices/day-ahead", "/v1/prices/imbalance"
CLOCK_CHANGE = {"from_": "2025-10-26", "to": "2025-10-26"}


async def pull(world, day):
    """The daily pull of a past day, so that the auction that it waits for is over at any hour."""
    async with world.engine.lanes["normal"].database.transaction() as tx:
        await pulls.pull(tx, world.settings, day)


async def all_ended(world):
    async def none_open():
        return not await world.sql("SELECT FROM jobs WHERE kind LIKE 'market_data%' AND ended_at IS NULL")

    await until(none_open)


async def test_any_range_is_fetched_on_request_and_shown_as_json_a_table_and_a_chart(world):
    await world.control("/auction", day="2025-09-30", prices=["-12.5", *["80"] * 23])
    span = {"from_": "2025-09-30", "to": "2025-10-02"}
    assert await world.items(DAY_AHEAD, **span) == []
    page = await world.get(DAY_AHEAD, refresh="true", limit=2, **span)
    assert [(day["day"], day["resolution"], day["status"]) for day in page["items"]] == [
        ("2025-09-30", "PT60M", "final"),
        ("2025-10-01", "PT15M", "final"),
    ]
    first_hour = {"period": 1, "start": "2025-09-29T22:00:00Z", "end": "2025-09-29T23:00:00Z", "price": "-12.5"}
    assert page["items"][0]["periods"][0] == first_hour
    rest = await world.get(DAY_AHEAD, cursor=page["next"], **span)
    assert ([day["day"] for day in rest["items"]], rest["next"]) == (["2025-10-02"], None)
    table = await world.call("GET", DAY_AHEAD, headers={"Accept": "text/csv"}, **span)
    rows = list(csv.DictReader(io.StringIO(table.body.decode())))
    assert (len(rows), rows[0]["price"]) == (24 + 96 + 96, "-12.5")

    await world.get(DAY_AHEAD, refresh="true", **span)  # the same again is no news
    assert [event["data"]["days"] for event in await world.events("prices.published")] == [
        ["2025-09-30"],
        ["2025-10-01", "2025-10-02"],
    ]
    reply, request, *_ = await world.items("/v1/messages", system="market_data")
    asked = (await world.call("GET", f"/v1/messages/{request['id']}/raw")).body.decode()
    assert asked.endswith("/dam/results?deliveryDayFrom=2025-10-01&deliveryDayTo=2025-10-02\n")
    assert len(json.loads((await world.call("GET", f"/v1/messages/{reply['id']}/raw")).body)) == 192

    connection = "--url", world.url, "--token", world.token
    status, out, _ = await run_command("prices", "2025-09-30", *connection)
    assert status == 0 and "Average 76.15. Lowest -12.5 at 00:00-01:00 CEST" in out
    assert "-12.50  █████│" in out and "80.00       │███" in out
    status, out, _ = await run_command("prices", "2025-10-26", "--imbalance", *connection)  # which it has to fetch
    assert status == 0 and "of the run final" in out and "02:00-02:15 CEST" in out and "02:00-02:15 CET" in out
    status, _, err = await run_command("prices", str(today() + timedelta(days=9)), *connection)
    assert status == 1 and "has not published" in err

    assert (await world.call("GET", DAY_AHEAD, from_="2025-10-02", to="2025-10-01")).faults == [
        ("to", "is before from")
    ]
    assert (
        "366 days" in (await world.call("GET", DAY_AHEAD, refresh="true", from_="2020-01-01", to=today())).faults[0][1]
    )


async def test_the_daily_pull_goes_on_until_prices_are_final_and_then_our_results_are_fetched_again(idle):
    world = idle
    await world.start(market_data__poll_interval=0.01)
    day = date(2025, 10, 27)
    yesterday, span = day - timedelta(days=2), {"from_": day, "to": day}
    await world.control("/portal/orders", day=day, side="buy", quantity="5", price="4000")
    await world.control("/auction", day=day, prices=["50"] * 24, evaluated=False)
    await world.control("/settlements", to=yesterday, run="decadal", **{"from": yesterday})
    assert (await world.get(f"/v1/results/{day}", refresh="true"))["periods"][0]["price"] == "50"

    await pull(world, day - timedelta(days=1))
    assert (await until(lambda: world.items(DAY_AHEAD, **span)))[0]["status"] == "preliminary"
    await world.control("/auction", day=day, prices=["51"] * 24)
    changed = await world.event("results.changed")
    assert (changed["participant"], changed["data"]["day"]) == ("main", str(day))
    assert [(day["status"], day["periods"][0]["price"]) for day in await world.items(DAY_AHEAD, **span)] == [
        ("final", "51.0")
    ]
    await all_ended(world)
    span = {"from_": yesterday, "to": yesterday}
    assert [day["run"] for day in await world.items(IMBALANCE, **span)] == ["decadal"]

    await world.control("/settlements", to=yesterday, run="final", **{"from": yesterday})
    await pull(world, day - timedelta(days=1))
    await all_ended(world)
    assert [day["run"] for day in await world.items(IMBALANCE, **span)] == ["final"]
    assert [day["run"] for day in await world.items(IMBALANCE, run="decadal", **span)] == ["decadal"]
    assert len(world.received("SystemImbalance")) == 3 + 1  # back to the decadal run, and later the final one

    jobs_before = await world.sql("SELECT id FROM jobs WHERE kind LIKE 'market_data%'")
    await pull(world, day - timedelta(days=1))
    assert await world.sql("SELECT id FROM jobs WHERE kind LIKE 'market_data%'") == jobs_before


async def test_failures_are_retried_or_reported_and_touch_no_account(world):
    world.trouble("http", "SystemImbalance", status=503)
    world.trouble("garbled", "SystemImbalance")
    (day,) = await world.items(IMBALANCE, refresh="true", **CLOCK_CHANGE)
    assert (day["run"], len(day["periods"]), len(world.received("SystemImbalance"))) == ("final", 100, 3)

    world.trouble("http", "DayAheadResults", status=403, times=9)
    answer = await world.call("GET", DAY_AHEAD, refresh="true", **CLOCK_CHANGE)
    assert (answer.status, answer["job"]["state"]) == (502, "rejected") and "[market_data]" in answer["detail"]
    assert not await world.events("document.overdue")  # whoever asked has been told
    await pull(world, date(2025, 10, 27))
    assert "HTTP 403" in (await world.event("document.overdue"))["data"]["message"]
    assert not any(account["paused"] for account in (await world.get("/v1/status"))["accounts"])
    assert (await world.finish("PUT", f"/v1/orders/{DAY}/buy", order()))["state"] == "succeeded"


async def test_without_the_section_nothing_is_fetched(idle):
    idle.file.write_text(idle.file.read_text().partition("[market_data]")[0])
    environment = idle.environment
    idle.environment = lambda: {name: value for name, value in environment().items() if "MARKET_DATA" not in name}
    await idle.start()
    assert await idle.items(DAY_AHEAD, **CLOCK_CHANGE) == []
    answer = await idle.call("GET", DAY_AHEAD, refresh="true", **CLOCK_CHANGE)
    assert (answer.status, answer["code"]) == (409, "system_off")
