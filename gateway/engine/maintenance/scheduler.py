"""Creates the daily jobs: once for each day since a stored watermark. APScheduler only says when to look."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from gateway.config import Settings
from gateway.engine.events import CatchUpIncomplete
from gateway.engine.system import Daily
from gateway.market import days
from gateway.store import calendar
from gateway.store.database import Database, DatabaseAway

log = structlog.get_logger()


async def catch_up(database: Database, settings: Settings, daily: Daily, now: datetime | None = None) -> None:
    """Creates the jobs of the days that are due. It may run at any time, and in several gateways at once."""
    async with database.transaction() as tx:
        now = now or await tx.now()
        today = days.day_of(now)
        last_due = today if now >= days.local_instant(today, daily.at) else today - days.ONE_DAY
        done = await calendar.lock_watermark(tx, daily.name, today - days.ONE_DAY)
        first = max(done + days.ONE_DAY, last_due - max((daily.catch_up_days or 0) - 1, 0) * days.ONE_DAY)
        if first > done + days.ONE_DAY and daily.catch_up_days is not None:
            message = "The gateway was down for longer than catch_up_days. Pull what these days missed by hand."
            missed_from, missed_to = done + days.ONE_DAY, first - days.ONE_DAY
            tx.emit(None, CatchUpIncomplete(kind=daily.name, first=missed_from, last=missed_to, message=message))
        for day in days.each_day(first, last_due):
            await daily.create(tx, settings, day)
            await calendar.raise_watermark(tx, daily.name, day)


async def run(database: Database, settings: Settings, dailies: Sequence[Daily]) -> None:
    """Catches up at each daily time and every 20 seconds, until it is cancelled."""
    fired = asyncio.Event()

    async def fire() -> None:
        fired.set()

    scheduler = AsyncIOScheduler(timezone=days.ZONE, job_defaults={"misfire_grace_time": None, "coalesce": True})
    for at in {daily.at for daily in dailies}:
        scheduler.add_job(fire, "cron", hour=at.hour, minute=at.minute, second=at.second)
    # For a firing that found the database away or its clock a little behind.
    scheduler.add_job(fire, "interval", seconds=20, next_run_time=datetime.now(UTC))
    scheduler.start()
    try:
        while await fired.wait():
            fired.clear()
            for daily in dailies:
                try:
                    await catch_up(database, settings, daily)
                except Exception as error:
                    unexpected = not isinstance(error, DatabaseAway)
                    log.warning("cannot create jobs", kind=daily.name, error=repr(error), exc_info=unexpected)
    finally:
        scheduler.shutdown(wait=False)
