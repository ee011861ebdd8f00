"""ISZO 2.6, sections 3.1.2 and 4.1."""

import re
import shutil

import pytest
from lxml import etree

from gateway.market import days
from tests.support.console import signed_in
from tests.support.world import DAY, MAIN, PARTNER, QUARTERS, ROOT, path_of, series, soon, until

SCHEDULE, OTHER = f"/v1/schedules/{DAY}", "11XSEBRATISLAVA4"
RAW = "/v1/operations/iszo/SubjectOfSettlementScheduling/Schedule"
ID = f"SUB_{DAY:%Y%m%d}_01"


def plan(*all_series):
    return {"series": list(all_series or [series()])}


def versions_at_okte(world):
    return [each["version"] for each in world.okte.iszo.scheduling.state()]


async def test_a_schedule_is_written_by_the_tables_and_polled_by_its_identifier(world):
    job = await world.finish("PUT", SCHEDULE, plan(series("1.5"), series("2", OTHER, "sell")))
    assert (path_of(job), job["result"]) == (
        ["queued", "running", "pending", "succeeded"],
        {"identification": ID, "version": 1},
    )
    (document,) = world.last_sent("Schedule")
    interval = "/".join(f"{each:%Y-%m-%dT%H:%MZ}" for each in days.bounds(DAY))
    header = [each.get("v") for each in document[:15]]
    del header[9]  # the time of sending
    okte, area = "24X-OT-SK------V", "10YSK-SEPS-----K"
    assert header == [ID, "1", "A01", "A01", "A01", MAIN, "A08", okte, "A05", interval, area, MAIN, "A08", interval]
    assert [each.get("v") for each in document[15][1:10]] == [
        "1",
        "A02",
        "8716867000016",
        "A03",
        area,
        area,
        MAIN,
        PARTNER,
        "MAW",
    ]
    assert [each.get("v") for each in document[16][7:9]] == [OTHER, MAIN]
    assert [each.get("v") for each in document[15].iter("{*}Qty")] == ["1.500"] * QUARTERS
    assert (
        world.last_sent("GetStatus").findtext("{*}AsyncIdentificator")
        == world.okte.iszo.scheduling.received[0].identifier
    )


async def test_versions_rise_unchanged_series_keep_theirs_and_a_dropped_one_goes_as_zeros(world):
    await world.finish("PUT", SCHEDULE, plan(series("1"), series("2", OTHER)))
    job = await world.finish("PUT", SCHEDULE, plan(series("1")))
    assert (job["state"], job["result"]["version"]) == ("succeeded", 2)
    first, second = (each["series"] for each in world.okte.iszo.scheduling.state())
    assert first.keys() == second.keys()
    assert [(each["version"], set(each["values"])) for each in second.values()] == [(1, {1}), (2, {0})]
    shown = await world.get(SCHEDULE)
    assert ([each["verdict"] for each in shown["versions"]], shown["in_force"]["version"]) == (["succeeded"] * 2, 2)
    table = (await world.call("GET", SCHEDULE, headers={"Accept": "text/csv"})).body.decode().splitlines()
    assert (table[0], len(table)) == ("counterparty,side,period,start,end,value", 1 + 2 * QUARTERS)
    assert table[1] == ",".join([PARTNER, "buy", "1", shown["periods"][0]["start"], shown["periods"][0]["end"], "1"])


async def test_reasons_are_kept_per_series_and_interval_and_a_refused_series_is_not_carried_on(idle):
    await idle.start(participants__main__limits__max_quantity=9000)
    wrong = series("1", OTHER)
    wrong["values"][4] = "6000"
    job = await idle.finish("PUT", SCHEDULE, plan(series(), wrong))
    assert (job["state"], [each["code"] for each in job["reasons"]]) == ("rejected", ["A02", "A03", "A20", "A59"])
    fifth, last = days.periods(DAY, 15)[4], job["reasons"][-1]
    assert (last["counterparty"], last["periods"], last["start"]) == (OTHER, [5], days.rfc3339(fifth.start))
    assert re.search(r"start: \S+ \S+ CES?T", await (await signed_in(idle)).read(f"/console/jobs/{job['id']}"))
    shown = await idle.get(SCHEDULE)
    assert (shown["in_force"], shown["versions"][0]["reasons"]) == (None, job["reasons"])
    await idle.finish("PUT", SCHEDULE, plan())
    assert len(idle.okte.iszo.scheduling.state()[-1]["series"]) == 1


async def test_96_values_for_the_long_day_are_refused_with_its_length(world):
    answer = await world.call("PUT", "/v1/schedules/2027-10-31", plan(series(count=96)))
    assert answer.faults == [("/series/0/values", "has 96 values, and 2027-10-31 has 100 quarter-hours")]


async def test_okte_as_counterparty_and_every_other_fault_are_refused(world):
    odd = series("0", OTHER)
    odd["values"][:2] = "-1", "0.0001"
    sells = series("0", side="sell")
    sells["values"][2:5] = ["1"] * 3
    body = plan(series(counterparty="24X-OT-SK------V"), odd, series(), sells, series(counterparty=PARTNER[:-1] + "R"))
    faults = dict((await world.call("PUT", SCHEDULE, body)).faults)
    assert "adds exchange trades to the schedule itself" in faults.pop("/series/0/counterparty")
    assert "periods 3-5" in faults.pop("/series/3")
    assert set(faults) == {"/series/1/values/0", "/series/1/values/1", "/series/4/counterparty"}
    assert not world.received("Schedule")


async def test_a_synchronous_verdict_needs_no_polling(world):
    world.okte.behaviour.schedules = "synchronous"
    assert path_of(await world.finish("PUT", SCHEDULE, plan())) == ["queued", "running", "succeeded"]
    assert not world.received("GetStatus")


async def test_tries_that_never_left_use_up_no_version(world):
    await world.sandbox.set_online(False)
    job = await world.job_when(await world.submit("PUT", SCHEDULE, plan()), lambda now: now["attempts"] > 1)
    await world.sandbox.set_online(True)
    assert (await world.ended(job))["result"]["version"] == 1


async def test_a_lost_reply_is_settled_by_the_last_acknowledgement(world):
    world.okte.behaviour.verdict_delay = 0
    world.trouble("cut_after", "Schedule")
    job = await world.finish("PUT", SCHEDULE, plan())
    assert (path_of(job)[2:], versions_at_okte(world)) == (["in_doubt", "succeeded"], [1])
    assert world.last_sent("GetStatus").find("{*}AsyncIdentificator") is None


async def test_an_older_acknowledgement_does_not_count_and_a_version_is_never_reused(world):
    await world.finish("PUT", SCHEDULE, plan(series("1")))
    world.trouble("hold", "Schedule")
    job = await world.finish("PUT", SCHEDULE, plan(series("2")))
    assert (job["state"], job["result"]["version"], versions_at_okte(world)) == ("succeeded", 3, [1, 3])
    methods = [each.method for each in world.sandbox.received if each.system == "iszo"]
    lost = methods.index("Schedule", 1)
    assert methods[lost : lost + 4] == ["Schedule", "GetStatus", "GetStatus", "Schedule"]


async def test_the_refusal_of_a_second_attempt_is_no_verdict_on_the_first(idle):
    await idle.start(systems__iszo__poll_interval=0.05)
    idle.okte.behaviour.verdict_delay = 3600
    idle.trouble("cut_after", "Schedule")
    idle.trouble("refuse", "Schedule")
    idle.trouble("http", "GetStatus", times=999)
    job = await idle.reaches(await idle.submit("PUT", SCHEDULE, plan(series(), series("1", OTHER))), "in_doubt")
    idle.okte.behaviour.verdict_delay = 0
    del idle.sandbox.troubles[-1]
    job = await idle.job_when(job, lambda now: now["reasons"] and "may be in force" in now["reasons"][0]["text"])
    assert (job["state"], (await idle.event("job.in_doubt"))["severity"]) == ("in_doubt", "critical")
    assert (await idle.finish("PUT", SCHEDULE, plan()))["state"] == "succeeded"  # with zeros for what may be held


async def test_a_version_that_never_left_gives_its_job_no_claim_to_the_verdict(world):
    world.trouble("cut_before", "Schedule")
    world.trouble("http", "Schedule", status=429, containing='"1.000"', times=999)
    first = await world.job_when(
        await world.submit("PUT", SCHEDULE, plan(series("1"))), lambda now: now["attempts"] > 1
    )
    assert (await world.finish("PUT", SCHEDULE, plan(series("2"))))["result"]["version"] == 2
    assert (await world.ended(first))["state"] == "superseded"


async def test_a_schedule_that_was_turned_away_leaves_no_series_behind(world):
    world.trouble("security", "Schedule")
    job = await world.submit("PUT", SCHEDULE, plan(series("1", OTHER)))
    await world.event("account.paused")
    await world.call("POST", f"/v1/jobs/{job['id']}/cancel")
    assert (await world.finish("PUT", SCHEDULE, plan()))["result"]["version"] == 2
    assert len(world.okte.iszo.scheduling.state()[-1]["series"]) == 1


async def test_a_value_that_does_not_parse_hides_no_other_fault(world):
    faults = (await world.call("PUT", SCHEDULE, plan(series("x", count=1)))).faults
    assert [place for place, _ in faults] == ["/series/0/values/0", "/series/0/values"]


async def test_a_newer_schedule_does_not_wait_for_a_pending_one_and_polling_outlasts_the_gate(world):
    world.trouble("refuse", "GetStatus", times=999)
    first = await world.reaches(await world.submit("PUT", SCHEDULE, plan(series("1"))), "pending")
    second = await world.reaches(await world.submit("PUT", SCHEDULE, plan(series("2"))), "pending")
    await until(lambda: len(world.received("GetStatus")) > 2)
    await world.move_gates(schedules=0, schedule_corrections=0)
    assert (await world.call("PUT", SCHEDULE, plan())).status == 409
    world.sandbox.troubles.clear()
    assert [(await world.ended(job))["state"] for job in (first, second)] == ["succeeded"] * 2


async def test_pending_has_a_time_limit_and_a_late_verdict_still_applies(idle):
    await idle.start(systems__iszo__verdict_timeout=0.3)
    idle.trouble("http", "GetStatus", times=999)
    job = await idle.reaches(await idle.submit("PUT", SCHEDULE, plan()), "in_doubt")
    idle.sandbox.troubles.clear()
    assert (path_of(await idle.ended(job))[2:], versions_at_okte(idle)) == (["pending", "in_doubt", "succeeded"], [1])


@pytest.mark.parametrize("lost", [False, True])
async def test_a_schedule_that_never_arrives_ends_missed(idle, lost):
    await idle.start(systems__iszo__message_lifetime=2.5, systems__iszo__verdict_timeout=0.1)
    idle.trouble("cut_before" if lost else "busy", "Schedule", times=999)
    job = await idle.job_when(await idle.submit("PUT", SCHEDULE, plan()), lambda now: now["reasons"])
    await idle.move_gates(schedules=0)
    assert ((await idle.ended(job))["state"], versions_at_okte(idle)) == ("missed", [])


@pytest.mark.parametrize("refused", ["an older version", "the question"])
async def test_a_lost_schedule_behind_a_refusal_is_not_called_missed(idle, refused):
    await idle.start(systems__iszo__message_lifetime=4, systems__iszo__verdict_timeout=0.1)
    idle.trouble("http", "GetStatus", times=999)
    for effect, value in (("hold", "1"), ("cut_after", "2")):
        idle.trouble(effect, "Schedule")
        job = await idle.reaches(await idle.submit("PUT", SCHEDULE, plan(series(value))), "in_doubt")
    if refused == "the question":
        idle.trouble("refuse", "GetStatus", times=999)
    else:
        idle.okte.behaviour.verdict_delay = 0  # or the newer version's acknowledgement is the last for a moment longer
        await idle.sandbox.release()
    await idle.move_gates(schedules=0)
    del idle.sandbox.troubles[0]
    job = await idle.job_when(job, lambda now: now["state"] != "in_doubt" or now["reasons"][0]["code"] == "unknown")
    assert job["state"] == "in_doubt"


async def test_a_status_reply_of_unknown_content_does_not_show_that_a_schedule_never_arrived(idle):
    await idle.start(systems__iszo__message_lifetime=1, systems__iszo__verdict_timeout=0.1)
    idle.trouble("unreadable", "GetStatus", times=999)
    idle.trouble("cut_after", "Schedule")
    job = await idle.reaches(await idle.submit("PUT", SCHEDULE, plan()), "in_doubt")
    await until(lambda: len(idle.received("GetStatus")) > 3)
    idle.sandbox.troubles.clear()
    assert ((await idle.ended(job))["state"], len(idle.received("Schedule"))) == ("succeeded", 1)


async def test_xml_is_followed_like_any_other_and_its_names_are_carried_on(world):
    preview = (await world.call("PUT", SCHEDULE, plan(), dry_run="true")).body
    own = (
        preview.replace(ID.encode(), b"MINE")
        .replace(f"BUY_{PARTNER}".encode(), b"TS1")
        .replace(b'MessageVersion v="1"', b'MessageVersion v="7"')
    )
    assert path_of(await world.finish("POST", RAW, own))[2:] == ["pending", "succeeded"]
    job = await world.finish("POST", RAW, plan(series("9")) | {"day": DAY})
    assert (job["state"], job["result"]) == ("succeeded", {"identification": "MINE", "version": 8})
    held = await world.submit("POST", RAW, own, send_at=soon(3600))
    await world.finish("PUT", SCHEDULE, plan())
    assert (await world.ended(held))["state"] == "superseded"
    await world.move_gates(schedules=0)
    assert (await world.call("POST", RAW, own))["code"] == "gate_closed"


async def test_a_wsdl_in_wsdl_dir_decides_the_names(idle):
    theirs = shutil.copytree(ROOT / "gateway/iszo/wsdl", idle.folder.path / "wsdl")
    file = theirs / "StatusRequest.wsdl"
    file.write_text(file.read_text().replace("AsyncIdentificator", "AsyncIdentifier"))
    await idle.start(systems__iszo__wsdl_dir="wsdl")
    asked = {"day": DAY, "identifier": "abc"}
    preview = await idle.call("POST", "/v1/operations/iszo/StatusRequest/GetStatus", asked, dry_run="true")
    assert b"AsyncIdentifier>abc<" in preview.body


async def test_the_limit_bounds_each_series_also_in_xml_and_names_its_key(world):
    at_the_limit = plan(series("1000"), series("1000", OTHER))
    document = (await world.call("PUT", SCHEDULE, at_the_limit, dry_run="true")).body
    above, too_much = document.replace(b'"1000.000"', b'"1000.001"', 1), plan(series("0"))
    too_much["series"][0]["values"][0] = "1000.001"
    for method, path, body in (("PUT", SCHEDULE, too_much), ("PUT", SCHEDULE, above), ("POST", RAW, above)):
        ((place, text),) = (await world.call(method, path, body)).faults
        assert place == "/series/0/values/0" and "raise participants.main.limits.max_quantity" in text
    assert not world.received("Schedule")
    assert (await world.finish("POST", RAW, document))["state"] == "succeeded"


async def test_an_ess_file_with_variable_blocks_is_sent_with_all_its_periods(world):
    document = etree.fromstring((await world.call("PUT", SCHEDULE, plan(series("5")), dry_run="true")).body)
    period = document.find(".//{*}Period")
    period.addprevious(etree.Element("CurveType", v="A03"))
    period[2:] = [period[2], period[34]]
    period[3][1].set("v", "8")
    assert (await world.finish("PUT", SCHEDULE, etree.tostring(document)))["state"] == "succeeded"
    (held,) = world.okte.iszo.scheduling.state()[0]["series"].values()
    assert held["values"] == [5] * 32 + [8] * (QUARTERS - 32)
