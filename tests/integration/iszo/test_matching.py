"""ISZO 2.6, section 4.1.1 and messages SR-01-05 and SR-01-06."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from lxml import etree

from gateway.market import days
from tests.support.world import DAY, MAIN, PARTNER, QUARTERS, order, series, until

SCHEDULE, OTHER = f"/v1/schedules/{DAY}", "11XSEBRATISLAVA4"
MISMATCHES, POSITION = f"{SCHEDULE}/mismatches", f"/v1/positions/{DAY}"


def changed(one, **by_period):
    return one | {"values": [by_period.get(f"p{n}", value) for n, value in enumerate(one["values"], 1)]}


async def test_a_mismatch_is_shown_only_it_may_be_corrected_and_the_position_follows(world):
    ours, other = series("5"), series("2", OTHER, "sell")
    await world.control("/auction", day=DAY, prices=["10.00"])
    await world.finish("PUT", f"/v1/orders/{DAY}/buy", order("7.0"))
    await world.finish("PUT", SCHEDULE, {"series": [ours, other]})
    theirs = changed(series("5", MAIN, "sell"), p3="4")
    await world.finish("PUT", SCHEDULE, {"series": [theirs]}, token=world.folder.tokens["partner"])
    for path, gate in ((MISMATCHES, "13:30"), (POSITION, "16:00")):
        early = await world.call("GET", path)
        assert early.status == 404 and f"only after {DAY - days.ONE_DAY} {gate}" in early["detail"]

    await world.move_gates(orders=0, schedules=0)
    (item,) = (await world.event("schedule.mismatch"))["data"]["items"]
    (period,) = item["periods"]
    assert (item["counterparty"], item["side"], item["reasons"][0]["code"]) == (PARTNER, "buy", "A29")
    assert [period[name] for name in ("period", "ours", "theirs", "difference")] == [3, "5.000", "4.000", "1.000"]
    assert (await world.get(MISMATCHES))["items"] == [{"process": "day-ahead", **item}]
    assert (await world.get(f"/v1/days/{DAY}"))["schedules"]["day-ahead"]["mismatches"] == 1

    mended = changed(ours, p3="4")
    ((place, text),) = (await world.call("PUT", SCHEDULE, {"series": [mended, changed(other, p7="1", p8="1")]})).faults
    assert place == "/series/1" and f"sell series with {OTHER} changes periods 7-8" in text
    assert "left out" in (await world.call("PUT", SCHEDULE, {"series": [mended]})).faults[0][1]
    job = await world.finish("PUT", SCHEDULE, {"series": [mended, other]})
    assert (job["state"], job["deadline"]) == (
        "succeeded",
        (await world.get(f"/v1/days/{DAY}"))["gates"]["schedule_corrections"]["closes_at"],
    )
    await until(
        lambda: world.sql(
            "SELECT FROM iszo_reports WHERE participant = 'main' AND json_array_length(content->'items') = 0"
        )
    )
    assert (await world.call("PUT", SCHEDULE, {"series": [ours, other]}))["code"] == "gate_closed"

    await world.move_gates(schedule_corrections=0)
    assert (await world.event("schedule.confirmed"))["data"]["version"] == 2
    position = await world.get(POSITION)
    nets = [[Decimal(each[name]) for name in ("scheduled", "imposed", "net")] for each in position["periods"]]
    assert (nets[0], nets[2], nets[4], position["final"]) == ([3, 7, 10], [2, 7, 9], [3, 0, 3], True)

    job = await world.finish("PUT", SCHEDULE, {"process": "intraday", "series": [changed(mended, p40="6"), other]})
    assert job["state"] == "succeeded"
    parties = {
        party
        for each in world.okte.iszo.scheduling.state()[-1]["series"].values()
        for party in (each["buyer"], each["seller"])
    }
    assert parties == {MAIN, PARTNER, OTHER}  # the imposed series is not copied


async def test_a_series_that_only_the_counterparty_has_may_be_added(world):
    await world.finish("PUT", SCHEDULE, {"series": [series()]})
    await world.control("/counterparty", day=DAY, **series("3", OTHER, "sell"))
    await world.move_gates(schedules=0)
    (item,) = (await world.get(MISMATCHES, refresh="true"))["items"]
    assert (item["side"], item["periods"][0]["ours"], item["periods"][0]["theirs"]) == ("sell", None, "3.000")
    assert (await world.finish("PUT", SCHEDULE, {"series": [series(), series("3", OTHER, "sell")]}))[
        "state"
    ] == "succeeded"


async def test_an_intraday_schedule_has_its_own_name_and_may_change_only_open_periods(idle):
    await idle.start(gates__intraday_lead=3600)
    day = days.day_of(datetime.now(UTC) + timedelta(hours=3))
    path, grid = f"/v1/schedules/{day}", days.periods(day, 15)
    await idle.move_gates(day, schedules=60)
    kept, dropped = series("1", count=len(grid)), changed(series("0", OTHER, count=len(grid)), **{f"p{len(grid)}": "9"})
    await idle.finish("PUT", path, {"series": [kept, dropped]})
    job = await idle.finish(
        "PUT", path, {"process": "intraday", "series": [changed(kept, **{f"p{len(grid) - 1}": "2"})]}
    )
    assert (job["state"], job["result"]) == ("succeeded", {"identification": f"SUB_{day:%Y%m%d}_02", "version": 1})
    assert job["deadline"] == days.rfc3339(grid[-2].start - timedelta(hours=1))
    sent = idle.last_sent("Schedule")
    assert sent.find(".//{*}MatchingPeriod").get("v").startswith(f"{grid[-2].start:%Y-%m-%dT%H:%M}Z/")
    ahead, intraday = (each["series"] for each in idle.okte.iszo.scheduling.state())
    assert intraday.keys() == ahead.keys() and not any(intraday[f"BUY_{OTHER}"]["values"])
    await until(lambda: idle.sql("SELECT FROM iszo_reports WHERE process = 'intraday' AND document = 'confirmation'"))
    position = await idle.get(f"/v1/positions/{day}")
    assert (position["process"], position["up_to_date"], position["periods"][-2]["net"]) == ("intraday", True, "2.000")


async def test_closed_intraday_periods_are_refused_by_series_and_period(idle):
    day = days.day_of(datetime.now(UTC)) + days.ONE_DAY
    grid = days.periods(day, 15)
    lead = min((grid[4].start - datetime.now(UTC)).total_seconds() + 60, 86400)
    day, grid = (day, grid) if lead < 86400 else (day - days.ONE_DAY, days.periods(day - days.ONE_DAY, 15))
    await idle.start(gates__intraday_lead=lead if lead < 86400 else 7200)
    body = {"process": "intraday", "series": [changed(series("0", count=len(grid)), p1="1", p2="1", p90="1")]}
    ((place, text),) = (await idle.call("PUT", f"/v1/schedules/{day}", body)).faults
    assert place == "/series/0" and f"buy series with {PARTNER} changes periods 1-2." in text
    answer = await idle.call("PUT", "/v1/schedules/2025-05-01", {"process": "intraday", "series": [series(count=96)]})
    assert (answer.status, idle.received("Schedule")) == (409, [])


def matching_starts(world):
    bodies = [etree.fromstring(each.body) for each in world.received("Schedule")]
    return [each.find(".//{*}MatchingPeriod").get("v").partition("/")[0] for each in bodies]


def start_of(period, day=DAY):
    return f"{days.periods(day, 15)[period - 1].start:%Y-%m-%dT%H:%M}Z"


async def test_an_intraday_version_is_not_compared_only_with_one_that_may_not_be_in_force(idle):
    await idle.start(participants__main__limits__max_quantity=9000)
    await idle.finish("PUT", SCHEDULE, {"series": [series("1")]})
    idle.trouble("cut_before", "Schedule")
    job = await idle.finish("PUT", SCHEDULE, {"process": "intraday", "series": [changed(series("1"), p40="6")]})
    assert (job["state"], job["attempts"], matching_starts(idle)[-1]) == ("succeeded", 2, start_of(40))

    idle.okte.behaviour.verdict_delay = 1
    faulty = {"process": "intraday", "series": [changed(series("1"), p30="2", p40="6", p41="6000")]}
    await idle.reaches(await idle.submit("PUT", SCHEDULE, faulty), "pending")
    mended = {"process": "intraday", "series": [changed(series("1"), p30="2", p40="6", p41="6")]}
    assert ((await idle.finish("PUT", SCHEDULE, mended))["state"], matching_starts(idle)[-1]) == (
        "succeeded",
        start_of(30),
    )


async def test_after_a_schedule_from_the_portal_the_first_changed_period_can_be_named(idle):
    day = days.day_of(datetime.now(UTC) + timedelta(hours=3))
    path, grid = f"/v1/schedules/{day}", days.periods(day, 15)
    await idle.start(gates__intraday_lead=max((grid[1].start - datetime.now(UTC)).total_seconds(), 900))
    await idle.move_gates(day, schedules=60)
    await idle.finish("PUT", path, {"series": [series("1", count=len(grid))]})
    await idle.sql("DELETE FROM iszo_schedules")  # as if it had not come from this gateway
    body = {"process": "intraday", "series": [changed(series("1", count=len(grid)), **{f"p{len(grid)}": "6"})]}
    assert "changes_from" in (await idle.call("PUT", path, body)).faults[0][1]
    assert "from 1 to" in (await idle.call("PUT", path, body | {"changes_from": 101})).faults[0][1]
    job = await idle.finish("PUT", path, body | {"changes_from": len(grid)})
    assert (job["state"], matching_starts(idle)[-1]) == ("succeeded", start_of(len(grid), day))


async def test_intraday_reports_follow_a_counterparty_that_agrees_later(idle):
    await idle.start(systems__iszo__poll_interval=0.01)
    await idle.finish("PUT", SCHEDULE, {"series": [series("1")]})
    await idle.control("/counterparty", day=DAY, **series("1"))
    await idle.finish("PUT", SCHEDULE, {"process": "intraday", "series": [changed(series("1"), p40="6")]})
    await idle.event("schedule.confirmed")
    await idle.event("schedule.mismatch")
    assert (await idle.get(POSITION))["periods"][39]["net"] == "1.000"
    await idle.control("/counterparty", day=DAY, **changed(series("1"), p40="6"))

    async def agreed():
        return (await idle.get(POSITION))["periods"][39]["net"] == "6.000" and not (await idle.get(MISMATCHES))["items"]

    await until(agreed)


async def test_a_mismatch_is_gone_when_okte_no_longer_has_a_report(world, monkeypatch):
    await world.finish("PUT", SCHEDULE, {"series": [series("1")]})
    await world.control("/counterparty", day=DAY, **series("2"))
    await world.move_gates(schedules=0)
    await world.event("schedule.mismatch")
    monkeypatch.setattr(world.okte.iszo.scheduling.matching, "anomalies", lambda *_: [])
    assert (await world.get(MISMATCHES, refresh="true"))["items"] == []


async def test_the_version_that_was_accepted_last_is_in_force(world):
    for process, value in (("day-ahead", "1"), ("intraday", "2"), ("day-ahead", "3")):
        await world.finish("PUT", SCHEDULE, {"process": process, "series": [series(value)]})
    shown = (await world.get(SCHEDULE))["in_force"]
    assert (shown["process"], Decimal(shown["series"][0]["values"][0])) == ("day-ahead", 3)


async def test_an_ess_file_gets_our_ids_and_versions_and_must_be_our_own(world):
    ours = (await world.call("PUT", SCHEDULE, {"series": [series("2.5", side="sell")]}, dry_run="true")).body
    file = ours.replace(b"SUB_", b"THEIRS_").replace(b'MessageVersion v="1"', b'MessageVersion v="44"')
    job = await world.finish("PUT", SCHEDULE, file)
    assert (job["result"], QUARTERS * [Decimal("2.5")]) == (
        {"identification": f"SUB_{DAY:%Y%m%d}_01", "version": 1},
        world.okte.iszo.scheduling.state()[0]["series"][f"SELL_{PARTNER}"]["values"],
    )
    assert "schedule of" in (await world.call("PUT", SCHEDULE, file, token=world.folder.tokens["partner"])).faults[0][1]
    assert "MW" in (await world.call("PUT", SCHEDULE, file.replace(b'"MAW"', b'"KWT"'))).faults[0][1]
    assert (await world.call("PUT", f"/v1/schedules/{DAY + days.ONE_DAY}", file)).faults[0][0] == "/day"
