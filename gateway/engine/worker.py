"""Claiming jobs and running their steps, with a worker for each system and lane."""

import asyncio
from collections.abc import Iterator

import structlog

from gateway.engine import outcomes
from gateway.engine.core import Engine, LeaseLost
from gateway.engine.delivery import Delivery
from gateway.engine.system import Task
from gateway.store import claims, signals
from gateway.store.database import UNAVAILABLE
from gateway.store.job import GATEWAY, Job

log = structlog.get_logger()

_LONGEST_NAP = 0.5
_SLOTS = {"urgent": 16, "normal": 8}


class Worker:
    def __init__(self, engine: Engine, share: claims.Share, tasks: dict[str, Task]) -> None:
        self._engine, self._share, self._tasks = engine, share, tasks
        self._database = engine.lanes[share.lane].database
        self._topic = f"{share.system}/{share.lane}"
        self._slots, self._rate = _SLOTS.get(share.lane, 1), 0.0
        if share.lane == "bulk":
            settings = engine.links.endpoints[share.system].settings
            self._slots, self._rate = settings.concurrency, settings.rate_limit
        self._running: dict[asyncio.Task[None], Job] = {}
        self._stopping = False

    async def run(self) -> None:
        """Until `stop`, and then until the calls in flight have ended."""
        renewing = asyncio.create_task(self._renew_leases())
        try:
            while not self._stopping:
                woken = self._engine.signals.next(self._topic)
                try:
                    nap = await self._claim()
                except Exception as error:
                    log.warning("cannot claim jobs", error=repr(error), exc_info=not isinstance(error, UNAVAILABLE))
                    nap = 1
                if nap:
                    await signals.wait(woken, nap)
            if self._running:
                await asyncio.wait(self._running)
        finally:
            for task in (renewing, *self._running):
                task.cancel()

    def stop(self) -> None:
        self._stopping = True
        self._engine.signals.fire(self._topic)

    async def _claim(self) -> float:
        """Returns how long to wait before looking again."""
        free = self._slots - len(self._running)
        if not free:
            return _LONGEST_NAP
        async with self._database.session() as db:
            seconds = await claims.seconds_until_due(db, self._share)
        if seconds != 0:
            return min(seconds or _LONGEST_NAP, _LONGEST_NAP)
        started = asyncio.get_running_loop().time()
        async with self._database.transaction() as tx:
            claimed = await claims.claim(tx, self._share, min(free, int(self._rate / 20) + 1) if self._rate else free)
        for job in claimed:
            task = asyncio.create_task(self._work(job))
            self._running[task] = job
            task.add_done_callback(self._done)
        if self._rate:
            await asyncio.sleep(len(claimed) / self._rate - (asyncio.get_running_loop().time() - started))
        return 0 if claimed else 0.02  # another gateway has it or its key just now

    def _done(self, task: asyncio.Task[None]) -> None:
        del self._running[task]
        self._engine.signals.fire(self._topic)

    async def _work(self, job: Job) -> None:
        structlog.contextvars.bind_contextvars(**job.log_context())
        try:
            if task := self._tasks.get(job.kind):
                await task(self._engine, job)
            else:
                await Delivery(self._engine, job).step()
        except LeaseLost:
            log.info("the job was taken over")
        except UNAVAILABLE as error:
            log.warning("the database is away; the job falls due again when its lease ends", error=repr(error))
        except Exception as error:
            log.exception("a step failed")
            try:
                async with self._engine.holding(job) as (tx, current):
                    context, operation = self._engine.context(tx, current), self._engine.operations.get(job.kind)
                    await self._engine.settle(tx, current, outcomes.of_crash(context, operation, current, error))
            except Exception:
                log.exception("the failure could not be recorded")

    async def _renew_leases(self) -> None:
        while True:
            await asyncio.sleep(claims.LEASE_SECONDS / 4)
            try:
                if self._running:
                    async with self._database.session() as db:
                        await claims.renew(db, self._running.values())
            except UNAVAILABLE as error:
                log.warning("cannot renew leases", error=repr(error))


def workers(engine: Engine, own_tasks: dict[str, Task]) -> Iterator[Worker]:
    participants, tasks = list(engine.settings.participants), dict(own_tasks)
    for system in engine.systems:
        if system.name in engine.links.endpoints:
            tasks |= system.tasks
            kinds = [operation.kind for operation in system.operations]
            writes = [operation.kind for operation in system.operations if operation.effect != "read"]
            for lane in engine.lanes:
                yield Worker(engine, claims.Share(system.name, lane, kinds, participants, writes), {})
    yield Worker(engine, claims.Share(GATEWAY, "normal", list(tasks), participants), tasks)
