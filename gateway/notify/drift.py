"""Warnings that this machine's clock differs from OKTE's, or from the database's, which judges gates."""

import asyncio
import socket
from datetime import UTC, datetime

from gateway.engine.accounts import clock_drift
from gateway.engine.core import Engine
from gateway.market import days
from gateway.store import calendar
from gateway.store.database import Database
from gateway.store.event_data import Severity

LOOK_EVERY = 5.0
_WARNING = 10
_CRITICAL = 120  # OKTE refuses requests at 300


async def watch(engine: Engine, database: Database) -> None:
    """One round. Each machine warns once a day for each other clock and severity."""
    await asyncio.sleep(LOOK_EVERY)
    async with database.session() as db:
        asked_at = datetime.now(UTC)
        now = await db.now()
        found = {"database": clock_drift.ahead(asked_at, now, datetime.now(UTC))}
    if engine.ahead_of_okte:
        found["okte"] = max(engine.ahead_of_okte.values(), key=abs)
        engine.ahead_of_okte.clear()
    for against, seconds in found.items():
        if abs(seconds) < _WARNING:
            continue
        machine, other = socket.gethostname(), "OKTE's" if against == "okte" else "the database's, which judges gates"
        severity: Severity = "critical" if abs(seconds) >= _CRITICAL else "warning"
        way = "ahead of" if seconds > 0 else "behind"
        message = f"The clock of {machine} is {abs(seconds):.0f} seconds {way} {other}."
        async with database.transaction() as tx:
            if await calendar.first_warning(tx, f"clock {machine} {against} {severity} {days.day_of(now)}"):
                data = {"machine": machine, "against": against, "seconds_ahead": round(seconds), "message": message}
                tx.emit_untyped("clock.drift", None, data, severity)
