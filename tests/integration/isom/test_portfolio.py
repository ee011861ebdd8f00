"""Which points are ours, whether their values are complete, and getting those out."""

import asyncio
import os
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from gateway.isom.values import documents as mscons
from gateway.isom.values import records
from gateway.sandbox.folder import POINTS
from gateway.soap import xml
from tests.support.isom import FIFTH_POINT, GRID, MAY, METERS, NEW_POINT, ONE_DAY, route
from tests.support.mscons import document, line, quantity, whole_day
from tests.support.world import POINT, run_command, today, until

PORTFOLIO, PULLS, VALUES, IMPORTS = (
    f"/v1/{name}" for name in ("metering-points", "meter-pulls", "meter-values", "meter-imports")
)


async def points_on(world, day, **more):
    return [each["point"] for each in await world.items(PORTFOLIO, on=day, **more)]


async def test_the_daily_listing_comes_in_pages_and_follows_who_comes_and_goes(idle):
    yesterday = today() - timedelta(days=1)
    await idle.control("/metering", page_size=2)
    await idle.control("/points", point=NEW_POINT, metering="C")
    await idle.start(participants__main__metering_points=[], metering__pull_at="00:00")
    await until(lambda: idle.items("/v1/jobs", kind="isom.meter_pull", state="succeeded"))
    assert await points_on(idle, yesterday) == [*POINTS, NEW_POINT]
    assert [each["point"] for each in await idle.items(VALUES)] == POINTS  # the fourth has no interval meter
    (second,) = [each.body for each in idle.received("Get") if b">AGO<" in each.body]
    number, first = (each.text for each in xml.parse(second).iter("REFERENCENUMBER") if each.getparent().tag == "RFF")
    assert (
        number == "2" and sum(f"<DOCUMENTNUMBER>{first}<".encode() in each.body for each in idle.received("Get")) == 1
    )

    await idle.control("/points", point=POINT, owner="partner")
    await idle.control("/points", point=FIFTH_POINT)
    idle.trouble("refuse", "Get", containing=">AGO<", times=3)
    assert (await idle.call("GET", PORTFOLIO, refresh="true")).status == 502
    assert await points_on(idle, today()) == [*POINTS, NEW_POINT]  # half a listing changes nothing
    assert await points_on(idle, today(), refresh="true") == [*POINTS[1:], NEW_POINT, FIFTH_POINT]
    assert await points_on(idle, yesterday) == [*POINTS, NEW_POINT]
    assert (await idle.items(PORTFOLIO))[0]["details"]["grid"] == GRID
    assert not await idle.sql("SELECT FROM isom_pages")


async def test_a_supplier_sets_its_points_and_each_is_pulled_only_for_its_own_days(idle):
    await idle.start(participants__main__metering_points=[], participants__main__roles=["supplier"])
    assert "PUT /v1/metering-points" in (await idle.call("POST", PULLS, ONE_DAY)).faults[0][1]
    assert (await idle.call("PUT", PORTFOLIO, f"point\n{POINT}\n"))["points"] == 1
    table = f"EIC;Od;Do\r\n{POINT};30.4.2025;1.5.2025\r\n{POINT};2025-05-03;\r\n{NEW_POINT};;2025-04-29\r\n"
    assert (await idle.call("PUT", PORTFOLIO, table))["points"] == 2
    for wrong, cause in (
        (f"point,from\n{POINT},01/02/2025\n", "is not a day"),
        (f"point,since\n{POINT},2025-01-02\n", "holds days"),
        ({"points": [{"point": POINT}, {"point": POINT, "from": MAY}]}, "twice"),
        ({"points": [{"point": POINT, "from": MAY, "to": "2025-04-01"}]}, "before it starts"),
    ):
        assert cause in (await idle.call("PUT", PORTFOLIO, wrong)).faults[0][1]
    assert [await points_on(idle, day) for day in ("2025-04-29", MAY, "2025-05-02")] == [[NEW_POINT], [POINT], []]
    first = await idle.get(PORTFOLIO, limit=1)
    assert [each["from"] for each in await idle.items(PORTFOLIO, cursor=first["next"])] == ["2025-05-03", None]
    days = {"from": "2025-04-29", "to": "2025-05-03"}
    await idle.finish("POST", PULLS, days)
    stored = [(each["point"], each["day"][5:]) for each in await idle.items(VALUES)]
    assert stored == [(POINT, "04-30"), (POINT, "05-01"), (POINT, "05-03"), (NEW_POINT, "04-29")]
    assert (await idle.finish("POST", PULLS, days | {"only_missing": True}))["result"]["total"] == 0


async def test_a_point_with_a_wrong_check_character_is_taken_with_a_warning(world):
    mistyped = POINT.replace("1", "7")
    answer = await world.call("PUT", "/v1/metering-points", {"points": [{"point": POINT}, {"point": mistyped}]})
    assert (answer["points"], [each.split()[0] for each in answer["warnings"]]) == (2, [mistyped])


async def test_coverage_says_which_points_are_not_complete_and_why(world):
    await world.call("PUT", PORTFOLIO, {"points": [{"point": NEW_POINT}, {"point": FIFTH_POINT}]})
    await world.call("POST", IMPORTS, document(line(whole_day(MAY)[1:]), point=NEW_POINT))
    world.okte.isom.values.correct(POINTS[1], MAY, qualifiers=["94"] * 96)
    world.trouble("refuse", "Download", containing=POINTS[2])
    await world.finish("POST", PULLS, ONE_DAY | {"points": POINTS})
    found = await world.get("/v1/meter-coverage", day=MAY)
    assert [each["state"] for each in found["items"]] == ["complete", "substituted", "failed", "partial", "missing"]
    assert (found["complete"], set(found["counts"].values()), found["items"][2]["reason"]["code"]) == (
        False,
        {1},
        "998",
    )
    assert [each["point"] for each in await world.items("/v1/meter-coverage", day=MAY, state="missing")] == [
        FIFTH_POINT
    ]
    there = {"env": os.environ | {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}}
    status, _, shown = await run_command("meter", "pull", MAY, "--only-missing", **there)
    assert status == 0 and "3/3" in shown
    assert (await world.get("/v1/meter-coverage", day=MAY))["complete"]


async def test_a_pull_estimates_its_finish_and_goes_on_after_a_restart(idle):
    await idle.start(systems__isom__rate_limit=10)
    job = await idle.submit("POST", PULLS, ONE_DAY | {"points": [f"24ZBULK{n:09}" for n in range(20)]})
    running = await idle.job_when(job, lambda now: now["result"].get("estimated_finish"))
    assert running["result"]["estimated_finish"] > running["created_at"] and running["result"]["done"] < 20
    await until(lambda: len(idle.received("Download")) >= 8)
    assert idle.received("Download")[7].at - datetime.fromisoformat(job["created_at"]) >= timedelta(seconds=0.7)
    await idle.stop()
    await idle.start()
    assert (await idle.ended(job))["result"] == {"total": 20, "done": 20, "failed": 0}
    assert len(idle.received("Download")) == 20


async def test_changed_after_misses_nothing_that_commits_late_and_gives_only_what_is_newest(world):
    def file(day, version):
        return document(line(whole_day(date(2025, 5, day)), O02=version), point=POINTS[day])

    async with world.engine.lanes["bulk"].database.transaction() as tx:
        await records.store(tx, "main", {None: mscons.read(xml.parse(file(1, 2))).series})
        await world.call("POST", IMPORTS, file(2, 1))
        syncing = asyncio.create_task(world.get(VALUES, changed_after=0, limit=1))
        await until(
            lambda: world.sql(
                "SELECT FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()"
            )
        )
    first = await syncing
    second = await world.get(VALUES, changed_after=first["changed_until"])
    assert [each["day"] for each in first["items"] + second["items"]] == ["2025-05-01", "2025-05-02"]
    for day, version in ((1, 1), (2, 2)):
        await world.call("POST", IMPORTS, file(day, version))
    table = await world.call("GET", VALUES, changed_after=second["changed_until"], headers={"Accept": "text/csv"})
    assert {tuple(row.split(",")[3:5]) for row in table.body.decode().splitlines()[1:]} == {("2025-05-02", "2")}
    assert not await world.items(VALUES, changed_after=table.headers["Changed-Until"])
    assert "restored" in (await world.call("GET", VALUES, changed_after=999)).faults[0][1]


async def test_a_reading_that_was_cancelled_and_replaced_is_not_counted_twice(world):
    world.okte.behaviour.uploads = "synchronous"
    await world.call(
        "PUT", PORTFOLIO, {"points": [{"point": each, "interval": False} for each in (NEW_POINT, FIFTH_POINT)]}
    )
    for first in ("2025-03-01", "2025-04-01"):
        reading = {"direction": "consumption", "from": first, "to": MAY, "kwh": 100}
        sent = await world.finish("POST", route("Upload", METERS), {"point": NEW_POINT, "readings": [reading]})
        pulled = await world.finish("POST", PULLS, ONE_DAY | {"readings": True})
        assert pulled["result"] == {"total": 2, "done": 2, "failed": 0}  # no reading is no failure
        if first == "2025-03-01":
            await world.finish("POST", route("Cancel", METERS), sent["result"] | {"point": NEW_POINT})
    assert [(each["energy_kwh"], len(each["values"])) for each in await world.items(VALUES)] == [("0", 0), ("100", 1)]
    (event,) = await world.events("meter.corrected")
    assert (event["data"]["day"], event["data"]["change_kwh"]) == ("2025-03-01", "-100")


async def test_the_sql_views_show_the_newest_values_with_their_energy(world):
    long_day, register = date(2025, 10, 26), quantity("1234.5", "202510010000", "202510312359")
    for version, value in ((2, "0.004"), (1, "9")):
        power = line(whole_day(long_day, value=lambda _, value=value: value), O02=version)
        await world.call("POST", IMPORTS, document(power, line([register], "CINNY_ODBER_24", "KWH", Z03="OTH")))
    rows = await world.sql(
        "SELECT count(*), sum(energy_kwh), max(ends_at) FROM meter_values GROUP BY product ORDER BY 1"
    )
    assert [(count, total, f"{end:%d %H}") for count, total, end in rows] == [
        (1, Decimal("1234.5"), "31 23"),
        (100, Decimal("0.1"), "26 23"),
    ]
    assert len(await world.sql("SELECT FROM series_values")) == 201


@pytest.mark.usefixtures("quick_isom")
async def test_aggregates_and_losses_follow_each_run_and_the_latest_run_is_served(world):
    await until(lambda: world.sql("SELECT FROM isom_feed"))
    for process, run in (("809", "monthly"), ("799", "ten_day")):
        await world.control("/processes", process=process, **ONE_DAY)
        for path in ("/v1/aggregates", "/v1/losses"):
            await until(lambda path=path, run=run: world.items(path, settlement=run))
    assert [each["settlement"] for each in await world.items("/v1/losses")] == ["monthly"] * 2
    parts = await world.items("/v1/aggregates", grid=GRID, refresh="true", **ONE_DAY)
    totals = await world.items("/v1/aggregates")
    assert [each["grid"] for each in totals + parts] == [None, None, GRID, GRID]
    assert Decimal(totals[0]["energy_kwh"]) == 1000 * sum(Decimal(each["value"]) for each in totals[0]["values"])
    assert not await world.events("meter.corrected") and not await world.items("/v1/load-profiles")
    assert len(await world.items("/v1/load-profiles", profile_class="04", refresh="true", **ONE_DAY)) == 1
