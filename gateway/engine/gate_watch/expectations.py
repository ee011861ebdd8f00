"""Warns before a gate if no app has sent what is expected. The order that nobody sent is the most expensive one."""

from datetime import date, datetime, timedelta

from gateway.engine import gates
from gateway.engine.core import Engine
from gateway.engine.events import GateAtRisk
from gateway.market import days
from gateway.store import calendar
from gateway.store.database import Session
from gateway.store.event_data import Severity


async def sweep(engine: Engine) -> None:
    """Raises the warnings that have fallen due for each participant's `expect`."""
    horizon = timedelta(seconds=max(engine.settings.gates.warn_before, default=0))
    for name, participant in engine.settings.participants.items():
        if not participant.expect:
            continue
        async with engine.lanes["normal"].database.session() as db:
            now = await db.now()
            usual = days.each_day(days.day_of(now) + days.ONE_DAY, days.day_of(now + horizon) + days.ONE_DAY)
            near = {*usual, *await calendar.days_with_a_gate_moved_to(db, name, now, now + horizon)}
        for day in sorted(near):
            async with engine.lanes["normal"].database.transaction() as tx:
                await _warn(engine, tx, name, day, now)


async def _warn(engine: Engine, tx: Session, participant: str, day: date, now: datetime) -> None:
    warn_before, expected = engine.settings.gates.warn_before, engine.settings.participants[participant].expect
    closing = await gates.of_day(tx, engine.settings, participant, day)
    due = {
        gate: min(thresholds)
        for gate, at in closing.items()
        if (thresholds := [seconds for seconds in warn_before if 0 < (at - now).total_seconds() <= seconds])
    }
    for duty in (
        [duty for part in await engine.day_summaries(tx, participant, day) for duty in part.duties] if due else []
    ):
        if duty.name not in expected or duty.gate not in due or duty.in_force or duty.on_its_way:
            continue
        if await calendar.first_warning(tx, f"{participant} {day} {duty.name} {closing[duty.gate]} {due[duty.gate]}"):
            what = "schedule" if duty.name == "schedule" else f"{duty.name} order"
            message = (
                f"No {what} is in force for {day}, none is on its way, and the gate closes at "
                f"{days.local_text(closing[duty.gate])}. Send one, or enter it in OKTE's portal."
            )
            severity: Severity = "critical" if due[duty.gate] == min(warn_before) else "warning"
            warning = GateAtRisk(
                day=day,
                gate=duty.gate,
                deadline=closing[duty.gate],
                job=None,
                missing=duty.name,
                message=message,
                severity=severity,
            )
            tx.emit(participant, warning)
            if duty.look_again:
                await duty.look_again()
