"""The job table by itself."""

import asyncio
import time
from contextlib import AsyncExitStack
from statistics import mean

import asyncpg
import procrastinate

from gateway import app, config
from gateway.engine import parents
from gateway.engine.delivery.worker import Worker
from gateway.engine.maintenance.key_files import load_connections
from gateway.store import jobs
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.jobs import claims
from gateway.store.jobs.models import NewJob, Outcome
from tests.benchmarks.figures import compare
from tests.benchmarks.stage import new_database, staged
from tests.support import filling

JOBS, RUNS, BATCH = 5000, 5, 32


class Idler(Worker):
    """The gateway's worker, with nothing in place of the call."""

    left = 0

    async def _step(self, batch):
        async with self._database.transaction() as tx:
            held = await claims.fence(tx, batch)
            await self._engine.settle_all(tx, [(job, Outcome("succeeded")) for job in held])
        self.left -= len(held)
        if not self.left:
            self.stop()


async def _ours(engine):
    worker, started = Idler(engine, filling.PULLS, {}), time.perf_counter()
    worker.left = JOBS
    engine.throttle(Account("isom", "main")).accepted()
    empty = {"kind": filling.PULLS.kinds[0], "system": "isom", "lane": "bulk", "participant": "main", "quiet": True}
    async with engine.lanes["bulk"].database.transaction() as tx:
        await parents.enqueue(tx, NewJob(kind="bench"), (NewJob(**empty, payload={"n": n}) for n in range(JOBS)))
    await worker.run()
    return JOBS / (time.perf_counter() - started)


async def _theirs(queue, task, concurrency):
    started = time.perf_counter()
    await task.batch_defer_async(*({"n": n} for n in range(JOBS)))
    await queue.run_worker_async(concurrency=concurrency, wait=False, install_signal_handlers=False)
    return JOBS / (time.perf_counter() - started)


async def nothing(n):
    pass


async def empty_jobs(folder, server):
    async with staged(folder, server) as stage, AsyncExitStack() as stack:
        settings = config.load(stage.file, stage.environment())
        engine = await app._engine(stack, settings, load_connections(settings, app.SYSTEMS), stage.database)
        queue = procrastinate.App(connector=procrastinate.PsycopgConnector(conninfo=stage.database))
        task = queue.task(name="nothing")(nothing)
        await stack.enter_async_context(queue.open_async())
        await queue.schema_manager.apply_schema_async()
        _, best = max([(await _theirs(queue, task, each), each) for each in (4, 16, 64)])
        runs = [(await _ours(engine), await _theirs(queue, task, best)) for _ in range(RUNS)]
        ((ours, theirs),) = await stage.sql(
            """SELECT (SELECT count(*) FROM jobs WHERE state = 'succeeded'),
                      (SELECT count(*) FROM procrastinate_jobs WHERE status = 'succeeded')"""
        )
        assert (ours, theirs) == (JOBS * RUNS, JOBS * (RUNS + 3))
        ours, theirs = zip(*runs, strict=True)
        compare("Empty jobs", ours, f"procrastinate, best at concurrency {best}", theirs, "a second", at_least=2)


async def _claim(database, bookmark):
    """Milliseconds for a worker's look and claim, at the pace of a pull. As many jobs are added as it takes."""
    await asyncio.sleep(0.04)
    async with database.session() as db:
        await filling.add_waiting(db.connection, BATCH)
    started = time.perf_counter()
    async with database.session() as db:
        await claims.seconds_until_next(db, filling.PULLS, bookmark)
    async with database.transaction() as tx:
        claimed = await claims.claim(tx, filling.PULLS, BATCH, bookmark)
    took = time.perf_counter() - started
    assert len(claimed) == BATCH
    async with database.transaction() as tx:
        await jobs.move_all(tx, [(job, Outcome("succeeded")) for job in claimed])
    return took * 1000


async def claiming(_, server, waiting=200_000):
    """The plans are made while the table is empty, and nothing is analysed or vacuumed by hand.

    A run's figure is its mean, so that the look from the start of the index, once a second, counts.
    """
    async with AsyncExitStack() as stack:
        urls = [await stack.enter_async_context(new_database(server)) for _ in ("full", "empty")]
        sides = [(await Database.open(url, 1), claims.Bookmark()) for url in urls]
        filler = await asyncpg.connect(urls[0])  # without the pool's time limit
        stack.push_async_callback(filler.close)
        for side in sides:
            stack.callback(side[0].close)
            for _ in range(10):
                await _claim(*side)

        async def measure(name):
            await filling.add_waiting(filler, waiting)
            runs = [[[await _claim(*side) for side in sides] for _ in range(20)] for _ in range(RUNS)]
            ours, small = ([mean(pair[side] for pair in run) for run in runs] for side in (0, 1))
            compare(f"A claim of {BATCH} {name}", ours, "on an almost empty table", small, "ms", at_most=1.5)

        await measure(f"with {waiting:,} waiting")
        for round in range(5):
            if round:
                await filling.add_waiting(filler, waiting)
            for change in ("state = 'running', run_at = now()", "state = 'succeeded', run_at = NULL, ended_at = now()"):
                await filler.execute(f"UPDATE jobs SET {change} WHERE run_at IS NOT NULL")
        await measure(f"with {waiting:,} waiting, after {5 * waiting:,} have finished")
