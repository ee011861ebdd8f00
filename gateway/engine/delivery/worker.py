"""Claims jobs and runs their steps, with a worker for each system and lane."""

import asyncio
from collections.abc import Iterator, Sequence
from uuid import UUID

import structlog
from aiolimiter import AsyncLimiter

from gateway.engine.background import repeat
from gateway.engine.core import Engine
from gateway.engine.delivery import batching, outcomes, recovery, single
from gateway.engine.delivery.calls import Delivery
from gateway.engine.operation import Write
from gateway.engine.processes import ProcessLost
from gateway.engine.runtime import LeaseLost
from gateway.engine.system import Task
from gateway.store import signals
from gateway.store.database import DatabaseAway
from gateway.store.jobs import claims
from gateway.store.jobs.models import GATEWAY, Job

log = structlog.get_logger()

_LONGEST_NAP = 0.5
_SLOTS = {"urgent": 16, "normal": 8}


def _limiter(per_second: float) -> AsyncLimiter | None:
    """Allows a twentieth of a second's calls at once, so that they are spread evenly."""
    at_once = int(per_second / 20) + 1
    return AsyncLimiter(at_once, at_once / per_second) if per_second else None


class Worker:
    """Runs the jobs of one system and lane, several at a time, and keeps their leases alive."""

    def __init__(self, engine: Engine, share: claims.Share, tasks: dict[str, Task]) -> None:
        self._engine, self._share, self._tasks = engine, share, tasks
        self._database = engine.lanes[share.lane].database
        self._topic = f"{share.system}/{share.lane}"
        self._slots, self._rate_limit = _SLOTS.get(share.lane, 1), None
        if share.lane == "bulk":
            settings = engine.connections.endpoints[share.system].settings
            self._slots, self._rate_limit = settings.concurrency, _limiter(settings.rate_limit)
        self._bookmark = claims.Bookmark() if share.lane == "bulk" else None  # only a pull can wait a second
        self._connections, self._pace = asyncio.Semaphore(self._slots), batching.BatchSizer()
        self._running: dict[asyncio.Task[None], Sequence[Job]] = {}
        self._held: dict[UUID | None, Job] = {}  # by lease
        self._stopping = False

    async def run(self) -> None:
        """Claims and runs jobs until `stop`, and then waits for the calls in flight."""
        renewing = asyncio.create_task(repeat("leases", self._renew_leases, every=claims.LEASE_SECONDS / 4))
        try:
            while not self._stopping:
                woken = self._engine.signals.next(self._topic)
                try:
                    nap = await self._claim()
                except Exception as error:
                    log.warning("cannot claim jobs", error=repr(error), exc_info=not isinstance(error, DatabaseAway))
                    nap = 1
                if nap:
                    await signals.wait(woken, nap)
            if self._running:
                await asyncio.wait(self._running)
        finally:
            for task in (renewing, *self._running):
                task.cancel()

    def stop(self) -> None:
        """Lets it claim no further job."""
        self._stopping = True
        self._engine.signals.fire(self._topic)

    async def _claim(self) -> float:
        """Returns how long to wait before looking again."""
        size = self._pace.batch_size()
        free = self._slots + size * batching.UNDER_WAY - len(self._held)
        if free < max(size, 1):
            return _LONGEST_NAP
        async with self._database.session() as db:
            seconds = await claims.seconds_until_next(db, self._share, self._bookmark)
        if seconds is None or seconds > 0:
            return min(seconds or _LONGEST_NAP, _LONGEST_NAP)
        most = min(free, max(size, self._slots))
        if self._rate_limit:
            await self._rate_limit.acquire(most := min(most, int(self._rate_limit.max_rate)))
        async with self._database.transaction() as tx:
            claimed = await claims.claim(tx, self._share, most, self._bookmark)
        if not claimed:
            async with self._database.session() as db:
                seconds = await claims.seconds_until_due(db, self._share)
            # At zero, another gateway has it or its key just now.
            return _LONGEST_NAP if seconds is None else min(seconds or 0.02, _LONGEST_NAP)
        self._held |= {job.lease: job for job in claimed}
        for batch in batching.batches(self._engine, claimed):
            task = asyncio.create_task(self._work(batch))
            self._running[task] = batch
            task.add_done_callback(self._done)
        return 0

    def _done(self, task: asyncio.Task[None]) -> None:
        self._release(self._running.pop(task))

    def _release(self, done: Sequence[Job]) -> None:
        for job in done:
            if self._held.pop(job.lease, None) and batching.is_plain_read(self._engine, job):
                self._pace.note()
        self._engine.signals.fire(self._topic)

    async def _step(self, batch: Sequence[Job]) -> None:
        job = batch[0]
        if task := self._tasks.get(job.kind):
            await task(self._engine, job)
            return
        delivery = Delivery.of(self._engine, job)
        if len(batch) > 1:
            await batching.Batch(delivery, self._connections, self._release).deliver(batch)
        elif not await recovery.recover(delivery, job):
            await single.deliver(delivery, job, self._connections)

    async def _work(self, batch: Sequence[Job]) -> None:
        about = batch[0].log_context() if len(batch) == 1 else {"participant": batch[0].participant}
        structlog.contextvars.bind_contextvars(**about)
        try:
            await self._step(batch)
        except LeaseLost:
            log.info("the job was taken over")
        except DatabaseAway as error:
            log.warning("the database is away; the job falls due again when its lease ends", error=repr(error))
        except Exception as error:
            log.error("a step failed", error=repr(error), exc_info=not isinstance(error, ProcessLost))
            try:
                async with self._database.transaction() as tx:
                    for job in await claims.fence(tx, batch):
                        context, operation = self._engine.context(tx, job), self._engine.operations.get(job.kind)
                        await self._engine.settle(tx, job, outcomes.of_crash(context, operation, job, error))
            except Exception:
                log.exception("the failure could not be recorded")

    async def _renew_leases(self) -> None:
        if self._running:
            async with self._database.session() as db:
                await claims.renew(db, list(self._held.values()))


def workers(engine: Engine, own_tasks: dict[str, Task]) -> Iterator[Worker]:
    """Makes a worker for each system and lane, and one for the jobs that call no account."""
    participants, tasks = list(engine.settings.participants), dict(own_tasks)
    for system in engine.active_systems:
        tasks |= system.tasks
        kinds = [operation.kind for operation in system.operations]
        writes = [operation.kind for operation in system.operations if isinstance(operation, Write)]
        for lane in engine.lanes if kinds else ():
            yield Worker(engine, claims.Share(system.name, lane, kinds, participants, writes), {})
    yield Worker(engine, claims.Share(GATEWAY, "normal", list(tasks), participants), tasks)
