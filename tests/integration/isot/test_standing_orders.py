"""A standing order fills a side on which nobody has bid, once, and replaces nothing."""

import json
from datetime import timedelta

import pytest

from gateway import app, config
from gateway.cli.commands.backup import hold_writes
from gateway.engine.standing import sending
from gateway.store.maintenance import backups
from tests.integration.isot.test_approvals import HEAD, LARGE, WAITS, approve, desk
from tests.support.world import DAY, order, run_command, soon, today, until

STANDING, SELL, ORDERS = "/v1/standing-orders", f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}"
DUE, NOT_YET = 800, 1500  # seconds to the gate
LATER = [DAY + timedelta(days=n) for n in range(1, 8)]


def standing(quantity="7.0", side="sell", **more):
    return order(quantity) | {"side": side, "from": DAY} | more


async def stand(world, name="base", body=None, status=200, **options):
    answer = await world.call("PUT", f"{STANDING}/{name}", body or standing(), **options)
    assert answer.status == status, answer.body
    return answer.json


async def fallbacks(world, day=DAY):
    """The jobs of standing orders for a day, oldest first, after a sweep that has seen all that came before."""
    await sending.sweep(world.engine, app.STANDING)
    listed = await world.items("/v1/jobs", kind="isot.order")
    return [job for job in reversed(listed) if job.get("standing") and job["day"] == str(day)]


async def fallback(world, day=DAY):
    (job,) = await until(lambda: fallbacks(world, day))
    return job


def held(world, day=DAY):
    orders = [one for one in world.okte.isot.orders.state() if one["day"] == day and one["valid"]]
    return str(orders[0]["blocks"][0][1][0]) if orders else None


async def test_it_is_set_listed_changed_and_removed_and_what_is_wrong_is_refused(world):
    weekdays = standing(on="working_days", comment="Base load")
    assert (await stand(world, body=weekdays, dry_run=True))["state"] == "active"
    assert await world.items(STANDING) == []
    shown = await stand(world, body=weekdays)
    assert shown == await stand(world, body=weekdays) == await world.get(f"{STANDING}/base")
    assert (shown["set_by"], shown["to"], shown["comment"]) == ("main", None, "Base load")
    assert shown["next_day"] >= str(DAY) and shown["next_at"].endswith("30:00Z")

    overlap = await stand(world, "all", standing(), 409)
    assert (overlap["code"], "'base'" in overlap["detail"]) == ("overlap", True)
    await stand(world, "weekend", standing(on="days_off"))
    await stand(world, "buying", standing(side="buy"))
    first = await world.get(STANDING, limit=2)
    listed = first["items"] + (await world.get(STANDING, cursor=first["next"]))["items"]
    assert [item["name"] for item in listed] == ["base", "buying", "weekend"]

    wrong = standing(to=today()) | {"blocks": [{"periods": [{"period": 25, "quantity": "1001", "price": "1"}]}]}
    faults = (await world.call("PUT", f"{STANDING}/base", wrong)).faults
    assert [place for place, _ in faults] == ["/to", "/blocks/0/periods/0/period", "/blocks/0/periods/0/quantity"]
    assert (await world.call("PUT", f"{STANDING}/a%20b", standing())).faults[0][0] == "name"
    partner = {"token": world.folder.tokens["partner"]}
    assert await world.items(STANDING, **partner) == []
    assert (await world.call("DELETE", f"{STANDING}/base", **partner)).status == 404

    assert [(await world.call("DELETE", f"{STANDING}/base")).status for _ in "12"] == [204, 404]
    entries = [(entry["action"], entry["subject"]) for entry in await world.items("/v1/audit", by="main")]
    assert [action for action, _ in entries] == ["standing_order.remove", *["standing_order.set"] * 3]
    assert entries[0][1].startswith("standing order 'base': sell 7 MWh, worth 350.00 EUR")


async def test_it_is_sent_once_by_two_gateways_and_an_apps_order_replaces_it(idle):
    settings = {"participants__main__expect": ["buy", "sell"], "gates__warn_before": [NOT_YET + 100]}
    await idle.start(**settings)
    await idle.start(**settings)
    await stand(idle)
    etag = (await idle.call("GET", ORDERS)).headers["ETag"]
    await idle.move_gates(orders=NOT_YET)
    await idle.event("gate.at_risk")
    assert await fallbacks(idle) == []
    warnings = [event["data"] for event in await idle.events("gate.at_risk")]
    assert [warning["missing"] for warning in warnings if warning["day"] == str(DAY)] in ([], ["buy"])

    await idle.move_gates(orders=DUE)
    sent = await idle.event("standing.sent")
    assert (sent["severity"], sent["data"]["name"], sent["data"]["side"], held(idle)) == (
        "warning",
        "base",
        "sell",
        "7.0",
    )
    calls = [call.method for call in idle.sandbox.received if call.system == "isot"]
    assert calls[calls.index("Upload") - 1] == "Download"
    assert (await idle.get(ORDERS))["sell"]["job"]["standing"] == "base"
    assert (await idle.get(f"{STANDING}/base"))["next_day"] == str(LATER[0])

    await idle.stop()
    await idle.start(**settings)
    await idle.move_gates(orders=NOT_YET)
    await idle.move_gates(orders=DUE)
    await stand(idle, body=standing("8.0"))
    assert (len(await fallbacks(idle)), len(idle.received("Upload"))) == (1, 1)
    assert "sell" not in [
        event["data"].get("missing") for event in await idle.events("gate.at_risk") if event["data"]["day"] == str(DAY)
    ]

    job = await idle.finish("PUT", SELL, order(), headers={"If-Match": etag})
    assert (job["state"], held(idle), len(await idle.events("standing.sent"))) == ("succeeded", "10.0", 1)


async def test_it_stays_out_where_somebody_has_bid_withdrawn_or_cancelled(world):
    bid, withdrawn, cancelled, on_its_way, portal, withdrawn_in_portal, _ = LATER
    await stand(world)
    await world.finish("PUT", f"/v1/orders/{bid}/sell", order())
    await world.finish("DELETE", f"/v1/orders/{withdrawn}/sell")
    job = await world.submit("PUT", f"/v1/orders/{cancelled}/sell", order(), send_at=soon(700))
    await world.call("POST", f"/v1/jobs/{job['id']}/cancel")
    await world.submit("PUT", f"/v1/orders/{on_its_way}/sell", order(), send_at=soon(700))
    await world.control("/portal/orders", day=portal, side="sell", quantity="77.0", price="1.00")
    await world.finish("PUT", f"/v1/orders/{withdrawn_in_portal}/sell", order())
    await world.control("/portal/orders", day=withdrawn_in_portal, side="sell", quantity="0", price="0")
    await world.get(f"/v1/orders/{withdrawn_in_portal}", refresh=True)
    uploads = len(world.received("Upload"))

    for day in LATER[:6]:
        await world.move_gates(day, orders=DUE)
    job = await world.ended(await fallback(world, portal))
    assert (job["state"], job["attempts"], job["reasons"][0]["code"]) == ("superseded", 0, "not_needed")
    assert [len(await fallbacks(world, day)) for day in LATER[:6]] == [0, 0, 0, 0, 1, 0]
    assert (len(world.received("Upload")), held(world, portal)) == (uploads, "77.0")
    assert await world.events("standing.sent") == []


async def test_it_covers_for_an_order_that_okte_rejected(world):
    await stand(world)
    world.trouble("refuse", "Upload")
    assert (await world.finish("PUT", SELL, order()))["state"] == "rejected"
    await world.move_gates(orders=DUE)
    await world.event("standing.sent")
    assert held(world) == "7.0"


@pytest.mark.parametrize(
    ("lands", "state", "quantity"),
    [
        ("before the read", "succeeded", "1.0"),
        ("in between", "rejected", "7.0"),
        ("after the send", "succeeded", "1.0"),
    ],
)
async def test_apps_are_told_what_okte_holds_whenever_the_lost_try_of_a_rejected_order_lands(
    world, monkeypatch, lands, state, quantity
):
    world.trouble("hold", "Upload")
    world.trouble("refuse", "Upload")
    job = await world.finish("PUT", SELL, order("1.0"))
    assert job["state"] == "rejected"
    act = world.sandbox._act

    async def land_before_the_upload(system, service, envelope, *rest, **options):
        if envelope.find("{*}Body/{*}UploadRequest") is not None:
            await world.sandbox.release()
        return await act(system, service, envelope, *rest, **options)

    if lands == "before the read":
        assert await world.sandbox.release() == 1
    elif lands == "in between":
        monkeypatch.setattr(world.sandbox, "_act", land_before_the_upload)
    await stand(world)
    await world.move_gates(orders=DUE)
    if lands != "before the read":
        await world.event("standing.sent")
        assert await world.sandbox.release() == (lands == "after the send")

    await world.reaches(job, state)
    await fallbacks(world)  # one more sweep must change nothing
    shown = (await world.get(ORDERS, refresh="true"))["sell"]["in_force"]
    assert (held(world), str(shown["blocks"][0]["periods"][0]["quantity"])) == (quantity, quantity)
    assert (await world.get(f"/v1/jobs/{job['id']}"))["state"] == state
    assert len(await world.events("verdict.contradicted")) == (state == "succeeded")


async def test_the_loss_of_its_reply_does_not_bring_back_an_order_that_an_invalid_one_destroyed(world):
    await world.finish("PUT", SELL, order("1.0"))
    world.trouble("refuse", "Upload")
    assert (await world.finish("PUT", SELL, order("2.0")))["state"] == "rejected"
    await stand(world)
    world.trouble("cut_after", "Upload")
    await world.move_gates(orders=DUE)
    assert (await world.ended(await fallback(world)))["state"] == "succeeded"
    assert await world.events("order.overtaken") == []
    assert (len(await world.items("/v1/jobs", kind="isot.order")), held(world)) == (3, "7.0")


@pytest.mark.parametrize("change", [{"from": DAY + timedelta(days=1)}, {"side": "buy"}], ids=["day", "side"])
async def test_a_lost_one_does_not_go_again_once_a_change_has_left_its_place_out(idle, change):
    await idle.start(systems__isot__message_lifetime=2.5)
    await stand(idle)
    idle.trouble("cut_before", "Upload", containing='trade-type="P"', times=10**6)
    await idle.move_gates(orders=DUE)
    job = await fallback(idle)
    await until(lambda: idle.received("Upload"))
    await stand(idle, body=standing() | change)
    await idle.job_when(job, lambda shown: shown["state"] != "running")
    idle.sandbox.troubles.clear()
    assert ((await idle.ended(job))["state"], idle.held_quantity("sell")) == ("cancelled", None)


async def test_nothing_is_sent_blind_and_what_comes_meanwhile_wins(idle):
    await idle.start(gates__warn_before=[])
    by_app, stopped, changed, missed = LATER[:4]
    await stand(idle)
    idle.trouble("busy", "Download", times=10**6)
    for day in LATER[:4]:
        await idle.move_gates(day, orders=DUE)
    jobs = {day: await fallback(idle, day) for day in LATER[:4]}
    warning = await idle.event("gate.at_risk")
    assert (warning["severity"], "standing 'base'" in warning["data"]["message"]) == ("critical", True)
    assert idle.received("Upload") == []

    await idle.finish("PUT", f"/v1/orders/{by_app}/sell", order())
    await idle.call("POST", f"/v1/jobs/{jobs[stopped]['id']}/cancel")
    await idle.move_gates(missed, orders=0)
    states = [(await idle.ended(jobs[day]))["state"] for day in (by_app, stopped, missed)]
    assert states == ["superseded", "cancelled", "missed"]
    await stand(idle, body=standing("8.0"))
    await idle.move_gates(missed, orders=DUE)  # OKTE has postponed it

    idle.sandbox.troubles.clear()
    await until(lambda: held(idle, changed) and held(idle, missed))
    assert [held(idle, day) for day in LATER[:4]] == ["10.0", None, "8.0", "8.0"]
    assert [len(await fallbacks(idle, day)) for day in LATER[:4]] == [1, 1, 2, 2]


@pytest.mark.parametrize("trouble", ["busy", "cut_before"])
async def test_it_reads_again_before_each_try_and_leaves_an_order_that_the_portal_got_in_between(idle, trouble):
    await idle.start(systems__isot__message_lifetime=2.5)
    await stand(idle)
    idle.trouble(trouble, "Upload", times=10**6)
    await idle.move_gates(orders=DUE)
    await until(lambda: idle.received("Upload"))
    await idle.control("/portal/orders", day=DAY, side="sell", quantity="77.0", price="1.00")
    await idle.event("order.foreign")
    idle.sandbox.troubles.clear()
    assert ((await idle.ended(await fallback(idle)))["state"], held(idle)) == ("superseded", "77.0")


async def test_a_lost_request_that_lands_over_another_order_is_mended_or_reported(world):
    by_app, in_portal = LATER[:2]
    await stand(world)
    for day in (by_app, in_portal):
        world.trouble("hold", "Upload")
        await world.move_gates(day, orders=DUE)
        assert (await world.ended(await fallback(world, day)))["attempts"] == 2
    await world.finish("PUT", f"/v1/orders/{by_app}/sell", order())
    await world.control("/portal/orders", day=in_portal, side="sell", quantity="77.0", price="1.00")
    await world.event("order.foreign")
    await world.sandbox.release()

    async def both_reported():
        events = await world.events("order.overtaken")
        return len(events) == 2 and {event["data"]["day"]: event["severity"] for event in events}

    assert await until(both_reported) == {str(by_app): "warning", str(in_portal): "critical"}
    await until(lambda: held(world, by_app) == "10.0")


async def test_limits_that_were_lowered_since_hold_and_a_person_is_told(idle):
    await idle.start()
    await stand(idle, body=standing("70.0"))
    await idle.stop()
    await idle.start(participants__main__limits={"max_quantity": 50}, participants__main__expect=["sell"])
    await idle.move_gates(orders=DUE)
    blocked = await idle.event("standing.blocked")
    assert (blocked["severity"], "max_quantity" in blocked["data"]["message"]) == ("critical", True)

    async def expect_has_cried():
        return [event for event in await idle.events("gate.at_risk") if event["data"]["day"] == str(DAY)]

    await until(expect_has_cried)
    assert (await fallbacks(idle), len(await idle.events("standing.blocked"))) == ([], 1)
    await stand(idle, body=standing("50.0"))
    await until(lambda: held(idle) == "50.0")


async def test_a_large_one_is_approved_once_and_the_version_before_it_holds_until_then(idle):
    await idle.start(**desk(idle))
    await stand(idle)
    replaced = await stand(idle, body=standing("500.0"), status=202)
    large = await stand(idle, body=standing("120.0"), status=202)
    assert (
        large
        == await stand(idle, body=standing("120.0"), status=202)
        == await idle.get(f"{STANDING}/base", waiting=True)
    )
    job, active = {"id": large["approval_job"]}, await idle.get(f"{STANDING}/base")
    assert (large["state"], active["state"], active["approval_job"]) == (WAITS, "active", job["id"])
    alert = (await idle.event(f"job.{WAITS}"))["data"]["reasons"][0]["text"]
    assert "'base' applies every day" in alert and "+113 MWh" in alert
    review = await idle.get(f"/v1/jobs/{job['id']}/review", token=HEAD)
    assert (review["standing"]["name"], review["comparison"]["in_force"]["energy_mwh"]) == ("base", "7")
    refusals = [await approve(idle, job, idle.token), await approve(idle, {"id": replaced["approval_job"]})]
    assert [refusal.status for refusal in refusals] == [403, 409]
    await idle.move_gates(orders=DUE)
    await until(lambda: held(idle) == "7.0")

    status, out, err = await run_command("jobs", "--url", idle.url, "--token", HEAD, "approve", job["id"], "--yes")
    assert (status, "as the standing order 'base', every day" in out) == (0, True), err
    assert (await stand(idle, body=standing("120.0")))["approved_by"] == "head"
    assert [entry["by"] for entry in await idle.items("/v1/audit", action="standing_order.approve")] == ["head"]

    waiting = await idle.submit("PUT", f"/v1/orders/{LATER[0]}/sell", LARGE | {"comment": "A typo"})
    await idle.move_gates(LATER[0], orders=DUE)
    assert await fallbacks(idle, LATER[0]) == []
    await idle.call("POST", f"/v1/jobs/{waiting['id']}/cancel", token=HEAD)
    sent = await idle.ended(await fallback(idle, LATER[0]))
    assert (sent["state"], sent["submitted_by"], sent["approved_by"]) == ("succeeded", "trader", "head")

    removed = await stand(idle, "buying", standing("120.0", "buy"), 202)
    await stand(idle, "more", standing(side="buy"), 409)
    await idle.call("DELETE", f"{STANDING}/buying")
    assert (await approve(idle, {"id": removed["approval_job"]})).status == 409
    night = standing(side="buy") | {"blocks": [{"periods": [{"period": 3, "quantity": "60", "price": "1"}]}]}
    await stand(idle, "night", night | {"on": "working_days"})
    await stand(idle, "night", night, 202)  # October's Sunday doubles it


async def test_after_a_restore_none_is_sent_twice(idle, empty_database, tmp_path):
    kept, withdrawn, untouched = LATER[:3]
    await idle.start()
    await idle.call("POST", "/v1/accounts/isot/pause")
    await stand(idle, body=standing(to=untouched))
    await idle.move_gates(kept, orders=DUE)
    await fallback(idle, kept)
    await idle.move_gates(withdrawn, orders=NOT_YET)
    await backups.write(idle.database, file := tmp_path / "backup")
    await idle.call("POST", "/v1/accounts/isot/resume")
    await idle.stop()
    settings = {"gates__standing_lead": NOT_YET}  # stands for the time that passes
    await idle.start(**settings)
    await until(lambda: held(idle, kept) and held(idle, withdrawn))
    await idle.finish("DELETE", f"/v1/orders/{withdrawn}/sell")
    await idle.stop()

    idle.database = empty_database
    await backups.load(empty_database, file)
    await hold_writes(config.load(idle.file, idle.environment(**settings)), empty_database)
    await idle.start(**settings)
    for _ in ("the pause", "the hold"):
        await idle.call("POST", "/v1/accounts/isot/resume")
    assert (await idle.ended(await fallback(idle, kept)))["state"] == "succeeded"
    unsure = await idle.ended(await fallback(idle, withdrawn))
    assert (unsure["state"], unsure["reasons"][0]["code"], len(idle.received("Upload"))) == ("failed", "restored", 3)
    await idle.call("POST", f"/v1/jobs/{unsure['id']}/retry")
    await until(lambda: held(idle, withdrawn) == "7.0")


async def test_the_command_sets_lists_shows_and_removes(world, tmp_path):
    async def run(*words):
        return await run_command("standing", "--url", world.url, "--token", world.token, *words)

    (sheet := tmp_path / "base.csv").write_text("period,quantity,price\n1,12,50\n24,5,60\n")
    status, out, err = await run("set", "base", "sell", sheet, "--from", DAY, "--on", "working_days")
    assert (status, "17 MWh" in out, "is in force" in out) == (0, True, True), err
    (tmp_path / "base.json").write_text((await run("show", "base", "--json"))[1])
    assert (await run("set", "weekend", "sell", tmp_path / "base.json", "--on", "days_off"))[0] == 0
    status, _, err = await run("set", "other", "buy", tmp_path / "base.json")
    assert (status, "is for the side sell" in err) == (1, True)
    (sheet := tmp_path / "plan.csv").write_text(
        "hour,Buy 24XDSO---------Q (MW)\n" + "".join(f"{hour},2\n" for hour in range(1, 25))
    )
    status, out, err = await run("set", "base", "schedule", sheet, "--from", DAY)
    assert (status, "48 MWh" in out) == (0, True), err

    listed = json.loads((await run("list", "--json"))[1])
    assert [(item["name"], item["on"]) for item in listed["orders"]] == [
        ("base", "working_days"),
        ("weekend", "days_off"),
    ]
    status, _, err = await run("remove", "base")
    assert (status, "--kind" in err) == (2, True)
    assert (await run("remove", "base", "--kind", "order"))[0] == 0
    out = (await run("list"))[1]
    assert ("weekend" in out, "schedule" in out, "working days" in out) == (True, True, False)
