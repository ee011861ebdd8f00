"""Follows each change, and warns before our silence becomes consent (ISOM 2.24, section 4.37.1)."""

from datetime import datetime, timedelta

from gateway.config import Settings
from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.isom.changes import records
from gateway.isom.changes.events import ChangeUnanswered, ChangeUpdated
from gateway.isom.changes.models import CREATE_KIND, Change, ChangeRequest, GroupChange
from gateway.isom.changes.records import StoredChange
from gateway.isom.operations import point_key
from gateway.market import days
from gateway.market.types import Model, Moment
from gateway.store import jobs
from gateway.store.jobs.models import Job, NewJob, Origin, Outcome
from gateway.store.jobs.progress import Progress

REMINDER = "isom.balance_group_change_reminder"
TIME_TO_RESPOND = timedelta(days=3)
# A change can be requested between these times before its first day.
EARLIEST_BEFORE, LATEST_BEFORE = timedelta(days=30), timedelta(days=9)


class Reminder(Model):
    """The payload of a job that warns of an unanswered change."""

    participant: str
    id: str
    respond_by: Moment  # if the change's limit is another by then, newer reminders have been set
    last: bool


def view(settings: Settings, stored: StoredChange) -> GroupChange:
    """Returns a change as apps see it. Its state is known only if the configuration has OKTE's codes for it."""
    configured = settings.metering.balance_group_changes
    status = stored.change.codes.get(configured.status_id or "", "")
    return GroupChange(
        **stored.change.model_dump(exclude={"issued_at"}),
        state=configured.status_codes.get(status, "unknown"),
        respond_by=stored.respond_by,
        requested_by_us=stored.own,
        answer=stored.answer,
    )


def announce(context: Context, stored: StoredChange) -> None:
    """Tells apps what a change is now."""
    context.db.emit(context.participant_name, ChangeUpdated(**dict(view(context.settings, stored))))


async def learn(context: Context, change: Change, *, listed: bool = False) -> None:
    """Stores what a message says of a change, announces it, and sets the reminders."""
    tx, name, settings = context.db, context.participant_name, context.settings
    await tx.lock(f"group change {name} {change.id}")
    now, before = await tx.now(), await records.get(tx, name, change.id)
    issued_at = min(change.issued_at or now, now)

    # No message says when the request was made: at the latest when we first heard of it, or on its last possible day.
    last_day_ends = days.bounds(change.first - LATEST_BEFORE)[1]
    earliest = latest = min(issued_at, last_day_ends - timedelta(seconds=1))
    # One that only a listing shows may have been made right after the listing before.
    if listed and not before and (listed_at := await records.last_listed(tx, name)):
        earliest = min(listed_at, latest)

    own = await _asked_by_us(context, change)
    stored = await records.put(tx, name, change, issued_at, earliest + TIME_TO_RESPOND, latest - earliest, own=own)
    if not before:
        _announce_new(context, stored, now, listed=listed)
    elif view(settings, before) != view(settings, stored):
        announce(context, stored)
    has_new_limit = not before or before.respond_by != stored.respond_by
    if has_new_limit and now < stored.latest_limit:
        await _set_reminders(context, stored, now)


async def remind(runtime: Runtime, claimed: Job) -> None:
    """Runs a reminder, which warns if its change is still open and we have not answered."""
    async with runtime.holding(claimed) as (tx, job):
        reminder = job.typed(Reminder, Progress).payload
        stored = await records.get(tx, reminder.participant, reminder.id)
        if stored and stored.respond_by == reminder.respond_by:
            shown = view(runtime.settings, stored)
            if shown.is_unanswered:
                warning = ChangeUnanswered(
                    **dict(shown), message=_warning(stored), severity="critical" if reminder.last else "warning"
                )
                tx.emit(reminder.participant, warning)
        await runtime.settle(tx, job, Outcome("succeeded", []))


async def _asked_by_us(context: Context, change: Change) -> bool:
    """Whether a request of ours for this change has left, and may have been taken."""
    for job in await jobs.on_key(context.db, point_key(context, change.point)):
        may_be_held = job.sent_at and job.state not in ("rejected", "failed", "missed")
        if job.kind == CREATE_KIND and not job.raw and may_be_held:
            request = job.typed(ChangeRequest, Progress).payload
            if (request.first, request.balance_group) == (change.first, change.balance_group):
                return True
    return False


def _warning(stored: StoredChange) -> str:
    change, limit = stored.change, days.local_text(stored.respond_by)
    if stored.leeway:
        limit = f"a time between {limit} and {days.local_text(stored.latest_limit)}"
    return (
        f"{change.point} moves to balance group {change.balance_group} on {change.first} unless somebody "
        f"objects to {change.id} by {limit}. Silence is consent."
    )


def _announce_new(context: Context, stored: StoredChange, now: datetime, *, listed: bool) -> None:
    """Warns of another's request that is still to take effect. OKTE tells only the parties that a change concerns."""
    shown = view(context.settings, stored)
    if stored.own or shown.state in ("rejected", "cancelled") or shown.first < days.day_of(now):
        announce(context, stored)
        return
    message = _warning(stored)
    if shown.state == "approved" or stored.latest_limit <= now:
        message = (
            f"{shown.point} is to move to balance group {shown.balance_group} on {shown.first}, and the time "
            f"to object to {shown.id} may be over."
        )
    if listed:
        message += " No notification of it came, so look up the real limit in OKTE's portal."
    context.db.emit(context.participant_name, ChangeUpdated(**dict(shown), message=message, severity="warning"))


async def _set_reminders(context: Context, stored: StoredChange, now: datetime) -> None:
    warn_before = context.settings.metering.balance_group_changes.warn_before
    moments = sorted({max(stored.respond_by - timedelta(seconds=seconds), now) for seconds in warn_before})
    for moment in moments:
        reminder = Reminder(
            participant=context.participant_name,
            id=stored.change.id,
            respond_by=stored.respond_by,
            last=moment == moments[-1],
        )
        new = NewJob(kind=REMINDER, quiet=True, step="check", payload=reminder, origin=Origin(send_at=moment))
        await jobs.insert(context.db, new)
