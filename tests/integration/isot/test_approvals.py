"""Four eyes: a large order leaves only once a second token has approved it."""

import asyncio

import pytest

from gateway import config
from gateway.cli.commands.backup import hold_writes
from gateway.market.errors import Invalid
from gateway.store.maintenance import backups
from tests.support.listeners import a_mailbox
from tests.support.world import DAY, order, path_of, run_command, soon, until

SELL, BUY, ORDERS = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy", f"/v1/orders/{DAY}"
UPLOAD = "/v1/operations/isot/Orders/Upload"
HEAD, STRANGER = "token-of-the-head", "token-of-a-stranger"
WAITS = "awaiting_approval"
SMALL, LARGE = order("10.0"), order("120.0")


def desk(world, approval=True, **more):
    tokens = [
        {"name": "trader", "token": world.token, "scopes": ["read", "orders", "raw", "admin", "approve"]},
        {"name": "head", "token": HEAD, "scopes": ["approve"]},
        {"name": "stranger", "token": STRANGER, "scopes": ["read", "approve"], "participants": ["partner"]},
    ]
    settings = {"api__tokens": [{"participants": ["main"]} | token for token in tokens]} | more
    return settings | ({"participants__main__approval": {"above_mwh": 100, "above_eur": 20000}} if approval else {})


async def approve(world, job, token=HEAD):
    return await world.call("POST", f"/v1/jobs/{job['id']}/approve", token=token)


async def test_a_large_order_waits_replaces_nothing_and_leaves_once_another_token_approves(idle):
    async with a_mailbox() as box:
        await idle.start(**desk(idle, alerts__urls=[box.url]))
        assert (await idle.finish("PUT", SELL, order("100.0", "200.00")))["state"] == "succeeded"  # at both thresholds
        await idle.call("POST", "/v1/accounts/isot/pause")
        queued = await idle.submit("PUT", SELL, SMALL)
        large = await idle.submit("PUT", SELL, LARGE, wait=60)
        assert (large["state"], large["approved_by"]) == (WAITS, None)
        await idle.call("POST", "/v1/accounts/isot/resume")
        assert (await idle.ended(queued))["state"] == "succeeded"
        assert idle.held_quantity() == "10.0"

        await until(lambda: any("waits for your approval" in subject for subject in box.subjects))
        alert = next(box.text(n) for n, subject in enumerate(box.subjects) if "your approval" in subject)
        assert "It would sell 120 MWh, worth 6,000.00 EUR at its limit prices, which is above 100 MWh." in alert
        assert "the difference is +20 MWh and -14,000.00 EUR" in alert and large["id"] in alert

        compared = (await idle.get(f"/v1/jobs/{large['id']}/review", token=HEAD))["comparison"]
        assert compared["in_force"] == {"energy_mwh": "10", "value_eur": "500.00"}  # as it is now
        (change,) = compared["changes"]
        assert [change[when][0]["quantity"] for when in ("before", "after")] == ["10.0", "120.0"]

        own, foreign = await approve(idle, large, idle.token), await approve(idle, large, STRANGER)
        assert (own.status, own["code"], foreign.status) == (403, "own_request", 404)
        assert (await idle.call("GET", f"/v1/jobs/{large['id']}/review", token=STRANGER)).status == 404
        assert sorted(answer.status for answer in await asyncio.gather(*(approve(idle, large) for _ in "12"))) == [
            200,
            409,
        ]
        large = await idle.ended(large)
        assert (path_of(large), large["approved_by"]) == ([WAITS, "queued", "running", "succeeded"], "head")
        assert idle.held_quantity() == "120.0"

        for _ in range(2):  # no storm: each is a request of its own
            await idle.submit("PUT", SELL, order("130.0"))
        await until(lambda: sum("your approval" in subject for subject in box.subjects) == 3)


async def test_every_way_in_waits(idle):
    await idle.start(**desk(idle))
    document = (await idle.call("PUT", SELL, LARGE, dry_run="true")).body
    sheet = {"headers": {"Content-Type": "text/csv"}}
    both_signs = {
        "blocks": [
            {
                "periods": [
                    order("50.0", price)["blocks"][0]["periods"][0] | {"period": period}
                    for period, price in ((1, "-250.00"), (2, "250.00"))
                ]
            }
        ]
    }
    submitted = [
        await idle.submit("PUT", SELL, both_signs),
        await idle.submit("PUT", SELL, "period,quantity,price\n1,120,50\n", **sheet),
        await idle.submit("POST", UPLOAD, LARGE | {"day": DAY, "side": "sell"}),
        await idle.submit("POST", UPLOAD, document),
        await idle.submit("PUT", BUY, LARGE, send_at=soon(0.2)),
    ]
    assert [job["state"] for job in submitted] == [WAITS] * 5
    assert "worth 25,000.00 EUR at its limit prices, which is above 20,000 EUR" in submitted[0]["reasons"][0]["text"]

    for hidden in (
        document.replace(b'"BC01"', b'"BC1"').replace(b'"BP01"', b'"BP1"'),
        document.replace(b"trade-day=", b'trade-stage="N" trade-day=').replace(b'"BP01"', b'"BP02"'),
    ):
        assert hidden != document
        assert "cannot be added up" in (await idle.call("POST", UPLOAD, hidden)).faults[0][1]

    assert (await approve(idle, submitted[3])).status == 200
    assert (await idle.ended(submitted[3]))["state"] == "succeeded"
    assert (len(idle.received("Upload")), idle.held_quantity("buy")) == (1, None)


async def test_a_newer_order_a_cancel_and_the_gate_each_end_the_wait_for_good(idle):
    await idle.start(**desk(idle))
    first, second = await idle.submit("PUT", SELL, LARGE), await idle.submit("PUT", SELL, order("130.0"))
    await idle.finish("PUT", SELL, SMALL)
    declined = await idle.submit("PUT", SELL, LARGE)
    assert (await idle.call("POST", f"/v1/jobs/{declined['id']}/cancel", token=HEAD))["state"] == "cancelled"
    unanswered = await idle.submit("PUT", SELL, LARGE, send_at=soon(200))

    await idle.move_gates(orders=300)
    warning = await idle.event("gate.at_risk")
    assert (warning["severity"], warning["data"]["job"]["id"]) == ("critical", unanswered["id"])
    assert "Nobody has approved it" in warning["data"]["message"]
    await idle.move_gates(orders=0)
    assert "before anybody approved it" in (await idle.reaches(unanswered, "missed"))["reasons"][0]["text"]

    await idle.move_gates(orders=3600)
    ends = {"superseded": [first, second], "cancelled": [declined], "missed": [unanswered]}
    for state, ended in ends.items():
        for job in ended:
            refusal = await approve(idle, job)
            assert (refusal.status, f"it is {state}" in refusal["detail"]) == (409, True)
    assert (len(idle.received("Upload")), idle.held_quantity()) == (1, "10.0")


async def test_an_approved_order_keeps_its_time_and_only_then_replaces_an_older_one(idle):
    await idle.start(**desk(idle))
    older = await idle.submit("PUT", SELL, SMALL, send_at=soon(3600))
    later = await idle.submit("PUT", SELL, LARGE, send_at=soon(7200))
    assert (await approve(idle, later))["state"] == "queued"
    assert (await idle.get(f"/v1/jobs/{older['id']}"))["state"] == "queued"
    assert await idle.sql("SELECT FROM jobs WHERE id = $1 AND run_at >= send_at", later["id"])

    now = await idle.submit("PUT", SELL, order("140.0"))
    await approve(idle, now)
    assert [(await idle.ended(job))["state"] for job in (older, later, now)] == ["superseded"] * 2 + ["succeeded"]


async def test_a_retry_and_an_order_from_before_the_threshold_wait_too(idle):
    await idle.start(**desk(idle, approval=False))
    idle.trouble("denied", "Upload")
    failed = await idle.finish("PUT", BUY, LARGE)
    await idle.call("POST", "/v1/accounts/isot/pause")
    queued = await idle.submit("PUT", SELL, LARGE)
    await idle.stop()

    await idle.start(**desk(idle))
    await idle.call("POST", "/v1/accounts/isot/resume")
    assert (await idle.call("POST", f"/v1/jobs/{failed['id']}/retry"))["state"] == WAITS
    await idle.reaches(queued, WAITS)
    assert (failed["state"], len(idle.received("Upload"))) == ("failed", 1)
    for job in (failed, queued):
        await approve(idle, job)
        assert (await idle.ended(job))["state"] == "succeeded"


async def test_a_lost_order_is_sent_again_and_put_back_although_a_newer_one_waits(idle):
    await idle.start(**desk(idle))
    await idle.call("POST", "/v1/accounts/isot/pause")
    lost = await idle.submit("PUT", SELL, LARGE)
    await approve(idle, lost)
    waiting = await idle.submit("PUT", SELL, order("130.0"))
    idle.trouble("cut_before", "Upload")
    await idle.call("POST", "/v1/accounts/isot/resume")
    lost = await idle.ended(lost)
    assert (lost["state"], lost["attempts"], path_of(lost).count(WAITS)) == ("succeeded", 2, 1)
    assert ((await idle.get(f"/v1/jobs/{waiting['id']}"))["state"], idle.held_quantity()) == (WAITS, "120.0")


async def test_an_order_that_waits_does_not_hide_that_a_refused_one_has_left_none_in_force(idle):
    await idle.start(**desk(idle))
    await idle.finish("PUT", SELL, SMALL)
    await idle.call("POST", "/v1/accounts/isot/pause")
    refused = await idle.submit("PUT", SELL, order("20.0"))
    await idle.submit("PUT", SELL, LARGE)
    await idle.control("/gates", day=DAY, orders=soon(-1))  # so that the refusal shows no order
    idle.okte.isot.orders.book.clear()
    await idle.call("POST", "/v1/accounts/isot/resume")
    assert (await idle.ended(refused))["state"] == "rejected"
    await until(lambda: idle.items("/v1/jobs", kind="isot.order_download", state="succeeded"))
    assert len(await idle.events("order.none_in_force")) == 1


async def test_after_a_restore_an_order_that_left_is_found_and_one_that_did_not_waits_again(
    idle, empty_database, tmp_path
):
    settings = desk(idle)
    await idle.start(**settings)
    left, stayed = await idle.submit("PUT", SELL, LARGE), await idle.submit("PUT", BUY, LARGE)
    await backups.write(idle.database, file := tmp_path / "backup")
    await approve(idle, left)
    await idle.ended(left)
    await idle.stop()

    idle.database = empty_database
    await backups.load(empty_database, file)
    await hold_writes(config.load(idle.file, idle.environment(**settings)), empty_database)
    await idle.start(**settings)
    await idle.reaches(left, "succeeded")
    await idle.call("POST", "/v1/accounts/isot/resume")
    await idle.job_when(stayed, lambda job: job["state"] == WAITS and "in_doubt" in path_of(job))
    assert (len(idle.received("Upload")), idle.held_quantity("buy")) == (1, None)


async def test_the_commands_say_that_it_waits_and_show_the_approver_what_changes(idle, tmp_path):
    await idle.start(**desk(idle))
    await idle.finish("PUT", SELL, SMALL)
    (sheet := tmp_path / "order.csv").write_text("period,quantity,price\n1,120,50\n2,5,60\n")
    as_trader, as_head = (("--url", idle.url, "--token", token) for token in (idle.token, HEAD))
    status, out, err = await run_command("order", *as_trader, "send", DAY, "sell", sheet, "--yes")
    (job,) = await idle.items("/v1/jobs", state=WAITS)
    assert (status, f"okte-gateway jobs approve {job['id']}" in err) == (1, True)
    assert "waits for approval" in err and "125 MWh" in out

    status, _, err = await run_command("jobs", *as_head, "approve", job["id"])
    assert (status, "--yes" in err) == (2, True)  # nobody is there to be asked
    status, out, _ = await run_command("jobs", *as_head, "approve", job["id"], "--yes")
    assert (status, idle.held_quantity()) == (0, "120.0")
    assert "10.0 MW at 50.00" in out and "5.0 MW at 60.00" in out and "+115 MWh" in out and "succeeded" in out


@pytest.mark.parametrize(
    ("approval", "cause"),
    [({}, "give above_mwh, above_eur or both"), ({"above_eur": 1}, 'needs a token with the scope "approve"')],
)
async def test_a_configuration_in_which_nobody_could_approve_is_refused(idle, approval, cause):
    token = {"name": "trader", "token": idle.token, "scopes": ["orders"]}
    with pytest.raises(Invalid, match=cause):
        config.load(idle.file, idle.environment(api__tokens=[token], participants__main__approval=approval))
