"""What runs for each call reads few rows, also by a plan that was made and kept while the tables were empty."""

from dataclasses import replace
from datetime import timedelta

import pytest

from gateway.isom.values import documents as mscons
from gateway.isom.values import records
from gateway.soap import xml
from gateway.store import accounts, jobs
from gateway.store.database import Database
from gateway.store.jobs import claims
from gateway.store.jobs.models import Outcome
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


@pytest.fixture(params=["never analysed", "analysed while empty", "analysed when full"])
async def grown(request, database):
    """One connection, which has kept its plans."""
    pool = await Database.open(database, 1)
    async with pool.session() as db:
        await db.run("VACUUM ANALYZE" if request.param == "analysed while empty" else "SELECT")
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


async def test_a_batch_reads_neither_the_waiting_jobs_nor_the_stored_days(grown):
    assert 0 < await rows_read(grown, "jobs", work_off_a_batch) <= 20 * BATCH
    assert 0 < await rows_read(grown, "isom_values", store_a_batch) <= 2 * BATCH
