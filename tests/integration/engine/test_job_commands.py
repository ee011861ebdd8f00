"""Cancelling, retrying and resolving end in true states."""

import asyncio
import csv

import pytest
from python_calamine import CalamineWorkbook

from tests.support.isom import ONE_DAY
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, POINT, order, path_of, run_command, series, soon, until

SELL = f"/v1/orders/{DAY}/sell"


async def command(world, job, verb, body=None):
    return await world.call("POST", f"/v1/jobs/{job['id']}/{verb}", body)


async def order_in_doubt(world, effect, body=None):
    world.trouble(effect, "Upload")
    world.trouble("http", "Download", times=999)
    return await world.reaches(await world.submit("PUT", SELL, body or order()), "in_doubt")


async def test_a_retry_goes_by_the_gate_as_it_is_now(world):
    world.trouble("denied", "Upload")
    job = await world.finish("PUT", SELL, order())
    await world.move_gates(orders=-1)
    assert ((await command(world, job, "retry"))["code"], len(world.received("Upload"))) == ("gate_closed", 1)

    await world.sql("UPDATE jobs SET deadline = now() WHERE id = $1", job["id"])  # the gate that it once had
    await world.move_gates(orders=600)
    assert (await command(world, job, "retry")).status == 200
    assert ((await world.ended(job))["state"], world.held_quantity()) == ("succeeded", "10.0")


async def test_a_cancel_while_a_connection_is_attempted_lets_no_further_attempt_start(idle):
    connections = asyncio.Queue()
    async with await asyncio.start_server(lambda _, writer: connections.put_nowait(writer), "127.0.0.1", 0) as silent:
        await idle.start(systems__isot__url=f"https://127.0.0.1:{silent.sockets[0].getsockname()[1]}")
        job = await idle.submit("PUT", SELL, order())
        connection = await connections.get()
        answer = await command(idle, job, "cancel")
        assert (answer.status, answer["state"]) == (202, "running")
        connection.close()
        job = await idle.ended(job)
    assert (job["state"], job["attempts"], job["reasons"][0]["text"]) == ("cancelled", 1, "Cancelled by main.")


async def test_a_cancel_that_comes_too_late_says_what_left(world):
    world.trouble("slow_reply", "Upload", seconds=1.5)
    job = await world.submit("PUT", SELL, order())
    await until(world.held_quantity)
    assert (await command(world, job, "cancel")).status == 202
    job = await world.ended(job)
    assert (job["state"], job["reasons"][-1]["code"]) == ("succeeded", "not_cancelled")
    assert (await command(world, job, "cancel")).status == 409


@pytest.mark.parametrize(("effect", "state"), [("cut_before", "cancelled"), ("cut_after", "succeeded")])
async def test_cancelled_writes_in_doubt_are_reconciled_and_not_sent_again(idle, effect, state):
    short = {"message_lifetime": 2.5, "request_timeout": 2}
    await idle.start(
        **{f"systems__{name}__{key}": short[key] for name in ("isot", "iszo", "rrm") for key in short},
        systems__iszo__verdict_timeout=2,
    )
    writes = [
        ("PUT", SELL, order()),
        ("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}),
        ("POST", REPORTS, table1("A").encode()),
    ]
    for system, method in (("isot", "Upload"), ("iszo", "Schedule"), ("rrm", "Upload")):
        idle.trouble(effect, method, system=system)
        idle.trouble("http", system=system, times=999)
    jobs = [await idle.reaches(await idle.submit(*write), "in_doubt") for write in writes]
    assert [(await command(idle, job, "cancel")).status for job in jobs] == [202] * 3
    idle.sandbox.troubles.clear()
    assert [(job["state"], job["attempts"]) for job in [await idle.ended(job) for job in jobs]] == [(state, 1)] * 3


async def test_a_pull_that_is_retried_after_a_days_outage_starts_afresh(world):
    await world.sandbox.set_online(False)
    pull = await world.submit("POST", "/v1/meter-pulls", {"points": [POINT], **ONE_DAY})
    age = """UPDATE jobs SET created_at = now() - interval '2 days', attempts = 1500, run_at = now()
             WHERE parent_id = $1 AND lease IS NULL AND attempts > 0 RETURNING id"""
    (call,) = await until(lambda: world.sql(age, pull["id"]))
    assert (await world.ended(pull))["state"] == "failed"
    await command(world, pull, "retry")
    await world.job_when(call, lambda now: now["attempts"] > 1502 and now["state"] == "queued")
    await world.sandbox.set_online(True)
    assert (await world.ended(pull))["state"] == "succeeded"


async def test_an_order_resolved_as_arrived_that_okte_does_not_hold_is_contradicted(world):
    await world.finish("PUT", SELL, order("1.0"))
    job = await order_in_doubt(world, "hold", order("2.0"))
    assert (await command(world, job, "resolve", {"arrived": True, "note": "I think so"}))["state"] == "succeeded"
    world.sandbox.troubles.clear()
    event = await world.event("verdict.contradicted")
    assert (event["severity"], event["data"]["job"]["state"]) == ("critical", "failed")

    await world.sandbox.release()  # and then it lands after all
    job = await world.reaches(job, "succeeded")
    assert (path_of(job)[-3:], world.held_quantity()) == (["succeeded", "failed", "succeeded"], "2.0")


async def test_an_order_rightly_resolved_as_arrived_stays_so_also_when_it_is_replaced(world):
    job = await order_in_doubt(world, "cut_after")
    await command(world, job, "resolve", {"arrived": True, "note": "in the portal"})
    world.sandbox.troubles.clear()
    await world.submit("PUT", SELL, order("9.0"), send_at=soon(3600))
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    await world.control("/portal/orders", day=DAY, side="sell", quantity="77.0", price="1.00")
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    await world.finish("PUT", SELL, order("3.0"))
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    assert ((await world.ended(job))["state"], await world.events("verdict.contradicted")) == ("succeeded", [])


async def test_jobs_come_as_a_table(world, tmp_path):
    world.trouble("denied", "Upload")
    failed, _ = await world.finish("PUT", SELL, order()), await world.finish("PUT", SELL, order())
    table = await world.call("GET", "/v1/jobs", headers={"Accept": "text/csv"}, limit=1)
    rows = list(csv.DictReader(table.body.decode().splitlines()))
    assert [(row["state"], row["day"]) for row in rows] == [("succeeded", str(DAY)), ("failed", str(DAY))]
    assert (rows[1]["id"], rows[1]["reasons"].startswith("[access_denied] ")) == (failed["id"], True)

    file, env = tmp_path / "jobs.xlsx", {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}
    assert (await run_command("jobs", "--state", "failed", "-o", file, env=env))[0] == 0
    header, row = CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()
    assert [row[header.index(name)] for name in ("id", "day", "attempts")] == [failed["id"], DAY, 1]
