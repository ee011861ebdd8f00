"""ISOM 2.24, section 3.1.14, and the daily pull."""

import asyncio
from datetime import UTC, date, datetime, time, timedelta

import pytest

from gateway.cli.commands.read import read_document
from gateway.engine.maintenance import scheduler
from gateway.engine.system import Daily
from gateway.market import days, jsontext
from gateway.sandbox import Sandbox
from gateway.sandbox.folder import POINTS
from gateway.sandbox.isom.feed import Run
from tests.support.world import POINT, today, until

pytestmark = pytest.mark.usefixtures("quick_isom")


def ago(count):
    return today() - timedelta(days=count)


async def announce(world, process, day, **more):
    await world.control("/processes", process=process, **{"from": day, "to": day}, **more)


async def looks(world, count=2):
    """Waits until the feed has been read afresh."""
    before = len(world.received("Feed"))
    await until(lambda: len(world.received("Feed")) > before + count)


def meter_calls(world):
    return [each for each in world.received("Download") if each.service.startswith("MeasuredValues")]


async def pulled_days(world, count):
    async def look():
        found = await world.items("/v1/jobs", kind="isom.meter_pull", state="succeeded")
        return len(found) >= count and sorted(each["day"] for each in found)

    return await until(look)


async def test_the_announced_daily_run_is_pulled_with_one_event_across_restarts(world):
    await looks(world)
    assert not world.received("Download")
    await announce(world, "791", day := ago(1))
    assert await pulled_days(world, 1) == [str(day)]
    await world.stop()
    await world.start(metering__pull_at="00:00")
    await looks(world)
    (event,) = await world.events("process.finished")
    assert (event["data"]["name"], event["data"]["from"]) == ("daily", str(day))
    assert await world.items("/v1/processes") == [event["data"]]
    assert (len(meter_calls(world)), len(await world.items("/v1/messages", kind="feed"))) == (len(POINTS), 1)


async def test_a_refresh_reads_the_feed_at_once_and_read_prints_its_page(idle):
    await idle.start(systems__isom__poll_interval=3600)
    await until(lambda: idle.sql("SELECT FROM isom_feed"))
    await announce(idle, "791", ago(1), succeeded=False)
    assert await idle.items("/v1/processes") == []
    by_name = {"process": "monthly", "from": ago(1), "to": ago(1)}
    assert (await idle.call("POST", "/processes", by_name, url=idle.sandbox.control_url)).status == 422
    (entry,) = await idle.items("/v1/processes", refresh="true")
    (page,) = await idle.items("/v1/messages", kind="feed")
    reading = read_document((await idle.call("GET", f"/v1/messages/{page['id']}/raw")).body)
    assert jsontext.loads(jsontext.dumps(reading.data))["items"] == [entry]
    idle.trouble("http", "Feed")
    assert (await idle.call("GET", "/v1/processes", refresh="true")).status == 502
    assert len(await idle.items("/v1/jobs", kind="isom.feed", state="queued")) == 1


async def test_a_failed_run_and_a_billing_run_pull_no_values(world):
    await looks(world)
    await announce(world, "791", ago(1), succeeded=False)
    await announce(world, "806", ago(40))
    await looks(world)
    assert sorted(each["severity"] for each in await world.events("process.finished")) == ["info", "warning"]
    await until(lambda: world.items("/v1/invoices"))
    announced = [f"<DATUM>{ago(count):%Y%m%d}0000<".encode() for count in (1, 40)]  # a 765 has older days pulled
    assert not [call for call in meter_calls(world) if any(start in call.body for start in announced)]


async def test_without_the_feed_yesterday_is_pulled_at_pull_at_and_a_first_start_pulls_no_more(idle):
    idle.trouble("http", "Feed", times=999)
    await idle.start(metering__pull_at="00:00")
    assert await pulled_days(idle, 1) == [str(ago(1))]
    await idle.event("feed.unavailable")
    idle.sandbox.troubles.clear()
    for process, day in (("791", ago(1)), ("791", ago(3)), ("809", ago(40))):
        idle.okte.isom.feed.runs.append(Run(process, day, day, datetime.now(UTC)))
    await looks(idle)
    assert (len(await idle.events("process.finished")), len(await idle.items("/v1/jobs"))) == (3, 1)


async def test_after_downtime_it_catches_up_as_far_as_catch_up_days(world):
    await looks(world)
    await world.stop()
    await world.sql("UPDATE watermarks SET day = $1", ago(6))
    missed = days.local_instant(ago(4), time(12))
    world.okte.isom.feed.runs.append(Run("799", ago(20), ago(20), missed))
    await world.start(metering__pull_at="00:00", metering__catch_up_days=3)
    assert await pulled_days(world, 4) == [str(ago(n)) for n in (20, 3, 2, 1)]
    assert (await world.event("catch_up.incomplete"))["data"]["kind"] == "isom.meter_pull"


async def test_a_later_version_is_fetched_unasked_and_both_are_kept(world):
    day = date(2025, 5, 1)
    await looks(world)
    await world.control("/corrections", point=POINT, day=day, values=["23944.275"] * 96)
    await world.finish("POST", "/v1/meter-pulls", {"from": day, "to": day})
    await world.control("/corrections", point=POINT, day=day, values=["0.2"] * 96)
    await announce(world, "799", day)
    await pulled_days(world, 2)
    (event,) = await world.events("meter.corrected")
    assert (event["data"]["point"], event["data"]["day"], event["data"]["change_kwh"]) == (POINT, str(day), "-574657.8")
    both = [await world.items("/v1/meter-values", point=POINT, **which) for which in ({"version": 2}, {})]
    assert [items[0]["values"][0]["value"] for items in both] == ["23944.275", "0.2"]


async def test_a_scheduled_pull_that_is_ahead_of_okte_tries_again(world):
    await looks(world)
    await announce(world, "791", day := today() + timedelta(days=2))
    await until(lambda: len(meter_calls(world)) >= len(POINTS))
    for point in POINTS:
        await world.control("/corrections", point=point, day=day)
    assert await pulled_days(world, 1) == [str(day)]


@pytest.mark.parametrize("day", [date(2027, 3, 28), date(2027, 10, 31)])
async def test_a_daily_job_at_half_past_two_is_made_once_when_the_clocks_change(world, day):
    made = []

    async def create(_tx, _settings, due):
        made.append(due)

    daily, database = Daily("test", time(2, 30), create, 7), world.engine.lanes["normal"].database
    for each in days.periods(day, 15) + days.periods(day + days.ONE_DAY, 15):
        await asyncio.gather(*(scheduler.catch_up(database, world.settings, daily, each.start) for _ in range(2)))
        if each.start < datetime.combine(day, time(0, 30), UTC):
            assert not made
    assert made == [day, day + days.ONE_DAY]


async def test_apscheduler_fires_a_daily_job_at_its_time(world):
    fired = []

    async def create(_tx, _settings, _day):
        fired.append(datetime.now(UTC))

    due = (datetime.now(UTC) + timedelta(seconds=2)).replace(microsecond=0)
    daily = Daily("test", due.astimezone(days.ZONE).time(), create, 1)
    task = asyncio.create_task(scheduler.run(world.engine.lanes["normal"].database, world.settings, [daily]))
    await until(lambda: fired)
    task.cancel()
    await asyncio.wait([task])
    assert len(fired) == 1


async def test_a_run_that_ends_after_midnight_is_seen_for_two_more_days(world):
    await looks(world)
    await world.stop()
    await world.sql("UPDATE watermarks SET day = $1 WHERE name = 'isom.feed'", ago(4))
    await world.start()
    await until(lambda: world.items("/v1/jobs", kind="isom.feed", state="succeeded"))
    await until(lambda: any(call.body.endswith(str(ago(2)).encode()) for call in world.received("Feed")))
    await looks(world, 6)
    await announce(world, "810", ago(70), started_on=ago(2))
    assert await pulled_days(world, 1) == [str(ago(70))]
    ended = await world.items("/v1/jobs", kind="isom.feed", state="succeeded")
    assert [job["day"] for job in ended] == [str(ago(3))]


async def test_the_feed_may_be_at_another_address(idle):
    async with Sandbox(idle.folder) as elsewhere:
        elsewhere.okte.behaviour.daily_run_at = None
        elsewhere.okte.isom.feed.runs.append(Run("791", ago(1), ago(1), datetime.now(UTC)))
        await idle.start(systems__isom__feed_url=f"{elsewhere.url}/isom/interfaces/ProcessResults/Feed.svc/")
        assert await pulled_days(idle, 1) == [str(ago(1))]
    assert (idle.received("Feed"), len(meter_calls(idle))) == ([], len(POINTS))


async def test_without_the_feed_aggregates_and_losses_are_fetched_at_pull_at(idle):
    idle.trouble("http", "Feed", times=999)
    await idle.start(metering__pull_at="00:00")
    for path in ("/v1/aggregates", "/v1/losses"):
        items = await until(lambda path=path: idle.items(path))
        assert {(item["day"], item["settlement"]) for item in items} == {(str(ago(1)), "daily")}
    idle.sandbox.troubles.clear()
    await announce(idle, "791", ago(1))  # the clock may have been ahead of the run
    await until(lambda: len(idle.received("DownloadLosses")) == 2)
