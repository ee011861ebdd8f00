"""Warns when this machine's clock differs from OKTE's, or from the database's, which judges gates."""

import socket
from datetime import UTC, datetime

from gateway.engine.accounts import clock_drift
from gateway.engine.core import Engine
from gateway.market import days
from gateway.notify.events import ClockDrift, OtherClock
from gateway.store import calendar
from gateway.store.database import Database

LOOK_EVERY = 5.0
_WARNING = 10
_CRITICAL = 120  # OKTE refuses requests at 300


async def check(engine: Engine, database: Database) -> None:
    """Compares the clocks. Each machine warns once a day for each other clock and severity."""
    async with database.session() as db:
        asked_at = datetime.now(UTC)
        now = await db.now()
        ahead: dict[OtherClock, float] = {"database": clock_drift.ahead(asked_at, now, datetime.now(UTC))}
    if engine.ahead_of_okte:
        ahead["okte"] = max(engine.ahead_of_okte.values(), key=abs)
        engine.ahead_of_okte.clear()
    for against, seconds in ahead.items():
        if abs(seconds) < _WARNING:
            continue
        event = _warning(against, seconds)
        once_a_day = f"clock {event.machine} {against} {event.severity} {days.day_of(now)}"
        async with database.transaction() as tx:
            if await calendar.first_warning(tx, once_a_day):
                tx.emit(None, event)


def _warning(against: OtherClock, seconds: float) -> ClockDrift:
    machine = socket.gethostname()
    way = "ahead of" if seconds > 0 else "behind"
    other = "OKTE's" if against == "okte" else "the database's, which judges gates"
    return ClockDrift(
        severity="critical" if abs(seconds) >= _CRITICAL else "warning",
        machine=machine,
        against=against,
        seconds_ahead=round(seconds),
        message=f"The clock of {machine} is {abs(seconds):.0f} seconds {way} {other}.",
    )
