"""Judges the warnings that leave no trace but their event, such as a standing order that could not be sent."""

from collections.abc import AsyncIterator, Sequence
from datetime import UTC, date, datetime, timedelta

from pydantic import BaseModel

from gateway.backoffice.attention import records, slots
from gateway.backoffice.attention.models import Concern, NamedJob
from gateway.backoffice.reason_words import shortened
from gateway.config.models import Scope
from gateway.engine.core import Engine
from gateway.engine.operation import Context
from gateway.notify import causes, wording
from gateway.notify.advice import advice_for
from gateway.store import events, jobs
from gateway.store.database import Session
from gateway.store.events import Event

# The other modules read these from the records, which also show when they are over.
_JUDGED_ELSEWHERE = [
    *("job.%", "gate.at_risk", "service.denied", "account.paused", "database.restored", "delivery.failing"),
    *("finding.opened", "balance_group_change.%", *slots.EVENTS),
]
_SCOPES: dict[str, Scope] = {
    **dict.fromkeys(("order", "results", "standing"), "orders"),
    **dict.fromkeys(("meter", "process", "feed", "notification"), "metering"),
    "report": "remit",
}


class _About(BaseModel):
    """What an event says of its day, if anything."""

    day: date | None = None
    side: str | None = None
    deadline: datetime | None = None


async def concerns(
    engine: Engine, db: Session, participants: Sequence[str], now: datetime, today: date
) -> AsyncIterator[Concern]:
    """Yields a concern for each recent warning, unless something newer has come into force since."""
    reaches_all = set(participants) == set(engine.settings.participants)
    warnings = await events.warnings(
        db,
        now - records.LOOKS_BACK,
        participants,
        without=_JUDGED_ELSEWHERE,
        limit=records.MOST,
        reaches_all=reaches_all,
    )
    dismissed = await records.dismissed(db, [_key(event) for event in warnings])
    for event in warnings:
        if _key(event) not in dismissed and (concern := await _concern(engine, db, event, now, today)):
            yield concern


def _key(event: Event) -> str:
    return f"event {event.id} {event.timestamp.astimezone(UTC)}"  # after a restore an id may come again


async def _concern(engine: Engine, db: Session, event: Event, now: datetime, today: date) -> Concern | None:
    about, named = _About.model_validate(event.data), causes.job_of(event)
    job = await jobs.get(db, named.id) if named else None
    is_standing = event.type.startswith("standing.")
    slot = slots.slot_named(about.side) or ("schedule" if is_standing else None)
    gate = about.deadline or (job.deadline if job else None)
    gate = gate if gate and now < gate else None
    if event.type == "standing.sent" and not gate:  # it was only news while it could be replaced
        return None
    if slot and about.day and event.participant:
        context = Context(db, engine.settings, event.participant, "isot")
        is_over = about.day < today and now - event.timestamp > timedelta(hours=24)
        if is_over or await slots.is_filled_since(context, about.day, slot, event.timestamp):
            return None
        unsettled = await slots.unsettled(engine, db, event.participant, about.day)
        is_rejected = any((other.slot, other.job.state) == (slot, "rejected") for other in unsettled)
        if event.type == "order.none_in_force" and is_rejected:  # the rejection's own concern says so
            return None
    headline = advice_for(event.type).headline
    return Concern(
        key=_key(event),
        kind="alert",
        participant=event.participant,
        text=f"{headline} ({about.day})." if about.day else f"{headline}.",
        cause=shortened(wording.alert_of(event, None).happened, 500),
        day=about.day,
        slot=slot,
        gate=gate,
        since=event.timestamp,
        jobs=[NamedJob.of(job)] if job else [],
        dismiss_scope=slots.SCOPES[slot] if slot else _SCOPES.get(event.type.partition(".")[0], "admin"),
        alike=(event.type, about.day if slot else None, slot),
        text_of_several=headline,
    )
