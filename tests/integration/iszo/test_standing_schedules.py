"""A standing schedule is sent for a day that has none, once, and follows no other version."""

from datetime import timedelta

from gateway import app
from gateway.engine.standing import sending
from gateway.market import days
from tests.support.iszo import acknowledgement, answer_questions
from tests.support.world import DAY, series, until

BASE = "/v1/standing-schedules/base"
DUE = 800
LATER = [DAY + timedelta(days=n) for n in range(1, 4)]
STANDING = {"from": DAY, "series": [series("2.000", count=96)]}


def schedule_for(day):
    return {"series": [series(count=len(days.periods(day, 15)))]}


async def fallbacks(world):
    await sending.sweep(world.engine, app.STANDING)
    return [job for job in await world.items("/v1/jobs", kind="iszo.schedule") if job.get("standing")]


async def test_it_is_checked_and_sent_for_a_day_without_a_schedule_and_for_no_other(idle):
    await idle.start(participants__main__expect=["schedule"])
    wrong = STANDING | {"series": [series("1001", count=92)]}
    assert {place for place, _ in (await idle.call("PUT", BASE, wrong)).faults} >= {
        "/series/0/values",
        "/series/0/values/0",
    }
    assert (await idle.call("PUT", BASE, STANDING))["state"] == "active"
    assert (await idle.call("PUT", "/v1/standing-schedules/second", STANDING))["code"] == "overlap"

    scheduled, refused, _ = LATER
    await idle.finish("PUT", f"/v1/schedules/{scheduled}", schedule_for(scheduled))
    idle.trouble("refuse", "Schedule")
    assert (await idle.finish("PUT", f"/v1/schedules/{refused}", schedule_for(refused)))["state"] == "rejected"
    for day in (DAY, scheduled, refused):
        await idle.move_gates(day, schedules=DUE)
    sent, blocked = (await idle.event("standing.sent"))["data"], (await idle.event("standing.blocked"))["data"]
    assert (sent["day"], sent["side"], sent["job"]["result"]["version"]) == (str(DAY), None, 1)
    assert (blocked["day"], "Version 1 was sent and not accepted" in blocked["message"]) == (str(refused), True)
    assert (len(await fallbacks(idle)), len(idle.received("Schedule"))) == (1, 3)
    assert str(DAY) not in [
        event["data"]["day"] for event in await idle.events("gate.at_risk") if "missing" in event["data"]
    ]

    assert (await idle.get(f"/v1/schedules/{DAY}"))["in_force"]["series"][0]["values"][0] == "2.000"
    assert (await idle.finish("PUT", f"/v1/schedules/{DAY}", schedule_for(DAY)))["result"]["version"] == 2
    assert (await idle.call("DELETE", BASE)).status == 204
    assert await idle.items("/v1/standing-schedules") == []


async def test_it_waits_while_okte_refuses_the_question_and_goes_again_if_it_is_lost(world):
    world.okte.iszo.options.refuse_questions = "A94"
    await world.call("PUT", BASE, STANDING)
    await world.move_gates(schedules=DUE)
    warning = (await world.event("gate.at_risk"))["data"]
    assert ("refuses the status question" in warning["message"], world.received("Schedule")) == (True, [])

    world.trouble("cut_before", "Schedule")
    world.okte.iszo.options.refuse_questions = None
    job = await world.ended(warning["job"])
    assert (job["state"], job["attempts"], len(world.okte.iszo.scheduling.state())) == ("succeeded", 2, 1)


async def test_a_schedule_that_another_system_has_sent_is_left(world):
    await world.call("PUT", BASE, STANDING)
    ends = {}
    for day, code in zip(LATER, ("A01", "A02"), strict=False):
        answer_questions(world, {("A17", "A01"): acknowledgement("THEIRS", code)})
        await world.move_gates(day, schedules=DUE)
        ends[code] = (await world.ended((await until(lambda: fallbacks(world)))[0]))["state"]
    assert (ends, len(await fallbacks(world)), world.received("Schedule")) == (
        {"A01": "superseded", "A02": "failed"},
        2,
        [],
    )
