"""Following a change, and warning before our silence becomes consent (ISOM 2.24, section 4.37.1)."""

from datetime import datetime, timedelta
from typing import Any

from gateway.config import Settings
from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.isom.changes import records
from gateway.isom.changes.models import Change
from gateway.isom.operations import point_key
from gateway.market import days
from gateway.store import jobs
from gateway.store.jobs.models import Job, NewJob, Origin, Outcome

CREATE, REMINDER = "isom.balance_group_change_create", "isom.balance_group_change_reminder"
TIME_TO_RESPOND = timedelta(days=3)
EARLIEST_BEFORE, LATEST_BEFORE = timedelta(days=30), timedelta(days=9)


def view(settings: Settings, row: dict[str, Any]) -> dict[str, Any]:
    change, known = Change.model_validate(row["change"]), settings.metering.balance_group_changes
    state = known.status_codes.get(change.codes.get(known.status_id or "", ""), "unknown")
    own = {"state": state, "respond_by": row["respond_by"], "requested_by_us": row["own"], "answer": row["answer"]}
    return change.model_dump(mode="json", exclude={"issued_at"}) | own


def announce(context: Context, row: dict[str, Any]) -> None:
    context.db.emit_untyped("balance_group_change.updated", context.participant_name, view(context.settings, row))


async def _asked_by_us(context: Context, change: Change) -> bool:
    return any(
        (job.stored_payload["from"], job.stored_payload["balance_group"]) == (str(change.first), change.balance_group)
        for job in await jobs.on_key(context.db, point_key(context, change.point))
        if job.kind == CREATE
        and job.stored_payload
        and job.sent_at
        and job.state not in ("rejected", "failed", "missed")
    )


def _warning(shown: dict[str, Any], row: dict[str, Any]) -> str:
    limit = days.local_text(row["respond_by"])
    if row["leeway"]:
        limit = f"a time between {limit} and {days.local_text(row['respond_by'] + row['leeway'])}"
    return (
        f"{shown['point']} moves to balance group {shown['balance_group']} on {shown['from']} unless somebody "
        f"objects to {shown['id']} by {limit}. Silence is consent."
    )


def _announce_new(context: Context, row: dict[str, Any], now: datetime, *, listed: bool) -> None:
    """Warns of another's request that is still to take effect. OKTE tells only the parties that a change concerns."""
    shown = view(context.settings, row)
    if row["own"] or shown["state"] in ("rejected", "cancelled") or shown["from"] < str(days.day_of(now)):
        announce(context, row)
        return
    message = _warning(shown, row)
    if shown["state"] == "approved" or row["respond_by"] + row["leeway"] <= now:
        message = (
            f"{shown['point']} is to move to balance group {shown['balance_group']} on {shown['from']}, and the time "
            f"to object to {shown['id']} may be over."
        )
    if listed:
        message += " No notification of it came, so look up the real limit in OKTE's portal."
    context.db.emit_untyped(
        "balance_group_change.updated", context.participant_name, shown | {"message": message}, "warning"
    )


async def learn(context: Context, change: Change, *, listed: bool = False) -> None:
    """Stores what a message says of a change, announces it, and sets the reminders."""
    tx, name, settings = context.db, context.participant_name, context.settings
    await tx.lock(f"group change {name} {change.id}")
    now, before = await tx.now(), await records.get(tx, name, change.id)
    issued_at = min(change.issued_at or now, now)
    # No message says when the request was made: at the latest when we first heard of it, or on its last possible day.
    latest = min(issued_at, days.bounds(change.first - LATEST_BEFORE)[1] - timedelta(seconds=1))
    # One that only a listing shows may have been made right after the listing before.
    earliest = min(await records.last_listed(tx, name) or latest, latest) if listed and not before else latest
    own = await _asked_by_us(context, change)
    row = await records.put(tx, name, change, issued_at, earliest + TIME_TO_RESPOND, latest - earliest, own=own)
    if not before:
        _announce_new(context, row, now, listed=listed)
    elif view(settings, before) != view(settings, row):
        announce(context, row)
    if (not before or before["respond_by"] != row["respond_by"]) and now < row["respond_by"] + row["leeway"]:
        await _set_reminders(context, change.id, row["respond_by"], now)


async def _set_reminders(context: Context, id: str, respond_by: datetime, now: datetime) -> None:
    warn_before = context.settings.metering.balance_group_changes.warn_before
    moments = sorted({max(respond_by - timedelta(seconds=each), now) for each in warn_before})
    for at in moments:
        payload = {
            "participant": context.participant_name,
            "id": id,
            "respond_by": respond_by,
            "last": at == moments[-1],
        }
        await jobs.insert(
            context.db, NewJob(kind=REMINDER, quiet=True, step="check", payload=payload, origin=Origin(send_at=at))
        )


async def remind(engine: Runtime, claimed: Job) -> None:
    async with engine.holding(claimed) as (tx, job):
        name = job.stored_payload["participant"]
        row = await records.get(tx, name, job.stored_payload["id"])
        if (
            row
            and days.rfc3339(row["respond_by"]) == job.stored_payload["respond_by"]
            and not (row["own"] or row["answer"])
        ):
            shown = view(engine.settings, row)
            shown["message"] = _warning(shown, row)
            if shown["state"] in ("open", "unknown"):
                tx.emit_untyped(
                    "balance_group_change.unanswered",
                    name,
                    shown,
                    "critical" if job.stored_payload["last"] else "warning",
                )
        await engine.settle(tx, job, Outcome("succeeded", []))
