"""The calls of a pull share their commits, and each still has a fate of its own."""

import asyncio
from dataclasses import replace
from uuid import uuid4

from gateway.isom.values import documents as mscons
from gateway.isom.values import records
from gateway.isom.values.models import Values
from gateway.isom.values.operations import METER
from gateway.soap import xml
from gateway.store.database import Database
from tests.chaos.load import point
from tests.support.isom import MAY
from tests.support.mscons import document, line, quantity
from tests.support.world import until

POINTS = [point(number) for number in range(60)]
PULL = "POST", "/v1/meter-pulls", {"points": POINTS, "from": MAY, "to": MAY}


async def stored(world):
    return {row["point"] for row in await world.sql("SELECT point FROM isom_values")}


async def test_calls_share_commits_and_never_exceed_the_concurrency(world, monkeypatch):
    answer, at_once = world.sandbox._answer, [0]

    async def counted(*arguments):
        at_once.append(at_once[-1] + 1)
        await asyncio.sleep(0.01)
        at_once.append(at_once[-1] - 1)
        return await answer(*arguments)

    monkeypatch.setattr(world.sandbox, "_answer", counted)
    assert (await world.finish(*PULL))["result"] == {"total": 60, "done": 60, "failed": 0}
    assert (max(at_once), len(world.received("Download"))) == (4, 60)
    ((commits, matching),) = await world.sql(
        """SELECT count(DISTINCT v.xmin::text), count(*) FILTER (WHERE j.payload ->> 'point' = point)
           FROM isom_values v JOIN messages m ON m.id = message_id JOIN jobs j ON j.id = m.job_id"""
    )
    assert commits < 40 and matching == 60


unreadable, mixed_up, poison, cut = POINTS[21], POINTS[32], POINTS[43], POINTS[54]


def spoilt(reply):
    """Stands in for the reader, in a worker process."""
    if not (found := type(METER).items(METER, reply)):
        return found
    (series,) = found[0].series
    if series.point == poison:
        raise ZeroDivisionError
    return [Values([replace(series, point=POINTS[0])], [])] if series.point == mixed_up else found


async def test_a_bad_reply_a_strangers_values_and_a_fault_of_ours_each_spoil_one_call(world, monkeypatch):
    monkeypatch.setitem(vars(METER), "items", spoilt)
    world.trouble("unreadable", containing=unreadable, times=9)
    world.trouble("cut_after", containing=cut)
    job = await world.finish(*PULL)
    assert {each["point"]: each["code"] for each in job["reasons"]} == {
        unreadable: "unreadable_reply",
        mixed_up: "unreadable_reply",
        poison: "internal_error",
    }
    assert await stored(world) == set(POINTS) - {unreadable, mixed_up, poison}


async def test_calls_that_hang_hold_up_no_other(idle):
    await idle.start(systems__isom__request_timeout=3600)
    for each in (hanging := POINTS[10:40:10]):
        idle.trouble("slow", containing=each, seconds=3600)
    await idle.submit(*PULL)

    async def the_others():
        return await stored(idle) == set(POINTS) - set(hanging)

    await until(the_others)
    await idle.sandbox._runner.cleanup()  # or the gateway would wait for those calls before it stops


async def test_a_reading_that_okte_has_split_is_whole_when_both_parts_come_in_one_batch(database):
    def reading(value, first, last):
        register = line([quantity(value, f"2026{first}0000", f"2026{last}2359")], "CINNY_ODBER_24", "KWH", Z03="OTH")
        return mscons.read(xml.parse(document(register))).series

    pool = await Database.open(database, 1)
    async with pool.transaction() as tx:
        await records.store(tx, "main", {uuid4(): reading(30, "0101", "0228")})
        await records.store(tx, "main", {uuid4(): reading(10, "0101", "0131"), uuid4(): reading(20, "0201", "0228")})
        assert await tx.value("SELECT array_agg(value ORDER BY day) FROM meter_values") == [10, 20]
    pool.close()
