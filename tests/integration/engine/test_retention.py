import asyncio
import io
import json
import zipfile
from contextlib import asynccontextmanager
from datetime import timedelta
from functools import partial

import asyncpg
import pytest
from structlog.testing import capture_logs

from gateway import app
from gateway.engine.maintenance import retention
from gateway.market.errors import Conflict
from gateway.sandbox.folder import POINTS
from gateway.store import jobs
from gateway.store.jobs.models import NewJob, Origin
from gateway.store.maintenance import pruning
from tests.support.console import signed_in
from tests.support.isom import METERS, ONE_DAY, OTHER_GROUP, SOON, route
from tests.support.listeners import an_app, emit
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, POINT, order, series, soon, today, until

KEYS = ("bulk_messages", "messages", "bulk_jobs", "jobs", "events")
ALL = dict.fromkeys(KEYS, 30)
OLD = "interval '100 days'"
PARTITIONS = "messages_bulk_old", "messages_regular_old"


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(pruning, "BATCH", 2)


@asynccontextmanager
async def connected(world):
    connection = await asyncpg.connect(world.database)
    try:
        yield connection
    finally:
        await connection.close()


async def age(world, by=OLD):
    """Moves all that has happened into the past, except the days that it was about."""
    async with connected(world) as db:
        for name in PARTITIONS:
            await db.execute(
                f"""CREATE TABLE IF NOT EXISTS {name} PARTITION OF {name.removesuffix("_old")}
                    FOR VALUES FROM (now() - {by} - interval '1 day') TO (now() - {by} + interval '1 day')"""
            )
        await db.execute(
            f"""LOCK messages; CREATE TEMPORARY TABLE moved AS SELECT * FROM messages; TRUNCATE messages;
                UPDATE moved SET at = now() - {by}; INSERT INTO messages SELECT * FROM moved"""
        )
        await db.execute(
            f"UPDATE jobs SET created_at = created_at - {by}, ended_at = now() - {by} WHERE ended_at IS NOT NULL"
        )
        await db.execute(f"UPDATE events SET at = at - {by}; UPDATE rrm_documents SET stored_at = stored_at - {by}")


async def prune(world, **days):
    kept = type(world.settings.retention)(**days) if days else world.settings.retention
    settings = world.settings.model_copy(update={"retention": kept})
    await retention.prune(world.database, settings, app.SYSTEMS, app.subscriber_keys(settings))


async def partitions(world):
    return {row[0] for row in await world.sql("SELECT relname FROM pg_class WHERE relname = ANY($1)", PARTITIONS)}


async def exists(world, job):
    return (await world.call("GET", f"/v1/jobs/{job['id']}")).status == 200


async def pull(world):
    return await world.finish("POST", "/v1/meter-pulls", {"points": POINTS[:3], **ONE_DAY})


async def planted(world, state, unique_key=None, **details):
    """A job that no worker takes."""
    async with world.engine.lanes["normal"].database.transaction() as tx:
        job = await jobs.insert(
            tx,
            NewJob(
                **{"kind": "test", "participant": "main", "quiet": True} | details, origin=Origin(unique_key=unique_key)
            ),
        )
    await put_in(world, dict(job.view()), state)
    return dict(job.view())


async def put_in(world, job, state):
    end = "NULL" if state in ("queued", "pending", "in_doubt") else f"now() - {OLD}"
    await world.sql(f"UPDATE jobs SET state = $2, ended_at = {end}, run_at = NULL WHERE id = $1", job["id"], state)


@pytest.fixture
async def world(idle):
    await idle.start(retention=ALL)
    return idle


async def test_each_key_removes_its_own_and_only_what_is_old(world):
    parent = await pull(world)
    upload = {"point": POINT, "day": ONE_DAY["from"], "series": [{"direction": "consumption", "values": ["1"] * 96}]}
    sent = await world.finish("POST", route("Upload", METERS), upload)
    await age(world)
    first_event = (await world.items("/v1/events"))[0]["id"]

    async def left():
        found = {
            "bulk_messages": "SELECT FROM messages WHERE bulk",
            "messages": f"SELECT FROM messages WHERE job_id = '{sent['id']}' UNION SELECT FROM applied_callbacks",
            "bulk_jobs": "SELECT FROM jobs WHERE parent_id IS NOT NULL",
            "jobs": f"SELECT FROM jobs WHERE id IN ('{sent['id']}', '{parent['id']}')",
            "events": f"SELECT FROM events WHERE id = {first_event}",
        }
        return tuple([key for key, query in found.items() if await world.sql(query)])

    assert await world.sql("SELECT FROM applied_callbacks")
    await prune(world, **dict.fromkeys(KEYS, 101))
    assert await left() == KEYS
    for done, key in enumerate(KEYS, 1):
        await prune(world, **{key: 30})
        assert await left() == KEYS[done:]
    assert len(await world.items("/v1/meter-values")) >= 3


async def test_serving_runs_it(idle, monkeypatch):
    monkeypatch.setattr(retention, "FIRST_AFTER", 0.01)
    await age(idle)
    await idle.start(retention={"bulk_messages": 30})

    async def dropped():
        return await partitions(idle) == {"messages_regular_old"}

    await until(dropped)


async def test_what_is_in_force_outlives_its_job_and_messages(world):
    placed, key = await world.finish("PUT", f"/v1/orders/{DAY}/sell", order()), {"Idempotency-Key": "k"}
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}, headers=key)
    etag = (await world.call("GET", f"/v1/orders/{DAY}")).headers["ETag"]
    await age(world)
    await prune(world)
    assert (await world.call("GET", f"/v1/orders/{DAY}")).headers["ETag"] == etag  # the day is still to come
    assert not await world.items("/v1/messages", job=placed["id"])
    evidence = zipfile.ZipFile(io.BytesIO((await world.call("GET", f"/v1/jobs/{placed['id']}/evidence")).body))
    assert json.loads(evidence.read("manifest.json"))["no_longer_in_journal"] == placed["messages"]
    visitor = await signed_in(world)
    await visitor.read(f"/console/jobs/{placed['id']}")

    await world.sql("UPDATE jobs SET day = day - 200 WHERE ended_at IS NOT NULL")
    await prune(world)
    for path in (f"jobs/{placed['id']}", f"messages?job={placed['id']}", f"messages/{placed['messages'][0]}/raw"):
        answer = await world.call("GET", f"/v1/{path}")
        assert answer.status == 404 and "retention" in answer["detail"]
    glance = await world.get(f"/v1/days/{DAY}")
    for shown in (
        *(glance["orders"]["sell"], glance["schedules"]["day-ahead"]),
        *((await world.get(f"/v1/orders/{DAY}", refresh="true"))["sell"], await world.get(f"/v1/schedules/{DAY}")),
    ):
        assert shown["in_force"] and shown["job"] is None and not shown.get("foreign")
    for page in ("/", f"/console/orders?day={DAY}", f"/console/schedule?day={DAY}", "/console/jobs"):
        await visitor.read(page)
    again = await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("2.000")]}, headers=key)
    assert (again["state"], again["result"]["version"]) == ("succeeded", 2)


async def test_an_unfinished_call_keeps_its_family_and_their_messages(world):
    parent = await pull(world)
    calls = await world.items("/v1/jobs", parent=parent["id"])
    await age(world)
    await world.sql("UPDATE jobs SET messages = '{}' WHERE id = $1", calls[0]["id"])
    for unfinished in (calls[0], parent):
        await put_in(world, unfinished, "queued")
        with capture_logs() as logged:
            await prune(world)
        assert [each["job"] for each in logged if "partition" in each] == [parent["id"]]
        assert await partitions(world) == {"messages_bulk_old"}
        assert len(await world.items("/v1/jobs", parent=parent["id"])) == 3
        await put_in(world, unfinished, "failed")

    await prune(world, jobs=30)
    assert await exists(world, parent)
    await prune(world, bulk_jobs=30)
    assert (await world.call("POST", f"/v1/jobs/{parent['id']}/retry"))["code"] == "removed"
    assert (await world.get(f"/v1/jobs/{parent['id']}"))["history"][-1]["note"] == "Retention removed its calls."
    assert (await world.call("POST", f"/v1/messages/{calls[1]['messages'][1]}/reread"))["code"] == "removed"
    await prune(world)
    assert not await exists(world, parent) and not await partitions(world)


async def test_a_job_in_doubt_and_a_waiting_callback_keep_their_messages(world):
    read = await world.finish("POST", route("Download", METERS), {"point": POINT, **ONE_DAY})
    await age(world)
    await put_in(world, read, "in_doubt")
    await prune(world, messages=30)
    callback = await planted(world, "queued", kind="gateway.callback", payload={"message": read["messages"][0]})
    await put_in(world, read, "failed")
    await prune(world, messages=30)
    assert len(await world.items("/v1/messages", job=read["id"])) == 2
    await put_in(world, callback, "succeeded")
    await prune(world, messages=30)
    assert not await world.items("/v1/messages", job=read["id"])
    assert (await world.call("POST", f"/v1/jobs/{read['id']}/retry")).status == 200
    assert (await world.ended(read))["state"] == "succeeded"


async def test_jobs_that_others_depend_on_stay(world):
    long_ago = today() - timedelta(days=100)
    asked = {"point": POINTS[1], "from": SOON, "balance_group": OTHER_GROUP}
    change = await world.finish("POST", route("CreateBalanceGroupChange"), asked)
    await age(world)
    stay = [
        change,
        *[await planted(world, state, key="waits") for state in ("succeeded", "pending")],
        *[await planted(world, state, day=long_ago) for state in ("succeeded", "queued")],
        await planted(world, "failed", key="undone", day=today()),
        await planted(world, "succeeded", key="undone"),
        await planted(world, "succeeded", unique_key="recent"),
    ]
    await world.sql("UPDATE jobs SET created_at = now() - interval '8 days' WHERE unique_key = 'recent'")
    go = [await planted(world, "succeeded", key="done") for _ in range(5)]
    go += [await planted(world, "succeeded", day=long_ago - timedelta(days=1), unique_key="old")]
    await world.sql("UPDATE jobs SET created_at = ended_at WHERE unique_key = 'old'")
    async with world.engine.lanes["normal"].database.session() as db:
        read_before = await jobs.get(db, go[0]["id"])
        await prune(world, jobs=1)
        with pytest.raises(Conflict, match="removed"):
            await jobs.lock(db, read_before)
    left = {str(row["id"]) for row in await world.sql("SELECT id FROM jobs")}
    assert [str(job["id"]) in left for job in stay + go] == [True] * len(stay) + [False] * len(go)


async def test_remit_documents_go_and_no_report_is_filed_twice(world):
    filed = await world.finish("POST", REPORTS, table1("A").encode())
    held, resolved, failed = [
        await world.submit("POST", REPORTS, table1(name).encode(), send_at=soon(3600)) for name in "BCD"
    ]
    await put_in(world, resolved, "in_doubt")
    await world.call("POST", f"/v1/jobs/{resolved['id']}/resolve", {"arrived": True})
    await put_in(world, failed, "failed")
    await age(world)
    await prune(world, messages=30)
    kept = "SELECT id::text FROM jobs JOIN rrm_documents ON checksum = payload ->> 'checksum'"
    assert {row["id"] for row in await world.sql(kept)} == {held["id"], failed["id"]}
    await prune(world)
    assert not await exists(world, filed)
    for name in "ABC":
        assert (await world.call("POST", REPORTS, table1(name).encode()))["code"] == "duplicate_report"
    document = f"{REPORTS}/{filed['result']['report_id']}/document"
    assert (await world.call("GET", document)).status == 404
    assert (await world.call("GET", document, refresh="true")).status == 200


async def test_events_wait_for_subscribers_and_a_reader_learns_of_a_gap(idle):
    async with an_app() as hook:
        await idle.start(retention=ALL, webhooks=[hook.hook(events=["test.*"])])
        await emit(idle, ("test.rare", "main", {"n": 1}), ("test.often", "main", {"n": 2}))
        await until(lambda: hook.numbers == [1, 2])
        hook.answering.clear()
        await emit(idle, *[("test.often", "main", {"n": n}) for n in (3, 4, 5)])
        await until(lambda: len(hook.tries) == 3)
        rare, second, third, *_ = [each["id"] for each in await idle.items("/v1/events") if "n" in each["data"]]
        await idle.sql(f"INSERT INTO subscribers (key, position, free_at) VALUES ('left', 0, now() - {OLD})")
        await age(idle)
        await prune(idle)
        assert [each["data"]["n"] for each in await idle.events("test.often")] == [3, 4, 5]
        for headers in ({}, {"Accept": "text/event-stream"}):
            answer = await idle.call("GET", "/v1/events", after=rare, headers=headers)
            assert (answer.status, answer["code"]) == (410, "events_removed")
        assert second <= answer["resume_after"] < third
        assert third in [each["id"] for each in await idle.items("/v1/events", after=answer["resume_after"])]
        assert await idle.items("/v1/events", after=rare, type="test.rare") == []  # it has missed nothing
        hook.answering.set()
        await until(lambda: hook.numbers == [1, 2, 3, 4, 5])
        await until(lambda: idle.sql("SELECT FROM subscribers WHERE position = (SELECT max(id) FROM events)"))
        await age(idle)
        await prune(idle)
        assert len(await idle.events("test.often")) <= 1 and await idle.items("/v1/events")


async def test_behind_a_long_reader_it_holds_up_no_order_and_goes_on_after_a_kill(world):
    await world.finish("POST", route("Download", METERS), {"point": POINT, **ONE_DAY})
    await age(world)
    waiting = """SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
                 AND query LIKE 'ALTER %' || $1"""
    async with connected(world) as backup, backup.transaction(isolation="repeatable_read"):
        await backup.execute("SELECT FROM messages")
        with pytest.MonkeyPatch.context() as patient:
            patient.setattr(pruning, "_SETTINGS", "SET lock_timeout = 0")
            for day, step in enumerate(("CONCURRENTLY", "FINALIZE")):
                first = asyncio.create_task(prune(world, messages=30))
                (stuck,) = await until(partial(world.sql, waiting, step))
                await prune(world)  # another gateway leaves it to the first
                placed = await world.finish("PUT", f"/v1/orders/{DAY + timedelta(day)}/sell", order())
                assert len(await world.items("/v1/messages", job=placed["id"])) == 2
                assert len(await partitions(world)) == 2 and not first.done()
                await world.sql("SELECT pg_terminate_backend($1, 5000)", stuck["pid"])
                await asyncio.gather(first, return_exceptions=True)
        await prune(world, messages=30, events=30)  # gives up on the partition, and does the rest
        assert await world.sql("SELECT FROM removed_events") and len(await partitions(world)) == 2
    await prune(world, messages=30)
    assert await partitions(world) == {"messages_bulk_old"}


async def test_a_detached_partition_is_dropped_only_if_retention_detached_it(world, monkeypatch):
    await age(world)
    await world.sql("ALTER TABLE messages_regular DETACH PARTITION messages_regular_old")
    with monkeypatch.context() as killed, pytest.raises(TypeError):
        killed.setattr(pruning, "batches", None)  # the step between detaching and dropping
        await prune(world)
    assert len(await partitions(world)) == 2
    await prune(world)
    assert await partitions(world) == {"messages_regular_old"}
