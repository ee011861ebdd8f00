"""What runs for each call reads few rows, also by a plan that was made and kept while the tables were empty."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest

from gateway.isom.values import documents as mscons
from gateway.isom.values import records
from gateway.soap import xml
from gateway.store import accounts, jobs
from gateway.store.database import Database
from gateway.store.jobs import claims, job_lists
from gateway.store.jobs.models import Outcome
from gateway.store.journal import Message
from tests.support import filling
from tests.support.mscons import document, line, whole_day
from tests.support.world import today

BATCH, DAY = 10, today() - timedelta(days=1)
(SERIES,) = mscons.read(xml.parse(document(line(whole_day(DAY))))).series
_READ = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = $1"


async def rows_read(database, table, work):
    async with database.transaction() as tx:
        before = await tx.value(_READ, table)
        await work(tx)
        return await tx.value(_READ, table) - before


async def work_off_a_batch(tx):
    assert await claims.seconds_until_next(tx, filling.PULLS) <= 0
    assert await claims.seconds_until_due(tx, filling.PULLS) == 0
    claimed = await claims.claim(tx, filling.PULLS, BATCH)
    await claims.renew(tx, claimed)
    assert (
        len(await jobs.move_all(tx, [(job, Outcome("succeeded")) for job in await claims.fence(tx, claimed)])) == BATCH
    )


async def store_a_batch(tx):
    await records.store(tx, "main", {None: [replace(SERIES, point=f"NEW{n}") for n in range(BATCH)]})


def lookups(job):
    """What orders, requests and background tasks ask of the job table, each in a transaction of its own."""
    reply = Message.of(b"", at=job.now, kind="reply", system="isom", service="S", method="M", job_id=job.id)
    return {
        "by id": lambda tx: jobs.get(tx, uuid4()),
        "by key": lambda tx: jobs.on_key(tx, "order"),
        "the gates": jobs.with_deadline,
        "a successor": lambda tx: jobs.has_successor(tx, replace(job, key="order", replaces=True)),
        "a reply": lambda tx: jobs.add_replies(tx, [reply]),
        "a parent's calls": lambda tx: jobs.count_children(tx, job),
        "retries": lambda tx: jobs.hasten_retries(tx, "isot", "main"),
        "the status": lambda tx: job_lists.count_open(tx, ["main"]),
        "the metrics": job_lists.nearest_deadlines,
        "the next job": lambda tx: claims.seconds_until_next(tx, filling.PULLS),
        "the next due job": lambda tx: claims.seconds_until_due(tx, filling.PULLS),
        "leases": lambda tx: claims.renew(tx, [job]),
    }


async def first_job(database):
    async with database.session() as db:
        return (await jobs.select(db, "true ORDER BY number LIMIT 1"))[0]


@pytest.fixture(params=["never analysed", "analysed while empty", "analysed when full"])
async def grown(request, database):
    """One connection, which has kept its plans."""
    pool = await Database.open(database, 1)
    async with pool.session() as db:
        await db.run("VACUUM ANALYZE" if request.param == "analysed while empty" else "SELECT")
    await rows_read(pool, "jobs", lambda tx: filling.add_waiting(tx.connection, 1))
    for lookup in [*lookups(await first_job(pool)).values()] * 7:
        await rows_read(pool, "jobs", lookup)
    for _ in range(12):
        await rows_read(pool, "jobs", lambda tx: filling.add_waiting(tx.connection, BATCH))
        await rows_read(pool, "jobs", work_off_a_batch)
        await rows_read(pool, "jobs", store_a_batch)
    other = await Database.open(database, 1)
    async with other.session() as db:
        await db.run(
            """INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at, minutes,
                                        scale, amounts, qualities)
               SELECT 'main', n, $1, 'PS15', 1, 0, 'kW', now(), 15, 0, '{}', '{}' FROM generate_series(1, 3000) AS n""",
            DAY,
        )
        await filling.add_waiting(db.connection, 3000, "partner")
        await accounts.pause(db, accounts.Account("isom", "partner"), "a person")
        await filling.add_waiting(db.connection, 3000)
        await db.run("ANALYZE" if request.param == "analysed when full" else "SELECT")
    other.close()
    yield pool
    pool.close()


async def test_a_batch_and_a_lookup_read_neither_the_waiting_jobs_nor_the_stored_days(grown):
    assert 0 < await rows_read(grown, "jobs", work_off_a_batch) <= 20 * BATCH
    assert 0 < await rows_read(grown, "isom_values", store_a_batch) <= 2 * BATCH
    job = await first_job(grown)
    async with grown.transaction() as tx:
        await jobs.insert_children(tx, job, [])  # the way by which the gateway itself adds thousands
    read = {name: await rows_read(grown, "jobs", lookup) for name, lookup in lookups(job).items()}
    assert not {name: rows for name, rows in read.items() if rows > 20 * BATCH}


async def test_table_scans_are_off_only_for_the_transaction_or_session_that_asks(database):
    pool, shown = await Database.open(database, 1), "SHOW enable_seqscan"
    async with pool.session() as db:
        for ending in (None, KeyError):
            with suppress(KeyError):
                async with db.atomic():
                    await db.prefer_indexes()
                    assert await db.value(shown) == "off"
                    if ending:
                        raise ending
            assert await db.value(shown) == "on"
    with pytest.raises(KeyError):
        async with pool.session() as db:
            await db.prefer_indexes()
            assert await db.value(shown) == "off"
            raise KeyError
    async with pool.session() as db:
        assert await db.value(shown) == "on"
    pool.close()


async def test_a_busy_worker_passes_finished_jobs_once_a_second_and_misses_no_late_one(database, monkeypatch):
    pool, bookmark = await Database.open(database, 1), claims.Bookmark()
    fetched = "SELECT pg_stat_get_xact_blocks_fetched('jobs_due'::regclass)"

    async def look_and_claim():
        async with pool.transaction() as tx:
            before = await tx.value(fetched)
            await claims.seconds_until_next(tx, filling.PULLS, bookmark)
            (job,) = await claims.claim(tx, filling.PULLS, 1, bookmark)
            return job, await tx.value(fetched) - before

    async with pool.session() as db:
        await db.run("ALTER TABLE jobs SET (autovacuum_enabled = false)")
        await filling.add_waiting(db.connection, 8000)
        await db.run("UPDATE jobs SET state = 'succeeded', run_at = NULL, ended_at = now()")
        await filling.add_waiting(db.connection, BATCH)
    monkeypatch.setattr(claims, "_BOOKMARK_SECONDS", 3600)
    (_, from_the_start), (_, from_the_bookmark) = await look_and_claim(), await look_and_claim()
    assert 0 < from_the_bookmark < from_the_start / 2

    async with pool.session() as db:
        late = await db.value(
            """UPDATE jobs SET run_at = now() - interval '1 hour'
               WHERE number = (SELECT max(number) FROM jobs) RETURNING id"""
        )
    monkeypatch.setattr(claims, "_BOOKMARK_SECONDS", 0)
    assert (await look_and_claim())[0].id == late
    pool.close()
