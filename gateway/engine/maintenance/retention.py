"""Removes what `[retention]` lets go, in rounds."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import asyncpg
import structlog

from gateway.config import Settings
from gateway.engine.system import System
from gateway.store.database import DatabaseAway, Session
from gateway.store.maintenance import pruning

log = structlog.get_logger()

FIRST_AFTER, EVERY = 60, 3600  # seconds


async def prune(url: str, settings: Settings, systems: Sequence[System], subscribers: Sequence[str]) -> None:
    """Runs one round, unless another gateway is in one. `subscribers` are the keys of the configured ones."""
    if not (kept := settings.retention):
        return
    async with pruning.turn(url) as db:
        if db is None:
            return
        now = await db.now()

        def ago(days: int | None) -> datetime | None:
            return now - timedelta(days=days) if days else None

        # A day more for the pull of yesterday, and one for local time.
        scheduled = now - timedelta(days=max(settings.metering.catch_up_days, 1) + 2)
        conditions = [system.keeps_jobs for system in systems if system.keeps_jobs]
        limits = pruning.JobLimits(ago(kept.jobs), ago(kept.bulk_jobs), scheduled, conditions)
        removed = {"partitions": await _drop_partitions(db, ago(kept.messages), ago(kept.bulk_messages))}
        if kept.jobs or kept.bulk_jobs:
            removed["jobs"] = await pruning.remove_jobs(db, limits)
        if cutoff := ago(kept.events):
            removed["events"] = await pruning.remove_events(db, cutoff, subscribers)
        if cutoff := ago(kept.messages):
            removed["documents"] = sum(
                [await system.remove_documents(db, cutoff) for system in systems if system.remove_documents]
            )
        if any(removed.values()):
            log.info("retention removed", **removed)


async def _drop_partitions(db: Session, regular: datetime | None, bulk: datetime | None) -> int:
    count = 0
    try:
        for partition in await pruning.half_dropped(db):
            await pruning.drop(db, partition)
            count += 1
        for cutoff, is_bulk in ((bulk, True), (regular, False)):
            for partition in await pruning.partitions_before(db, cutoff, bulk=is_bulk) if cutoff else ():
                if job := await pruning.job_that_needs(db, partition):
                    log.warning("retention waits for an unfinished job", partition=partition.name, job=str(job))
                else:
                    await pruning.drop(db, partition)
                    count += 1
    except DatabaseAway as error:
        if not isinstance(error.__cause__, asyncpg.LockNotAvailableError):
            raise
        log.warning("retention waits for a long reader of the journal, such as a backup")
    return count
