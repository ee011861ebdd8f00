"""Judges a day's buy order, sell order and schedule: what is missing, changed, or not settled yet."""

from collections.abc import AsyncIterator, Iterator
from datetime import date, datetime

from gateway.backoffice.attention import records
from gateway.backoffice.attention.models import Concern, NamedJob, Slot, UnsettledJob
from gateway.backoffice.reason_words import leading
from gateway.config.models import GateName, Scope
from gateway.engine import gates, job_waits
from gateway.engine.core import Engine
from gateway.engine.operation import Context
from gateway.engine.system import Duty
from gateway.isot import keys
from gateway.isot.day_summary import AuctionSummary
from gateway.isot.orders import operations as orders
from gateway.isot.orders import order_jobs
from gateway.isot.orders import records as order_records
from gateway.isot.orders.models import SIDES
from gateway.iszo.day_summary import SchedulesSummary
from gateway.iszo.models import PROCESSES
from gateway.iszo.schedules import in_force
from gateway.iszo.schedules import operations as schedules
from gateway.market import days
from gateway.store.database import Session
from gateway.store.jobs.models import Job

EVENTS = ("order.foreign", "schedule.mismatch", "schedule.confirmed")  # what these tell is read from the records
SCOPES: dict[Slot, Scope] = {"buy": "orders", "sell": "orders", "schedule": "schedules"}
_SLOTS: dict[str, Slot] = {slot: slot for slot in SCOPES}


def slot_named(name: object) -> Slot | None:
    """Returns the slot that an event's `side` or a duty names."""
    return _SLOTS.get(str(name))


def slot_of(job: Job) -> Slot | None:
    """Returns the slot that a job is to fill, if it is an order or the participant's own schedule."""
    if job.kind == orders.UPLOAD.kind and job.key:
        return order_jobs.side_of(job)
    return "schedule" if job.kind == schedules.OWN.kind and job.key else None


async def is_filled_since(context: Context, day: date, slot: Slot, instant: datetime) -> bool:
    """Whether something newer than that time has come into force, through the gateway or in OKTE's portal."""
    if slot == "schedule":
        last = (await in_force.load(context, day)).last_accepted()
        return last is not None and last.sent_at > instant
    held = await order_records.held(context, day, slot)
    if held.in_force and held.foreign_since and held.foreign_since > instant:
        return True
    return await records.has_succeeded_since(context.db, keys.key(context, day, slot), instant)


async def unsettled(engine: Engine, db: Session, participant: str, day: date) -> list[UnsettledJob]:
    """Returns the requests for a day that what is in force does not show, newest first."""
    context = Context(db, engine.settings, participant, "isot")
    on_keys = [keys.key(context, day, side) for side in SIDES] + [
        schedules.key(context, day, name) for name in PROCESSES
    ]
    listed = []
    for job in await records.unsettled(db, on_keys):
        slot = slot_of(job)
        if slot is None or (job.ended_at and await is_filled_since(context, day, slot, job.ended_at)):
            continue
        waiting = await job_waits.why(engine, db, job)
        cause = waiting.text if waiting else leading(job.reasons)
        has_left = job.state in ("running", "pending", "in_doubt")
        listed.append(UnsettledJob(slot=slot, job=NamedJob.of(job), cause=cause, may_be_in_force=has_left))
    return listed


async def concerns(
    engine: Engine, db: Session, participant: str, ahead: list[date], now: datetime
) -> AsyncIterator[Concern]:
    """Yields what is wrong with the days `ahead`, and with later ones of which there was a warning."""
    context, expected = (
        Context(db, engine.settings, participant, "isot"),
        engine.settings.participants[participant].expect,
    )
    warned_of = [day for day in await records.days_warned_of(db, participant, EVENTS) if day >= ahead[0]]
    for day in sorted({*ahead, *warned_of}):
        closing = await gates.of_day(db, engine.settings, participant, day)
        open_gates = {name: closing[name] for name in gates.NAMES if now < closing[name]}
        for part in await engine.day_summaries(db, participant, day):
            for duty in part.duties if day in ahead else ():
                if duty.name in expected and not (duty.in_force or duty.on_its_way):
                    yield _missing(participant, day, duty, open_gates.get(duty.gate))
            if isinstance(part.shown, AuctionSummary):
                for side in (side for side in SIDES if part.shown.orders[side].foreign):
                    held = await order_records.held(context, day, side)
                    yield _foreign(participant, day, side, held, open_gates.get("orders"))
            elif isinstance(part.shown, SchedulesSummary):
                for concern in _of_schedules(participant, day, part.shown, open_gates):
                    yield concern


def _missing(participant: str, day: date, duty: Duty, gate: datetime | None) -> Concern:
    slot = _SLOTS[duty.name]
    what = "schedule" if slot == "schedule" else f"{slot} order"
    cause = f"None is on its way, and the gate closes at {days.local_text(gate)}." if gate else "The gate has closed."
    return Concern(
        key=f"missing {participant} {day} {slot}",
        kind="day.missing",
        participant=participant,
        text=f"No {what} is in force for {day}.",
        cause=cause,
        day=day,
        slot=slot,
        gate=gate,
        dismiss_scope=SCOPES[slot],
    )


def _foreign(participant: str, day: date, side: Slot, held: order_records.HeldSide, gate: datetime | None) -> Concern:
    return Concern(
        key=f"foreign {participant} {day} {side} {held.foreign_changes}",
        kind="order.foreign",
        participant=participant,
        text=f"The {side} order for {day} was changed outside this gateway.",
        cause="Check that it is meant."
        if held.in_force
        else "No order is in force on that side. Check that it is meant.",
        day=day,
        slot=side,
        gate=gate,
        since=held.foreign_since,
        dismiss_scope="orders",
    )


def _of_schedules(
    participant: str, day: date, summary: SchedulesSummary, open_gates: dict[GateName, datetime]
) -> Iterator[Concern]:
    """Yields what OKTE has found wrong with the version in force. A report on an older one is no concern."""
    for process, schedule in summary.schedules.items():
        about = f"{participant} {day} {process} {schedule.in_force.version if schedule.in_force else 0}"
        if schedule.reported and schedule.mismatches:
            yield Concern(
                key=f"mismatch {about} {schedule.mismatches}",
                kind="schedule.mismatch",
                participant=participant,
                text=f"The {process} schedule for {day} differs from a counterparty's in {schedule.mismatches} series.",
                cause="Agree on the values, and send the schedule again.",
                day=day,
                slot="schedule",
                gate=open_gates.get("schedule_corrections") if process == "day-ahead" else None,
                dismiss_scope="schedules",
            )
        if schedule.cut:
            yield Concern(
                key=f"cut {about}",
                kind="schedule.cut",
                participant=participant,
                text=f"OKTE has changed the {process} schedule for {day}.",
                cause="What it has confirmed is not what was sent, and the difference becomes an imbalance.",
                day=day,
                slot="schedule",
                dismiss_scope="schedules",
            )
