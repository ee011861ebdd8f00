"""ISOM 2.24, sections 4.2 and 4.16."""

import gzip
from datetime import date, timedelta
from decimal import Decimal

import pytest

from gateway.isom.values.operations import METER
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.sandbox.folder import POINTS
from tests.support.mscons import document, line, quantity, whole_day
from tests.support.world import DAY, POINT, order, until

PULLS, VALUES, IMPORTS = "/v1/meter-pulls", "/v1/meter-values", "/v1/meter-imports"
MAY = date(2025, 5, 1)


def pull(first=MAY, last=None, points=(POINT,), **more):
    return {"points": points, "from": first, "to": last or first, **more}


@pytest.mark.parametrize("time_format", ["203", "303"])
@pytest.mark.parametrize(("day", "count"), [(date(2025, 3, 30), 92), (MAY, 96), (date(2025, 10, 26), 100)])
async def test_days_of_92_96_and_100_quarter_hours_in_both_time_formats(world, day, count, time_format):
    await world.control("/behaviour", time_format=time_format)
    await world.finish("POST", PULLS, pull(day - timedelta(days=1), day + timedelta(days=1)))
    (item,) = await world.items(VALUES, point=POINT, from_=day, to=day)
    expected = world.okte.market.load(POINT, day)
    assert [Decimal(each["value"]) for each in item["values"]] == expected and len(expected) == count
    assert [each["start"] for each in item["values"]] == [days.rfc3339(each.start) for each in days.periods(day, 15)]
    assert (item["unit"], item["version"], Decimal(item["energy_kwh"])) == ("kW", 1, sum(expected) / 4)


async def test_a_pull_is_split_by_month_and_reports_once(world):
    job = await world.finish("POST", PULLS, pull(date(2025, 1, 30), date(2025, 3, 1), settlement="monthly"))
    assert (job["state"], job["result"]) == ("succeeded", {"total": 3, "done": 3, "failed": 0})
    asked = sorted(each.body for each in world.received("Download"))
    for start, end in (
        ("202501300000", "202501312359"),
        ("202502010000", "202502282359"),
        ("202503010000", "202503012359"),
    ):
        assert sum(start.encode() in each and end.encode() in each for each in asked) == 1
    assert world.last_sent("Download").findtext(".//CAV/CHARACTERISTIC_VALUE_CODED") == "04"
    assert [each["type"] for each in await world.items("/v1/events")] == ["job.succeeded"]
    assert (len(await world.items("/v1/jobs")), len(await world.items("/v1/jobs", parent=job["id"]))) == (1, 3)

    seen, query = [], {}
    while (page := await world.get(VALUES, limit=7, **query)) and seen.extend(page["items"]) is None and page["next"]:
        query = {"cursor": page["next"]}
    assert [each["day"] for each in seen] == [str(day) for day in days.each_day(date(2025, 1, 30), date(2025, 3, 1))]
    table = await world.call("GET", VALUES, headers={"Accept": "text/csv"})
    assert table.body.decode().splitlines()[0] == "point,product,unit,day,version,start,end,value,quality"
    assert len(table.body.splitlines()) == 1 + 31 * 96


async def test_one_unreadable_reply_fails_alone_and_is_named(world):
    world.trouble("unreadable", "Download", containing=POINTS[2])
    job = await world.finish("POST", PULLS, pull(points=POINTS))
    assert (job["state"], job["result"]) == ("partial", {"total": 3, "done": 2, "failed": 1})
    assert [(each["point"], each["code"]) for each in job["reasons"]] == [(POINTS[2], "unreadable_reply")]
    assert (await world.get(f"/v1/jobs/{job['reasons'][0]['job_id']}"))["parent_id"] == job["id"]
    assert [each["point"] for each in await world.items(VALUES)] == POINTS[:2]
    assert (await world.event("job.partial"))["severity"] == "warning"
    rest = await world.finish("POST", PULLS, pull(points=None, only_missing=True))
    assert (rest["result"]["total"], len(await world.items(VALUES))) == (1, 3)


def unreadable(reply):
    """Stands in for a reader with a fault, in a worker process."""
    raise Unreadable("It has a part that the reader does not know.")


async def test_a_reply_that_could_not_be_read_is_read_again_after_a_fix(world, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setitem(vars(METER), "parse", unreadable)
        assert (await world.finish("POST", PULLS, pull()))["state"] == "failed"
    (reply,) = await world.items("/v1/messages", kind="reply")
    assert (await world.finish("POST", f"/v1/messages/{reply['id']}/reread"))["state"] == "succeeded"
    assert (len(await world.items(VALUES)), len(world.received("Download"))) == (1, 1)
    assert (await world.call("POST", f"/v1/messages/{reply['id']}/reread")).status == 409


async def test_a_read_without_an_answer_is_repeated_and_no_data_is_not_success(world):
    world.trouble("cut_after", "Download")
    assert (await world.finish("POST", PULLS, pull()))["state"] == "succeeded"
    job = await world.finish("POST", PULLS, pull(DAY))
    assert (job["state"], job["reasons"][0]["code"]) == ("failed", "042")


async def test_an_order_does_not_wait_for_bulk_work_and_a_pull_can_be_cancelled(idle):
    await idle.start(systems__isom__concurrency=2, systems__isom__request_timeout=5)
    idle.trouble("slow", "Download", system="isom", seconds=60, times=99)
    job = await idle.submit("POST", PULLS, pull(points=[f"24ZBULK{n:09}" for n in range(50)]))
    await until(lambda: len(idle.received("Download")) == 2)
    assert (await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order()))["state"] == "succeeded"
    assert not await idle.items("/v1/messages", kind="reply", system="isom")
    assert (await idle.call("POST", f"/v1/jobs/{job['id']}/cancel"))["state"] == "cancelled"
    assert len(await idle.items("/v1/jobs", parent=job["id"], state="cancelled")) == 48


async def test_refresh_asks_okte_first(world):
    assert len(await world.items(VALUES, point=POINT, from_=MAY, to=MAY, refresh="true")) == 1
    world.trouble("refuse", "Download")
    assert (await world.call("GET", VALUES, point=POINT, from_=MAY, to=MAY, refresh="true")).status == 502


async def test_the_last_quarter_hour_belongs_to_its_own_day(world):
    await world.call("POST", IMPORTS, document(line([quantity("3", "202605012345CEST", "202605020000CEST")])))
    (item,) = await world.items(VALUES, from_="2026-05-01", to="2026-05-01")
    assert item["values"] == [
        {"start": "2026-05-01T21:45:00Z", "end": "2026-05-01T22:00:00Z", "value": "3", "quality": "measured"}
    ]
    assert not await world.items(VALUES, from_="2026-05-02", to="2026-05-02")


async def test_the_newest_version_is_served_whatever_the_order_of_arrival(world):
    async def bring(version, value):
        file = gzip.compress(document(line(whole_day(MAY, value=lambda _: value), O02=version)))
        return (await world.call("POST", IMPORTS, file))["new"]

    assert [await bring(*each) for each in ((2, "0.2"), (1, "23944.275"), (2, "0.2"), (3, "0.20"))] == [1, 1, 0, 1]
    assert [each["version"] for each in await world.items(VALUES)] == [3]
    assert (await world.items(VALUES, version=1))[0]["values"][0]["value"] == "23944.275"
    assert not await world.events("meter.corrected")
    assert await bring(3, "1") == 1  # other values under the same version are not dropped
    assert ((await world.items(VALUES))[0]["energy_kwh"], len(await world.events("meter.corrected"))) == ("24", 1)


@pytest.mark.parametrize("file", [b"", b"<Other/>", b"\x1f\x8bbroken", document(line([quantity("x", "1", "2")]))])
async def test_a_bad_import_names_its_cause_and_stores_nothing(world, file):
    assert "cannot be read" in (await world.call("POST", IMPORTS, file)).faults[0][1]
    assert not await world.items(VALUES)


async def test_values_that_okte_takes_back_under_one_version_are_served_again(world):
    day = date(2025, 5, 1)
    for value in (1, 2, 1):
        await world.control("/corrections", point=POINT, day=day, values=[value] * 96, version=1)
        (item,) = await world.items("/v1/meter-values", point=POINT, from_=day, to=day, refresh="true")
        assert Decimal(item["energy_kwh"]) == 24 * value


async def test_a_pull_of_more_points_than_one_batch_has_them_all(world):
    body = {"points": [f"24Z{n:013}" for n in range(601)], "from": "2025-04-30", "to": "2025-05-01"}
    job = await world.submit("POST", "/v1/meter-pulls", body, send_at="2099-01-01T00:00:00Z")
    assert job["result"]["total"] == len(await world.sql("SELECT FROM jobs WHERE parent_id IS NOT NULL")) == 1202
