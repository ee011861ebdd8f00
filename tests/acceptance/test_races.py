"""Interleavings that need a process frozen at a certain line. docs/reliability.md lists where the others are."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.chaos.campaign import SETTINGS
from tests.chaos.rig import Rig
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, order, path_of, until

SELL = f"/v1/orders/{DAY}/sell"
QUICK = SETTINGS | {"systems__rrm__message_lifetime": 2.5, "systems__rrm__request_timeout": 1.5}
QUICK["systems__isom__poll_interval"] = 300


async def frozen_with(world, rig, point, *request):
    """The job, once its worker stands still at that point. The gateway may freeze before it has answered."""
    await world.call("POST", "/v1/accounts/isot/pause")
    await world.call("POST", "/v1/accounts/rrm/pause")
    job = await world.submit(*request)
    await rig.trap(point, "freeze")
    await world.sql("DELETE FROM paused_accounts")
    await until(lambda: rig.reached)
    return job


async def thaw_until_it_has_lost_the_job(world, rig):
    rig.thaw()
    await until(lambda: "the job was taken over" in world.log.read_text())


@pytest.mark.parametrize("point", ["claimed", "request_journalled", "sent"])
async def test_a_worker_that_wakes_after_another_has_filed_its_report_files_none(idle, point):
    async with Rig(idle, lease=1, **QUICK) as rig:
        job = await frozen_with(idle, rig, point, "POST", REPORTS, table1("ONCE").encode())
        await idle.start(**QUICK)
        done = await idle.ended(job)
        await thaw_until_it_has_lost_the_job(idle, rig)
    now = await idle.get(f"/v1/jobs/{job['id']}")
    assert (now["state"], now["history"], len(idle.received("Upload"))) == ("succeeded", done["history"], 1)


async def test_a_worker_frozen_with_its_locks_loses_them_and_the_next_order_goes(idle):
    async with Rig(idle, lease=1) as rig:
        first = await frozen_with(idle, rig, "verdict_uncommitted", "PUT", SELL, order("1.0"))
        await idle.start()
        second = await idle.finish("PUT", SELL, order("2.0"))
        rig.thaw()
        await until(lambda: "the database is away" in idle.log.read_text())
    assert [path_of(job) for job in (await idle.ended(first), second)] == [["queued", "running", "succeeded"]] * 2
    assert (idle.held_quantity(), len(idle.received("Upload")), len(await idle.events("job.succeeded"))) == (
        "2.0",
        2,
        2,
    )


@pytest.mark.parametrize("point", ["claimed", "request_journalled"])
async def test_a_gate_that_closes_between_claim_and_send_lets_nothing_out(idle, point):
    async with Rig(idle, lease=60) as rig:
        await idle.move_gates(orders=2.5)
        job = await frozen_with(idle, rig, point, "PUT", SELL, order())
        await until(lambda: datetime.now(UTC) > datetime.fromisoformat(job["deadline"]))
        rig.thaw()
        assert ((await idle.ended(job))["state"], idle.received("Upload")) == ("missed", [])


async def test_a_request_that_has_expired_while_its_gateway_stood_still_is_signed_afresh(idle):
    async with Rig(idle, lease=60, systems__isot__message_lifetime=2.5) as rig:
        job = await frozen_with(idle, rig, "request_journalled", "PUT", SELL, order())
        expired = datetime.now(UTC) + timedelta(seconds=3.5)
        await until(lambda: datetime.now(UTC) > expired)
        rig.thaw()
        assert ((await idle.ended(job))["state"], len(idle.received("Upload"))) == ("succeeded", 1)


async def test_an_order_that_lands_after_a_successor_whose_worker_hangs_is_reported(idle):
    async with Rig(idle, lease=1, systems__isot__message_lifetime=3) as rig:
        idle.trouble("hold", "Upload")
        idle.trouble("http", "Download", times=999)
        old = await idle.reaches(await idle.submit("PUT", SELL, order("1.0")), "in_doubt")
        await rig.trap("reply_journalled")
        await idle.submit("PUT", SELL, order("2.0"))
        await until(lambda: rig.reached)
        await idle.sandbox.release()
        await idle.move_gates(orders=0)
        await until(lambda: idle.sql("SELECT FROM jobs WHERE lands_until < now()"))
        idle.sandbox.troubles.clear()
        await idle.ended(old)
    await idle.start()
    assert (await idle.event("order.overtaken"))["severity"] == "critical"
    shown = (await idle.get(f"/v1/orders/{DAY}"))["sell"]["in_force"]
    assert shown["blocks"][0]["periods"][0]["quantity"] == idle.held_quantity() == "1.0"
