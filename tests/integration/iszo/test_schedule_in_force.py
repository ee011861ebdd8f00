"""Which report judges which version, what is in force after a cut, and how long a position can change."""

from decimal import Decimal

from gateway.market import days
from tests.integration.iszo.test_matching import (
    MISMATCHES,
    OTHER,
    POSITION,
    SCHEDULE,
    changed,
    matching_starts,
    start_of,
)
from tests.support import iszo
from tests.support.console import signed_in
from tests.support.world import DAY, MAIN, PARTNER, QUARTERS, series, soon, until

PAGE, GLANCE = f"/console/schedule?day={DAY}", f"/v1/days/{DAY}"


def intraday(*all_series):
    return {"process": "intraday", "series": list(all_series)}


async def test_an_intraday_version_mends_a_day_ahead_mismatch_and_the_cut(world):
    await world.control("/iszo", curve_type="A03")
    await world.finish("PUT", SCHEDULE, {"series": [series("5")]})
    await world.control("/counterparty", day=DAY, **changed(series("5"), p3="4"))
    await world.move_gates(schedules=0, schedule_corrections=0)
    await world.event("schedule.mismatch")
    await world.event("schedule.confirmed")
    in_force = (await world.get(SCHEDULE))["in_force"]
    (held,) = in_force["series"]
    assert (in_force["confirmed"], held["cut"], held["reasons"][0]["code"]) == (True, True, "A63")
    assert (held["values"], held["sent"]) == (changed(series("5.000"), p3="4.000")["values"], ["5"] * QUARTERS)
    table = (await world.call("GET", SCHEDULE, headers={"Accept": "text/csv"})).body.decode().splitlines()
    assert table[3].endswith(",4.000")
    visitor = await signed_in(world)
    await visitor.read(PAGE)
    changes = visitor.rows(f"We buy from {PARTNER}: periods that OKTE changed")
    assert [row[1:] for row in changes] == [["3", "5.000", "4.000"]]

    # The counterparty gives in, so the same values go again. Against what OKTE holds, they change period 3.
    await world.control("/counterparty", day=DAY, process="intraday", **series("5"))
    job = await world.finish("PUT", SCHEDULE, intraday(series("5")))
    assert (job["state"], matching_starts(world)[-1]) == ("succeeded", start_of(3))
    assert job["deadline"] == days.rfc3339(days.periods(DAY, 15)[1].start)
    shown = await world.get(MISMATCHES, refresh="true")
    assert (shown["process"], shown["up_to_date"], shown["items"]) == ("intraday", True, [])
    older = await world.get(MISMATCHES, process="day-ahead")
    assert (older["up_to_date"], len(older["items"])) == (False, 1)
    assert [each["mismatches"] for each in (await world.get(GLANCE))["schedules"].values()] == [None, 0]
    (held,) = (await world.get(SCHEDULE, refresh="true"))["in_force"]["series"]
    assert (held["cut"], held["values"][2]) == (False, "5.000")
    page = await visitor.read(PAGE)
    assert "no mismatch" in page and "Does not match" not in page and "Changed by OKTE" not in page


async def test_an_intraday_version_is_not_called_matched_by_the_day_ahead_reports(world):
    replies = iszo.answer_questions(world, {("A16", "A02"): "", ("A18", "A02"): ""})
    await world.finish("PUT", SCHEDULE, {"series": [series("5")]})
    await world.finish("PUT", SCHEDULE, intraday(series("6")))
    await world.move_gates(schedules=0, schedule_corrections=0)
    unknown = await world.call("GET", MISMATCHES, refresh="true")
    assert unknown.status == 404 and "intraday matching" in unknown["detail"]
    assert (await world.get(MISMATCHES, process="day-ahead"))["items"] == []
    position = await world.get(POSITION, refresh="true")
    assert (position["process"], position["up_to_date"]) == ("day-ahead", False)
    in_force = (await world.get(SCHEDULE))["in_force"]
    assert (in_force["confirmed"], in_force["series"][0]["values"][0]) == (False, "6")
    glance = (await world.get(GLANCE))["schedules"]["intraday"]
    assert (glance["mismatches"], glance["confirmed"]) == (None, False)
    page = await (await signed_in(world)).read(PAGE)
    assert "no mismatch" not in page and "has not reported on the matching" in page

    # Nor does a confirmation count that names the day-ahead schedule, whatever its version.
    replies["A18", "A02"] = iszo.confirmation_report("A06", [iszo.flow("5")])
    assert not (await world.get(POSITION, refresh="true"))["up_to_date"]
    assert not (await world.get(SCHEDULE))["in_force"]["confirmed"]


async def test_a28_names_the_missing_side_and_a_rejected_series_is_in_force_as_zeros(world):
    only_ours, only_theirs = iszo.flow("5", "A28"), iszo.flow("3", "A28", buyer=OTHER, seller=MAIN)
    replies = {
        ("A16", "A01"): iszo.anomaly_report((MAIN, only_ours), (OTHER, only_theirs)),
        ("A18", "A01"): iszo.confirmation_report("A07", [iszo.flow("5", "A20")]),
    }
    iszo.answer_questions(world, replies)
    await world.finish("PUT", SCHEDULE, {"series": [series("5")]})
    items = (await world.get(MISMATCHES, refresh="true"))["items"]
    assert [(each["counterparty"], each["missing"], each["reasons"][0]["text"]) for each in items] == [
        (PARTNER, "theirs", "The counterparty's series is missing."),
        (OTHER, "ours", "Our own series is missing."),
    ]
    (held,) = (await world.get(SCHEDULE, refresh="true"))["in_force"]["series"]
    assert (held["cut"], set(held["values"]), set(held["sent"])) == (True, {"0"}, {"5"})
    assert "Our own series is missing" in await (await signed_in(world)).read(PAGE)

    replies["A18", "A01"] = iszo.confirmation_report("A08", [iszo.flow("5")])
    (held,) = (await world.get(SCHEDULE, refresh="true"))["in_force"]["series"]
    assert set(held["values"]) == {None}
    await world.finish("PUT", SCHEDULE, {"series": [series("4")]})
    assert not (await world.get(MISMATCHES, refresh="true"))["up_to_date"]  # the report still names version 1


async def test_the_position_follows_platform_and_cross_border_trades_after_the_final_confirmation(idle):
    roles = ["platform", "transmission_operator"]
    await idle.start(systems__iszo__poll_interval=0.01, participants__partner__roles=roles)
    await idle.finish("PUT", SCHEDULE, {"series": [series("1")]})
    await idle.move_gates(schedules=0, schedule_corrections=0)
    await idle.event("schedule.confirmed")
    position = await idle.get(POSITION)
    assert (position["final"], position["up_to_date"]) == (True, True)
    assert position["can_change_until"] == days.rfc3339(days.bounds(DAY)[1])

    async def position_with(net):
        position = await idle.get(POSITION)
        return Decimal(position["periods"][0]["net"]) == net and position

    others = {"token": idle.folder.tokens["partner"]}
    contract = {"day": DAY, "contract": "K1", "subject": MAIN, "series": [series("2", OTHER)]}
    await idle.finish("POST", "/v1/operations/iszo/BusinessPlatformScheduling/Schedule", contract, **others)
    await until(lambda: position_with(3))
    export = {"party": MAIN, "direction": "export", "values": ["10"] * QUARTERS}
    border = {"day": DAY, "process": "intraday", "abroad": "11XKORLEAINVESTY", "series": [export]}
    await idle.finish("POST", "/v1/operations/iszo/CrossBorderScheduling/Schedule", border, **others)
    position = await until(lambda: position_with(-7))
    assert (position["process"], position["up_to_date"]) == ("intraday", True)
    assert not (await idle.get(POSITION, process="day-ahead"))["up_to_date"]

    await idle.call("POST", "/v1/accounts/iszo/pause")

    async def goes_stale():
        await idle.sql("UPDATE iszo_reports SET as_of = now() - interval '2 hours'")
        await idle.sql("UPDATE iszo_schedules SET sent_at = now() - interval '3 hours'")
        return not (await idle.get(POSITION))["up_to_date"]

    await until(goes_stale)


async def test_a_changed_final_confirmation_is_fetched_and_a_partial_intraday_one_is_not_the_position(idle):
    await idle.start(systems__iszo__poll_interval=0.01)
    ours, trade = iszo.flow("1"), iszo.flow("2", "A30", seller=OTHER)
    replies = {
        ("A18", "A01"): iszo.confirmation_report("A06", [ours]),
        ("A18", "A02"): iszo.acknowledgement("", "A02", "A79"),
    }
    iszo.answer_questions(idle, replies)
    await idle.finish("PUT", SCHEDULE, {"series": [series("1")]})
    await idle.move_gates(schedules=0, schedule_corrections=0)
    await idle.event("schedule.confirmed")
    replies["A18", "A01"] = iszo.confirmation_report("A06", [ours], [trade])

    async def has_the_trade():
        return (await idle.get(POSITION))["periods"][0]["net"] == "3"

    await until(has_the_trade)
    assert (await idle.get(POSITION, refresh="true"))["up_to_date"]
    replies["A18", "A02"] = iszo.confirmation_report("A06", [], [trade])
    position = await idle.get(POSITION, refresh="true")
    assert (position["process"], position["periods"][0]["net"], position["up_to_date"]) == ("day-ahead", "3", False)

    del replies["A18", "A02"]
    await idle.control("/imposed", day=DAY, **series("4", OTHER, "sell"))
    assert (await idle.get(POSITION, refresh="true"))["periods"][0]["net"] == "-3.000"


async def test_the_watch_ends_with_the_day(idle, monkeypatch):
    monkeypatch.setattr("gateway.iszo.schedules.in_force.closes_at", lambda _: days.bounds(DAY - 9 * days.ONE_DAY)[1])
    await idle.start()
    await idle.finish("PUT", SCHEDULE, {"series": [series("1")]})
    await idle.move_gates(schedules=0, schedule_corrections=0)
    await until(lambda: idle.sql("SELECT FROM jobs WHERE system = 'iszo' HAVING bool_and(state = 'succeeded')"))
    position = await idle.get(POSITION)
    assert (position["up_to_date"], position["can_change_until"]) == (True, None)


async def test_a_closed_period_that_was_cut_may_have_either_value_also_by_reports_of_the_last_release(idle):
    day = days.day_of(soon(3 * 3600))
    path, grid = f"/v1/schedules/{day}", days.periods(day, 15)
    await idle.start(gates__intraday_lead=max((grid[1].start - soon(0)).total_seconds(), 900))
    await idle.move_gates(day, schedules=60, schedule_corrections=60)
    ours, last = series("5", count=len(grid)), {f"p{len(grid)}": "6"}
    await idle.finish("PUT", path, {"series": [ours]})
    await idle.control("/counterparty", day=day, **changed(ours, p1="4"))
    await idle.move_gates(day, schedules=0, schedule_corrections=0)
    await idle.event("schedule.mismatch")
    await idle.event("schedule.confirmed")
    await idle.sql(
        """UPDATE iszo_reports SET content = CASE document WHEN 'confirmation' THEN content::jsonb - 'identification'
                                             ELSE (content::jsonb - 'version') #- '{items,0,missing}' END"""
    )
    assert (await idle.get(f"{path}/mismatches"))["up_to_date"] and (await idle.get(f"/v1/positions/{day}"))["final"]

    assert "have closed" in (await idle.call("PUT", path, intraday(changed(ours, p1="3", **last)))).faults[0][1]
    assert (await idle.call("PUT", path, intraday(changed(ours, **last)), dry_run="true")).status == 200
    job = await idle.finish("PUT", path, intraday(changed(ours, p1="4", **last)))
    assert (job["state"], matching_starts(idle)[-1]) == ("succeeded", start_of(len(grid), day))
