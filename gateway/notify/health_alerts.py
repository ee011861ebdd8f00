"""Sends what must get out when events cannot: the alert that the database is away, and the heartbeat."""

import asyncio
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import asyncpg
import structlog

from gateway.engine.core import Engine
from gateway.market import days
from gateway.notify import outgoing, wording
from gateway.notify.alerts import AlertSubscriber
from gateway.notify.event_delivery import Resources, Undelivered
from gateway.store.database import DatabaseAway, Turn
from gateway.store.event_data import Severity

log = structlog.get_logger()

AWAY_AFTER = 10.0  # a restart of PostgreSQL wakes nobody
HEARTBEAT = 60.0
LOOK_EVERY = 1.0


@dataclass
class Outage:
    """A channel's view of the database. It outlives a reload, so that one outage is one alert."""

    turn: Turn  # to tell of it. Gateways can agree on that only while the database answers
    since: datetime | None = None
    told: bool = False
    failures: int = 0


async def _database_trouble(resources: Resources) -> str | None:
    """Says what is wrong with the database, or returns None if it can be written to."""
    try:
        await resources.database.check_writable()
    except DatabaseAway as error:
        match error.__cause__:
            case asyncpg.DiskFullError():
                return "has had a full disk"
            case asyncpg.ReadOnlySQLTransactionError():
                return "has been read-only"
        return "has not answered this gateway"
    return None


async def watch_database(resources: Resources, channel: AlertSubscriber, outage: Outage) -> None:
    """Waits, looks at the database once, and tells the channel when an outage begins or ends.

    An outage that was due an alert gets one, even if it is over before that can be sent.
    """
    await asyncio.sleep(channel.wait_after(outage.failures) if outage.failures else LOOK_EVERY)
    now = datetime.now(UTC)
    if await _database_trouble(resources):
        outage.since = outage.since or now
        due = not outage.told and (now - outage.since).total_seconds() >= AWAY_AFTER
        # Looked at again, since the other gateway gives up its turn when the outage is over.
        if due and not await outage.turn.is_anothers() and (trouble := await _database_trouble(resources)):
            message = f"PostgreSQL {trouble} since {days.local_text(outage.since)}."
            outage.told = await _tell(channel, outage, "database.away", "critical", message)
        return
    if outage.since and (outage.told or outage.failures):
        message = f"PostgreSQL works again. It was away from {days.local_text(outage.since)}."
        if not await _tell(channel, outage, "database.back", "info", message):
            outage.told = False  # if it goes again meanwhile, that is news
            return
    outage.since, outage.told = None, False
    outage.turn.close()


async def _tell(channel: AlertSubscriber, outage: Outage, type: str, severity: Severity, message: str) -> bool:
    """Sends an alert, and returns whether the channel took it."""
    try:
        await channel.send(wording.Alert(type=type, severity=severity, at=datetime.now(UTC), happened=message))
    except Undelivered as error:
        log.warning("cannot send an alert", to=channel.name, alert=type, error=str(error))
        outage.failures += 1
        return False
    outage.failures = 0
    return True


async def send_heartbeat(engine: Engine, resources: Resources) -> None:
    """Calls the heartbeat's address if the gateway can work, and waits until the next call is due."""
    url = engine.settings.alerts.heartbeat_url if engine.settings.alerts else None
    started = time.monotonic()
    if not url or engine.stopped.is_set() or await _database_trouble(resources):
        await asyncio.sleep(LOOK_EVERY)
        return
    try:
        await outgoing.call(resources.http, "GET", url)
    except Undelivered as error:
        log.warning("cannot send the heartbeat", error=str(error))
    await asyncio.sleep(started + HEARTBEAT - time.monotonic())
