"""The views of orders, schedules and positions, and what docs/analysts.md tells an administrator to do."""

import json
import os
import re
from uuid import uuid4

import asyncpg
import pytest

from tests.support import iszo
from tests.support.views import MANUAL, NARROWER_VIEW, NEW_DATABASE, READ_ONLY_ROLE, assert_view, by_period
from tests.support.world import DAY, PARTNER, order, run_command, series

SCHEDULE, POSITION, OTHER = f"/v1/schedules/{DAY}", f"/v1/positions/{DAY}", "11XSEBRATISLAVA4"


async def check_schedule(world):
    shown = await world.get(SCHEDULE)
    expected = [
        (listed["counterparty"], listed["side"], period["period"], period["start"], period["end"], mw)
        for listed in sorted(shown["in_force"]["series"], key=lambda listed: listed["counterparty"])
        for period, mw in zip(shown["periods"], listed["sent"], strict=True)
    ]
    query = "SELECT counterparty, side, period, starts_at, ends_at, mw FROM schedules ORDER BY 1, 3"
    await assert_view(world, query, expected)
    return expected


async def check_position(world, process):
    shown = await world.get(POSITION, refresh="true")
    assert shown["process"] == process
    columns = "day, process, final, period, starts_at, ends_at, scheduled_mw, imposed_mw, net_mw"
    expected = by_period([shown], "day process final", "scheduled imposed net")
    await assert_view(world, f"SELECT {columns} FROM positions ORDER BY period", expected)


async def test_the_views_show_what_is_in_force_as_the_routes_do(world):
    second_block = {"periods": [{"period": 23, "quantity": "2.5", "price": "-3.00", "divisible": True}]}
    await world.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    await world.finish("DELETE", f"/v1/orders/{DAY}/sell")
    await world.finish("PUT", f"/v1/orders/{DAY}/buy", {"blocks": [*order()["blocks"], second_block]})
    held = (await world.get(f"/v1/orders/{DAY}"))["buy"]["in_force"]
    blocks = [held | block | {"block": number} for number, block in enumerate(held["blocks"], 1)]
    columns = "day, side, version, trade_id, block, period, starts_at, ends_at, quantity_mw, price, divisible"
    expected = by_period(blocks, "day side version trade_id block", "quantity price divisible")
    await assert_view(world, f"SELECT {columns} FROM orders ORDER BY block", expected)

    await world.finish("PUT", SCHEDULE, {"series": [series("1"), series("4", OTHER, "sell")]})
    await world.finish("PUT", SCHEDULE, {"series": [series("2"), series("5", OTHER, "sell")]})
    await check_schedule(world)
    refusals = [
        {"code": "A20", "text": "", "series": f"SELL_{OTHER}"},
        {"code": "A21", "text": "", "series": f"BUY_{PARTNER}"},
        {"code": "A42", "text": "", "series": f"BUY_{PARTNER}", "start": "00:15", "periods": [2, 3]},
    ]
    await world.sql(
        "UPDATE iszo_schedules SET verdict = 'partial', reasons = $1 WHERE version = 2", json.dumps(refusals)
    )
    first_hour = [row[-1] and float(row[-1]) for row in await check_schedule(world) if row[2] <= 4]
    assert first_hour == [4, 4, 4, 4, 2, None, None, 2]

    ours, trade = iszo.flow("2"), iszo.flow("3", "A30", seller=OTHER)
    replies = {("A18", "A01"): iszo.confirmation_report("A06", [ours])}
    replies["A18", "A02"] = iszo.confirmation_report("A06", [], [trade])  # it lacks our series
    iszo.answer_questions(world, replies)
    await check_position(world, "day-ahead")
    replies["A18", "A02"] = iszo.confirmation_report("A06", [ours], [trade])
    await check_position(world, "intraday")
    for process in ("intraday", "day-ahead"):
        await world.finish("PUT", SCHEDULE, {"process": process, "series": [series("6"), series("7", OTHER, "sell")]})
        await check_schedule(world)
        await check_position(world, process)


async def test_the_manual_moves_the_data_to_a_server_and_opens_only_the_views(idle, postgres, execute, tmp_path):
    world, suffix = idle, uuid4().hex[:8]
    owner, analyst = f"okte_{suffix}", f"analyst_{suffix}"  # roles belong to the whole server, which tests share
    await world.start()
    await world.finish("PUT", f"/v1/orders/{DAY}/buy", order())
    await world.stop()

    async def command(name):
        environment = os.environ | world.environment()
        status, _, err = await run_command(name, tmp_path / "move.dump", "--config", world.file, env=environment)
        assert status == 0, err

    def url(role):
        return postgres.url(owner).replace("//gateway@", f"//{role}@")

    for statement in NEW_DATABASE.replace("okte", owner).split(";")[:-1]:
        execute(statement)
    await command("backup")
    world.database = url(owner)
    await command("restore")
    await world.start()
    assert (await run_command("resume", "--url", world.url, "--token", world.token))[0] == 0
    assert (await world.finish("PUT", f"/v1/orders/{DAY}/sell", order()))["state"] == "succeeded"

    administrator = await asyncpg.connect(url("gateway"))
    await administrator.execute(READ_ONLY_ROLE.replace("analyst", analyst) + NARROWER_VIEW)
    await administrator.close()
    reader = await asyncpg.connect(url(analyst))
    assert [row["side"] for row in await reader.fetch("SELECT side FROM orders ORDER BY 1")] == ["buy", "sell"]
    relations = await reader.fetch(
        """SELECT relname, relkind::text, has_any_column_privilege(oid, 'SELECT') AS may_read FROM pg_class
           WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p', 'v') AND relname NOT LIKE 'main%'"""
    )
    assert [row["relname"] for row in relations if row["may_read"] != (row["relkind"] == "v")] == []
    for view in (row["relname"] for row in relations if row["may_read"]):
        columns = [column.name for column in (await reader.prepare(f"TABLE {view}")).get_attributes()]
        await reader.fetch(f"TABLE {view}")
        if described := re.search(rf"^\| `{view}` \|.*\| (.*) \|$", MANUAL, re.MULTILINE):
            assert re.findall(r"\w+", described[1]) == [name for name in columns if name != "participant"]
    for statement in ("TABLE messages", "DELETE FROM findings", "SELECT backoffice_mark_everything('main')"):
        with pytest.raises(asyncpg.InsufficientPrivilegeError):
            await reader.execute(statement)
    await reader.close()
