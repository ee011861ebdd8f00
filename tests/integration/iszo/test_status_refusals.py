"""A status question that ISZO refuses (SR-01)."""

from tests.support import iszo
from tests.support.world import DAY, series, until

SCHEDULE, STATUS = f"/v1/schedules/{DAY}", "/v1/operations/iszo/StatusRequest/GetStatus"


def codes(job):
    return [each["code"] for each in job["reasons"]]


async def test_a_pending_schedule_shows_why_its_question_is_refused_and_still_gets_its_verdict(world):
    await world.control("/iszo", refuse_questions="A78")
    job = await world.job_when(await world.submit("PUT", SCHEDULE, {"series": [series()]}), codes)
    assert (job["state"], codes(job)) == ("pending", ["question_refused", "A02", "A78"])
    assert "The sender or its role is not valid (A78)" in job["reasons"][0]["text"]

    replies = iszo.answer_questions(world, {("A17", "A01"): iszo.acknowledgement("", "A02", "A05")})
    job = await world.job_when(job, lambda now: "A05" in codes(now))
    assert (job["state"], codes(job)) == ("pending", ["question_refused", "A02", "A05"])
    replies["A17", "A01"] = ""
    assert (await world.job_when(job, lambda now: not codes(now)))["state"] == "pending"
    replies.clear()
    await world.control("/iszo", refuse_questions=None)
    job = await world.ended(job)
    assert (job["state"], codes(job), len(world.received("Schedule"))) == ("succeeded", ["A01"], 1)


async def test_the_reason_outlasts_the_time_limit_and_reaches_every_other_question(idle):
    await idle.start(systems__iszo__verdict_timeout=0.3)
    await idle.control("/iszo", refuse_questions="A78", name_refused_question=False)
    job = await idle.submit("PUT", SCHEDULE, {"series": [series()]})
    job = await idle.job_when(job, lambda now: now["state"] == "in_doubt" and "A78" in codes(now))
    assert codes(job) == ["no_verdict", "question_refused", "A02", "A78"]

    for document in ("acknowledgement", "anomalies", "imbalance"):
        asked = await idle.finish("POST", STATUS, {"document": document, "day": DAY})
        assert (asked["state"], codes(asked)[-1]) == ("rejected", "A78"), document
    refreshed = await idle.call("GET", f"/v1/positions/{DAY}", refresh="true")
    assert refreshed.status == 502 and "(A78)" in refreshed["detail"]
    await idle.control("/iszo", name_refused_question=True)
    as_xml = (await idle.call("POST", STATUS, {"day": DAY}, dry_run="true")).body
    assert (await idle.finish("POST", STATUS, as_xml))["state"] == "rejected"


async def test_a_report_that_is_refused_unasked_says_so_in_its_route(world):
    iszo.answer_questions(world, {("A16", "A01"): iszo.acknowledgement("", "A02", "A78")})
    await world.finish("PUT", SCHEDULE, {"series": [series()]})
    await world.move_gates(schedules=0)

    async def says_why():
        return "(A78)" in (await world.call("GET", f"{SCHEDULE}/mismatches"))["detail"]

    await until(says_why)
