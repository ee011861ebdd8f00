"""A database that release 01cf98c filled, with rows in every table, opens whole. recorder.py made the data."""

import io
import json
import lzma
from pathlib import Path
from uuid import uuid4

import asyncpg
import pytest

from gateway.store import schema
from tests.support.isom import MAY, NEW_POINT
from tests.support.world import POINT, today

RECORDED = json.loads(lzma.decompress(Path(__file__).with_name("01cf98c.json.xz").read_bytes()))
VALUES, ESTIMATED_POINT = "/v1/meter-values", "24ZTEST000000001"


@pytest.fixture
async def released(idle, empty_database, monkeypatch):
    """A world whose database is as the release left it. Starting the gateway migrates it."""
    first_seven, idle.database = schema.migrations()[:7], empty_database
    with monkeypatch.context() as patch:
        patch.setattr(schema, "migrations", lambda: first_seven)
        await schema.migrate(empty_database, "test")
    db = await asyncpg.connect(empty_database)
    await db.execute(";".join(RECORDED["statements"]))
    for table, rows in RECORDED["rows"].items():
        await db.copy_to_table(table, source=io.BytesIO(rows.encode()))
    # As if the release had stopped today, so that there are no missed days to catch up on.
    await db.execute("UPDATE watermarks SET day = $1", today())
    for column in ("run_at", "verdict_by"):
        await db.execute(f"UPDATE jobs SET {column} = now() WHERE {column} > now()")
    await db.close()
    return idle


def lost(old, new, place=""):
    """Names what the old answer has and the new one lacks. Answers may gain fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old.keys() - {"as_of", "up_to_date"}:  # which go by the clock
            yield from lost(old[name], new.get(name, "nothing"), f"{place}/{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from lost(*pair, f"{place}/{index}")
    elif old != new:
        yield f"{place}: {str(old)[:200]} became {str(new)[:200]}"


def comparable(path, answer, old):
    """Leaves out the items that have come since, and those that rightly change."""
    if path.startswith(("/v1/jobs", "/v1/messages", "/v1/events")):
        ids = {item["id"] for item in old["items"]} - set(RECORDED["unfinished"].values())
        return [item for item in answer["items"] if item["id"] in ids]
    if path.startswith("/v1/metering-points"):  # a configured point's span now ends where OKTE's listing begins
        return [item for item in answer["items"] if item["source"] != "configuration"]
    return answer


async def test_all_that_the_release_served_is_found_through_rest_and_the_views(released):
    await released.start()
    changes = []
    for path, old in RECORDED["answers"].items():
        changes += lost(comparable(path, old, old), comparable(path, await released.get(path), old), path)
    assert sorted(changes) == [
        "/v1/meter-values?limit=1000/items/5/values/0/quality: measured became estimated",
        "/v1/orders/2026-12-30/sell/uncertain: True became False",  # what may still land is the order in force
    ]

    for view, old in RECORDED["views"].items():
        rows = await released.sql(f"SELECT to_json(kept) FROM (SELECT {', '.join(old[0])} FROM {view}) AS kept")
        estimates = [
            row | {"quality": "estimated"} if "quality" in row and row["point"] == ESTIMATED_POINT else row
            for row in old
        ]
        assert sorted((json.loads(row) for (row,) in rows), key=str) == sorted(estimates, key=str), view

    for message in RECORDED["answers"]["/v1/messages?limit=1000"]["items"]:
        assert len((await released.call("GET", f"/v1/messages/{message['id']}/raw")).body) == message["size"]
    (report,) = RECORDED["answers"]["/v1/remit/reports?limit=1000"]["items"]
    assert b"TRADE-3" in (await released.call("GET", f"/v1/remit/reports/{report['report_id']}/document")).body


async def test_its_unfinished_jobs_go_on_and_a_download_replaces_what_it_stored(released):
    ((synced,),) = await released.sql("SELECT max(number) FROM isom_values")
    await released.start()
    assert [item["point"] for item in await released.items(VALUES, changed_after=synced)] == [ESTIMATED_POINT]

    for system in ("isot", "iszo", "isom", "rrm"):
        assert (await released.call("POST", f"/v1/accounts/{system}/resume")).status == 200
    jobs = {name: {"id": id} for name, id in RECORDED["unfinished"].items()}
    # This sandbox has never seen it, so a person is asked, and it is not sent again.
    assert (await released.reaches(jobs.pop("pending upload"), "in_doubt"))["attempts"] == 1
    assert {name: (await released.ended(job))["state"] for name, job in jobs.items()} == dict.fromkeys(
        jobs, "succeeded"
    )
    assert len(await released.items(VALUES, point=NEW_POINT, settlement="monthly")) == 1

    day = {"point": POINT, "from_": MAY, "to": MAY}
    versions = [(await released.items(VALUES, **day, refresh=refresh))[0]["version"] for refresh in ("false", "true")]
    assert versions == [3, 1]


@pytest.mark.parametrize("with_own_view", [False, True])
async def test_a_bi_tool_keeps_its_grants_and_its_own_views(released, with_own_view):
    role = f"bi_{uuid4().hex}"
    db = await asyncpg.connect(released.database)
    await db.execute(
        f"""CREATE ROLE {role}; GRANT SELECT ON meter_values, metering_points, invoices, invoice_lines TO {role};
            GRANT SELECT (point, value) ON series_values TO {role}"""
    )
    if with_own_view:
        await db.execute("CREATE VIEW own AS SELECT point, version, quality FROM meter_values")
    await schema.migrate(released.database, "test")

    if with_own_view:
        assert await db.fetchval("SELECT quality FROM own WHERE point = $1", ESTIMATED_POINT) == "estimated"
    else:
        assert not await db.fetch("SELECT FROM pg_views WHERE viewname LIKE '%before_0010'")
    await db.execute(f"SET ROLE {role}")
    for view, rows in RECORDED["views"].items():
        assert len(await db.fetch(f"SELECT point FROM {view}")) == len(rows)
    with pytest.raises(asyncpg.InsufficientPrivilegeError):
        await db.fetch("SELECT day FROM series_values")
    await db.close()
