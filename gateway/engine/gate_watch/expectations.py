"""Warns if no app has sent what is expected. The order that nobody sent is the most expensive one.

A warning comes shortly before each gate. For the gates of days off, one also comes on the last working day before them.
"""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from gateway.engine import gates
from gateway.engine.core import Engine
from gateway.engine.events import GateAtRisk
from gateway.engine.system import Duty
from gateway.market import days, working_days
from gateway.store import calendar, jobs
from gateway.store.database import Session
from gateway.store.event_data import Severity


async def sweep(engine: Engine) -> None:
    """Raises the warnings that have fallen due for each participant's `expect`."""
    horizon = timedelta(seconds=max(engine.settings.gates.warn_before, default=0))
    database = engine.lanes["normal"].database
    for name, participant in engine.settings.participants.items():
        if not (participant.expect or participant.approval):
            continue
        async with database.session() as db:
            now = await db.now()
            near = await gates.days_near(db, name, now, horizon)
        for day in near:
            async with database.transaction() as tx:
                await _warn_before_gates(engine, tx, name, day, now)
        if due_at := look_ahead_due(engine.settings.gates.look_ahead_at, now):
            async with database.transaction() as tx:
                if await calendar.first_warning(tx, f"{name} look ahead {due_at}"):
                    for day in unattended_days(days.day_of(now)):
                        await _warn_ahead(engine, tx, name, day, now)


def unattended_days(today: date) -> list[date]:
    """Returns the delivery days whose gates close on the days off after a working day: on Friday, Sunday and Monday."""
    return working_days.through_next_working_day(today)[2:] if working_days.is_working_day(today) else []


def look_ahead_due(times: Sequence[time], now: datetime) -> datetime | None:
    """Returns the last of these local times that has passed, if today is the last working day before days off."""
    today = days.day_of(now)
    instants = [days.local_instant(today, at) for at in times] if unattended_days(today) else []
    return max((instant for instant in instants if instant <= now), default=None)


async def _warn_before_gates(engine: Engine, tx: Session, participant: str, day: date, now: datetime) -> None:
    warn_before = engine.settings.gates.warn_before
    closing = await gates.of_day(tx, engine.settings, participant, day)
    due = {
        gate: min(thresholds)
        for gate, at in closing.items()
        if (thresholds := [seconds for seconds in warn_before if 0 < (at - now).total_seconds() <= seconds])
    }
    for duty in await _neglected(engine, tx, participant, day) if due else []:
        closes_at, threshold = closing[duty.gate], due.get(duty.gate)
        if threshold and await calendar.first_warning(tx, f"{participant} {day} {duty.name} {closes_at} {threshold}"):
            severity: Severity = "critical" if threshold == min(warn_before) else "warning"
            await _warn(tx, participant, day, duty, closes_at, severity, "Send one, or enter it in OKTE's portal.")


async def _warn_ahead(engine: Engine, tx: Session, participant: str, day: date, now: datetime) -> None:
    """Warns of what nobody has sent for a day, and of what nobody has approved."""
    closing = await gates.of_day(tx, engine.settings, participant, day)
    advice = "Today is the last working day before that: send one before you leave."
    for duty in await _neglected(engine, tx, participant, day):
        if now < closing[duty.gate]:
            await _warn(tx, participant, day, duty, closing[duty.gate], "warning", advice)
    for job in await jobs.with_deadline(tx):
        if job.deadline and (job.participant, job.day, job.state) == (participant, day, "awaiting_approval"):
            message = (
                f"{job.kind} for {day} waits for approval, and its gate closes at {days.local_text(job.deadline)}. "
                f"Today is the last working day before that: run `okte-gateway jobs approve {job.id}`, or cancel it."
            )
            shown = (await jobs.get(tx, job.id) or job).view()
            tx.emit(participant, GateAtRisk(day=day, gate=job.gate, deadline=job.deadline, job=shown, message=message))


async def _neglected(engine: Engine, tx: Session, participant: str, day: date) -> list[Duty]:
    """Returns what is expected for a day, and is neither in force nor on its way."""
    expected = engine.settings.participants[participant].expect
    duties = [duty for part in await engine.day_summaries(tx, participant, day) for duty in part.duties]
    return [duty for duty in duties if duty.name in expected and not (duty.in_force or duty.on_its_way)]


async def _warn(
    tx: Session, participant: str, day: date, duty: Duty, closes_at: datetime, severity: Severity, advice: str
) -> None:
    what = "schedule" if duty.name == "schedule" else f"{duty.name} order"
    message = (
        f"No {what} is in force for {day}, none is on its way, and the gate closes at "
        f"{days.local_text(closes_at)}. {advice}"
    )
    warning = GateAtRisk(
        day=day, gate=duty.gate, deadline=closes_at, job=None, missing=duty.name, message=message, severity=severity
    )
    tx.emit(participant, warning)
    if duty.look_again:
        await duty.look_again()
