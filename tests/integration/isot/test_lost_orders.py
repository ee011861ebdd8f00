"""An order whose reply is lost is reconciled by downloading the day."""

from functools import partial

import pytest

from gateway.isot.orders import operations as orders
from tests.support.world import DAY, order, path_of, soon, until

SELL, ORDERS = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}"


@pytest.mark.parametrize("effect", ["cut_after", "unsigned", "stranger", "expired", "garbled", "unreadable"])
async def test_an_order_that_arrived_is_not_sent_again(world, effect):
    world.trouble(effect, "Upload")
    job = await world.finish("PUT", SELL, order())
    assert (path_of(job), job["result"]["version"]) == (["queued", "running", "in_doubt", "succeeded"], 1)
    assert len(world.received("Upload")) == 1


@pytest.mark.parametrize("effect", ["cut_before", "http", "error"])
async def test_an_order_that_did_not_arrive_is_sent_again_after_a_look(world, effect):
    world.trouble(effect, "Upload")
    job = await world.finish("PUT", SELL, order())
    assert path_of(job) == ["queued", "running", "in_doubt", "running", "succeeded"]
    assert [each.method for each in world.sandbox.received if each.system == "isot"][:3] == [
        "Upload",
        "Download",
        "Upload",
    ]


async def test_a_timeout_is_a_doubt_and_busy_is_not(idle):
    await idle.start(systems__isot__request_timeout=1.5)
    idle.trouble("busy", "Upload")
    idle.trouble("slow_reply", "Upload", seconds=30)
    job = await idle.finish("PUT", SELL, order())
    assert path_of(job) == ["queued", "running", "queued", "running", "in_doubt", "succeeded"]


@pytest.mark.parametrize(("effect", "uploads"), [("cut_after", 2), ("cut_before", 3)])
async def test_a_lost_withdrawal_ends_with_nothing_at_okte(world, effect, uploads):
    await world.finish("PUT", SELL, order())
    world.trouble(effect, "Upload")
    assert (await world.finish("DELETE", SELL))["state"] == "succeeded"
    assert (world.held_quantity(), len(world.received("Upload"))) == (None, uploads)
    assert ((await world.get(ORDERS))["sell"]["in_force"], await world.events("order.foreign")) == (None, [])


async def test_an_invalid_order_whose_reply_is_lost_is_still_rejected(idle):
    await idle.start(participants__main__limits={"max_price": 9999})
    await idle.finish("PUT", SELL, order())
    idle.trouble("cut_after", "Upload")
    assert (await idle.finish("PUT", SELL, order(price="9999")))["state"] == "rejected"
    assert len(await idle.events("order.none_in_force")) == 1


@pytest.mark.parametrize(("method", "body", "wanted"), [("PUT", order("2.0"), "2.0"), ("DELETE", None, None)])
async def test_a_request_that_lands_after_its_successor_is_undone(world, method, body, wanted):
    world.trouble("hold", "Upload")
    await world.finish("PUT", SELL, order("1.0"))
    await world.finish(method, SELL, body)
    held_back = await world.submit("PUT", SELL, order("9.0"), send_at=soon(3600))
    assert await world.sandbox.release() == 1
    assert world.held_quantity() == "1.0"
    await world.event("order.overtaken")
    await until(lambda: world.held_quantity() == wanted)
    assert ((await world.get(f"/v1/jobs/{held_back['id']}"))["state"], await world.events("order.foreign")) == (
        "queued",
        [],
    )


async def test_a_lost_try_that_okte_accepts_after_refusing_the_second_overrules_the_rejection(world):
    world.trouble("hold", "Upload")
    world.trouble("refuse", "Upload")
    job = await world.finish("PUT", SELL, order("1.0"))
    assert (job["state"], job["attempts"]) == ("rejected", 2)
    assert await world.sandbox.release() == 1
    assert "has since accepted its lost try" in (await world.event("verdict.contradicted"))["data"]["message"]
    side = (await world.get(ORDERS))["sell"]
    assert (side["job"]["state"], side["in_force"] is not None, side["uncertain"]) == ("succeeded", True, False)


async def test_a_request_that_lands_late_just_before_the_gate_is_reported_after_it(idle):
    await idle.start(systems__isot__poll_interval=1)
    idle.trouble("hold", "Upload")
    await idle.finish("PUT", SELL, order("1.0"))
    await idle.finish("PUT", SELL, order("2.0"))
    await idle.call("PUT", f"/v1/days/{DAY}/gates", {"orders": soon(0)})
    await idle.sandbox.release()
    assert (await idle.event("order.overtaken"))["severity"] == "critical"
    assert len(idle.received("Upload")) == 3


async def test_an_order_in_doubt_is_superseded_only_once_it_can_no_longer_land(idle):
    await idle.start(systems__isot__message_lifetime=3)
    idle.trouble("hold", "Upload")
    idle.trouble("http", "Download", times=999)
    old = await idle.reaches(await idle.submit("PUT", SELL, order("1.0")), "in_doubt")
    assert (await idle.get(ORDERS))["sell"]["uncertain"]
    assert (await idle.finish("PUT", SELL, order("2.0")))["state"] == "succeeded"
    idle.sandbox.troubles.clear()
    assert (await idle.ended(old))["state"] == "superseded"
    await idle.sandbox.release()
    assert idle.held_quantity() == "2.0"


@pytest.mark.parametrize(("effect", "state"), [("cut_before", "missed"), ("cut_after", "succeeded")])
async def test_the_gate_stops_sending_but_not_reconciling(idle, effect, state):
    await idle.start(systems__isot__message_lifetime=2.5)
    idle.trouble(effect, "Upload")
    idle.trouble("http", "Download", times=999)
    job = await idle.reaches(await idle.submit("PUT", SELL, order()), "in_doubt")
    await idle.move_gates(orders=0)
    idle.sandbox.troubles.clear()
    assert ((await idle.ended(job))["state"], len(idle.received("Upload"))) == (state, 1)


async def test_an_order_that_times_out_and_lands_after_its_successor_is_undone(idle):
    await idle.start(systems__isot__request_timeout=1.5)
    idle.trouble("slow", "Upload", seconds=3)
    idle.trouble("http", "Download", times=999)
    late = await idle.reaches(await idle.submit("PUT", SELL, order("1.0")), "in_doubt")
    await idle.submit("PUT", SELL, order("2.0"))
    await until(lambda: idle.okte.isot.orders.state() and idle.okte.isot.orders.state()[0]["version"] == 2)
    idle.sandbox.troubles.clear()
    await until(lambda: idle.held_quantity() == "2.0")
    first_doubt = (await idle.events("job.in_doubt"))[0]["data"]
    assert (first_doubt["id"], first_doubt["reasons"][0]["code"]) == (late["id"], "timeout")


async def test_quick_looks_before_the_gate_earn_no_long_wait_after_it(idle):
    await idle.start(systems__isot__message_lifetime=2.5)
    await idle.move_gates(orders=4)
    idle.trouble("cut_after", "Upload")
    idle.trouble("http", "Download", times=999)
    job = await idle.submit("PUT", SELL, order())
    await until(lambda: idle.sql("SELECT FROM jobs WHERE notes->>'in_vain' > '0'"))
    (row,) = await idle.sql("SELECT run_at - now() AS wait, checks FROM jobs WHERE id = $1", job["id"])
    assert row["wait"].total_seconds() <= 6 < 0.1 * 2 ** row["checks"]


async def test_a_request_that_expires_on_its_way_pauses_no_account(idle):
    await idle.start(systems__isot__message_lifetime=2.5)
    idle.trouble("slow", "Upload", seconds=3.6)
    assert ((await idle.finish("PUT", SELL, order()))["attempts"], await idle.events("account.paused")) == (2, [])


async def test_withdrawing_nothing_is_no_refusal(world):
    job = await world.finish("DELETE", SELL)
    assert (job["state"], job["reasons"][0]["code"]) == ("succeeded", "no_order")


async def test_an_order_from_the_portal_is_reported_and_left(idle):
    await idle.start(systems__isot__message_lifetime=2.5)
    await idle.control("/portal/orders", day=DAY, side="sell", quantity="77.0", price="1.00")
    idle.trouble("cut_before", "Upload")
    job = await idle.finish("PUT", SELL, order())
    assert (job["state"], idle.held_quantity(), len(await idle.events("order.foreign"))) == ("superseded", "77.0", 1)
    assert (await idle.get(ORDERS))["sell"]["foreign"]

    idle.trouble("cut_before", "Upload")  # now the trader knows of it, and means to replace it
    assert ((await idle.finish("PUT", SELL, order()))["state"], idle.held_quantity()) == ("succeeded", "10.0")


async def test_the_watch_for_a_late_request_outlasts_bad_answers(world):
    world.trouble("hold", "Upload")
    await world.finish("PUT", SELL, order("1.0"))
    await world.finish("PUT", SELL, order("2.0"))
    for effect in ("unreadable", "refuse"):
        world.trouble(effect, "Download")
    await until(lambda: not world.sandbox.troubles)
    assert (await world.get(ORDERS))["sell"]["uncertain"]
    await world.sandbox.release()
    await world.event("order.overtaken")
    await until(lambda: world.held_quantity() == "2.0")


async def test_an_order_that_was_refused_before_does_not_take_that_verdict_when_it_is_lost(world):
    world.trouble("refuse", "Upload")
    assert (await world.finish("PUT", SELL, order()))["state"] == "rejected"
    world.trouble("cut_before", "Upload")
    assert ((await world.finish("PUT", SELL, order()))["state"], world.held_quantity()) == ("succeeded", "10.0")


async def test_the_newest_order_is_restored_although_a_refused_request_followed_it(world):
    world.trouble("hold", "Upload")
    await world.finish("PUT", SELL, order("1.0"))
    await world.finish("PUT", SELL, order("2.0"))
    world.trouble("refuse", "Upload")
    assert (await world.finish("DELETE", SELL))["state"] == "rejected"
    await world.sandbox.release()
    await until(lambda: world.held_quantity() == "2.0")


async def test_an_order_resolved_as_not_arrived_that_lands_after_all_is_reported(world):
    preview = await world.call("PUT", SELL, order(), dry_run="true")
    world.trouble("hold", "Upload")
    job = await world.reaches(await world.submit("POST", "/v1/operations/isot/Orders/Upload", preview.body), "in_doubt")
    await world.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": False, "note": "too early"})
    await world.sandbox.release()
    assert (await world.event("verdict.contradicted"))["data"]["job"]["state"] == "succeeded"


async def test_after_the_gate_asking_in_vain_ends_with_a_person(idle):
    await idle.start(systems__isot__poll_interval=0.0001)
    idle.trouble("cut_after", "Upload")
    idle.trouble("stranger", "Download", times=999)
    await idle.reaches(await idle.submit("PUT", SELL, order()), "in_doubt")
    await idle.sql(
        "UPDATE jobs SET deadline = now(), gate = NULL, checks = 0, notes = '{\"in_vain\": 10}', run_at = now()"
    )
    await until(lambda: idle.sql("SELECT FROM events WHERE type = 'job.in_doubt' AND severity = 'critical'"))


async def test_xml_in_doubt_waits_for_a_person(world):
    preview = await world.call("PUT", SELL, order(), dry_run="true")
    world.trouble("cut_before", "Upload")
    job = await world.submit("POST", "/v1/operations/isot/Orders/Upload", preview.body)
    assert (await world.event("job.in_doubt"))["severity"] == "critical"
    resolved = await world.call(
        "POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": False, "note": "not in the portal"}
    )
    assert (resolved["state"], len(world.received("Upload"))) == ("failed", 1)
    assert "not in the portal" in resolved["history"][-1]["note"]
    await world.call("POST", f"/v1/jobs/{job['id']}/retry")
    assert ((await world.ended(job))["state"], world.held_quantity()) == ("succeeded", "10.0")


async def test_a_reply_that_breaks_our_reader_does_not_stop_the_order_from_being_read_back(world, monkeypatch):
    monkeypatch.setitem(
        vars(orders.UPLOAD), "parse", partial(divmod, 1)
    )  # it travels to a worker process, and fails there
    job = await world.finish("PUT", SELL, order())
    assert (job["state"], job["reasons"][0]["code"], len(world.received("Upload"))) == ("succeeded", "reconciled", 1)


async def test_a_lost_order_that_an_older_one_has_replaced_is_not_called_missed(idle):
    await idle.start(systems__isot__message_lifetime=4)
    idle.trouble("http", "Download", times=999)
    for effect, quantity in (("hold", "1.0"), ("cut_after", "2.0")):
        idle.trouble(effect, "Upload")
        job = await idle.reaches(await idle.submit("PUT", SELL, order(quantity)), "in_doubt")
    await idle.sandbox.release()
    await idle.move_gates(orders=0)
    idle.sandbox.troubles.clear()
    assert ((await idle.ended(job))["state"], idle.held_quantity()) == ("superseded", "1.0")
    assert (await idle.event("order.overtaken"))["severity"] == "critical"


async def test_a_read_back_that_a_later_look_has_outdated_is_no_verdict(world):
    world.trouble("http", "Download", times=999)
    for effect, quantity in (("hold", "1.0"), ("cut_after", "2.0")):
        world.trouble(effect, "Upload")
        job = await world.reaches(await world.submit("PUT", SELL, order(quantity)), "in_doubt")
        await world.postpone(job)
    world.sandbox.troubles.clear()
    world.trouble("slow_reply", "Download", seconds=2)
    await world.sql("UPDATE jobs SET run_at = now() WHERE id = $1", job["id"])
    await until(lambda: not world.sandbox.troubles)
    await world.sandbox.release()
    await world.get(ORDERS, refresh="true")
    assert (await world.ended(job))["state"] == "succeeded"
    await until(lambda: world.held_quantity() == "2.0")


async def test_a_read_back_from_before_the_request_expired_is_followed_by_another(idle):
    await idle.start(systems__isot__message_lifetime=2.5)
    idle.trouble("cut_after", "Upload")
    idle.trouble("slow_reply", "Download", seconds=4)
    await idle.move_gates(orders=2.5)
    await idle.finish("PUT", SELL, order())

    async def is_certain():
        return not (await idle.get(ORDERS))["sell"]["uncertain"]

    await until(is_certain)
