"""A report whose reply is lost is looked for, and never uploaded on a guess."""

from tests.support.remit import REPORTS, table1, table2
from tests.support.world import path_of, until

SHORT = {"systems__rrm__message_lifetime": 3, "systems__rrm__request_timeout": 1, "systems__rrm__poll_interval": 0.05}


def count(world):
    return len(world.okte.rrm.reports.held)


async def test_a_report_that_arrived_is_found_among_others(world):
    await world.finish("POST", REPORTS, table1("EARLIER").encode())
    for number, effect in enumerate(("cut_after", "garbled", "stranger", "unreadable")):
        world.trouble(effect, "Upload")
        world.trouble("http", "Download")
        job = await world.finish("POST", REPORTS, table1(f"T{number}").encode())
        assert path_of(job)[2:] == ["in_doubt", "pending", "succeeded"]
        assert (job["attempts"], job["result"]["report_id"]) == (1, 1002 + number)
    assert not any(b">1001<" in each.body for each in world.received("Download"))  # known to be another job's

    world.trouble("hold", "Upload")
    job = await world.submit("POST", REPORTS, table1("LATE").encode())
    for document in (table1("PORTAL"), table1("OTHER", version="V3")):
        await world.control("/portal/reports", document=document)
    await until(lambda: world.received("DownloadV3"))
    assert (await world.call("POST", REPORTS, table1("LATE").encode())).status == 409
    await world.control("/release")
    job = await world.ended(job)
    assert (job["state"], job["attempts"], job["result"]["report_id"], count(world)) == ("succeeded", 1, 1008, 8)


async def test_it_is_sent_again_only_once_it_is_shown_not_to_have_arrived(idle):
    await idle.start(**SHORT)
    await idle.control("/portal/reports", document=table1("PORTAL"))
    idle.trouble("hold", "Upload")
    job = await idle.submit("POST", REPORTS, table1("A").encode())
    job = await idle.ended(job)
    first, second = idle.received("Upload")
    assert (second.at - first.at).total_seconds() > 4  # the first one's Timestamp is over
    await idle.control("/release")
    assert (job["state"], job["attempts"], count(idle), len(idle.received("Download"))) == ("succeeded", 2, 2, 1)


async def test_without_proof_nothing_is_sent_again(idle):
    await idle.start(**SHORT)
    await idle.control("/portal/reports", document=table1("A").replace("00.000Z", "00Z"))
    await idle.control("/portal/reports", document=table1("HIDDEN", version="V3"))
    idle.trouble("refuse", "DownloadV3", times=1000)
    idle.trouble("refuse", "GetReportIDs", times=1000, containing="/NonStandardContracts/")
    idle.trouble("cut_before", "Upload", times=2)
    unlisted = await idle.submit("POST", REPORTS, table2("B").encode())
    job = await idle.submit("POST", REPORTS, table1("A").encode())

    job = await idle.job_when(job, lambda now: now["reasons"] and now["reasons"][0]["code"] == "unclear")
    assert (job["state"], job["reasons"][0]["report_ids"]) == ("in_doubt", [1001, 1002])
    assert (await idle.event("job.in_doubt"))["severity"] == "critical"
    asked = len(idle.received("GetReportIDs"))
    await until(lambda: len(idle.received("GetReportIDs")) > asked)
    unlisted = await idle.get(f"/v1/jobs/{unlisted['id']}")
    assert (unlisted["state"], len(idle.received("Upload"))) == ("in_doubt", 2)

    await idle.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": False, "note": "compared"})
    assert (await idle.finish("POST", REPORTS, table1("A").encode()))["state"] == "succeeded"


async def test_a_gateway_killed_during_the_upload_does_not_file_twice(idle):
    process = await idle.spawn()
    idle.trouble("slow_reply", "Upload", seconds=30)
    job = await idle.submit("POST", REPORTS, table1("A").encode())
    await until(lambda: count(idle))
    process.kill()
    await process.wait()
    await idle.sql("UPDATE jobs SET run_at = now() WHERE id = $1", job["id"])  # rather than wait for its lease
    await idle.start()
    job = await idle.ended(job)
    assert (job["state"], job["attempts"], count(idle)) == ("succeeded", 1, 1)


async def test_questions_that_were_answered_do_not_lengthen_the_wait_after_one_that_fails(world):
    world.okte.behaviour.reports = "unapproved"
    job = await world.reaches(await world.submit("POST", REPORTS, table1("WAITS").encode()), "pending")
    world.trouble("http", "Get")
    await world.sql("UPDATE jobs SET checks = 20, run_at = now() WHERE id = $1", job["id"])
    await until(lambda: world.sql("SELECT FROM jobs WHERE checks > 20 AND notes->>'failed_questions' = '0'"))
    assert not world.sandbox.troubles
