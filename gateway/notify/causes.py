"""Decides which events are the same trouble, and which event shows that it was mended."""

import hashlib
from uuid import UUID

from pydantic import BaseModel

from gateway.market import jsontext
from gateway.market.reasons import Reason
from gateway.notify.advice import advice_for
from gateway.store.events import Event

# Raised once for each run of failures, so a second one proves that it worked in between.
_ONCE_PER_OUTAGE = ("delivery.failing", "feed.unavailable")
# After these, something new is in force or at work.
_MENDING = ("job.succeeded", "job.partial", "order.foreign", "account.resumed")
# These are warnings while it is wrong, and plain information once it is right.
_MENDING_AS_INFO = ("schedule.confirmed", "process.finished")


class JobInEvent(BaseModel, frozen=True):
    """What an alert needs of the job that an event is about. Any release may have stored that event."""

    id: UUID
    kind: str
    state: str
    day: str | None
    deadline: str | None  # as it is stored, since it goes into a stored digest
    reasons: list[Reason]


def _is_of_job(event: Event) -> bool:
    return event.type.startswith("job.")


def job_of(event: Event) -> JobInEvent | None:
    """Returns the job that an event is about, if it is about one."""
    job = event.data if _is_of_job(event) else event.data.get("job")
    return JobInEvent.model_validate(job) if job and isinstance(job, dict) else None


def cause(event: Event, job_key: str | None) -> str:
    """Returns a digest that is the same for events of one cause.

    Jobs with a gate are apart by their key, so that the sell order's trouble never hides the buy order's.
    """
    parts: list[object] = [event.type, event.participant, event.severity]
    parts += [event.data.get(name) for name in advice_for(event.type).apart]
    if event.type in _ONCE_PER_OUTAGE:
        parts.append(event.id)
    if job := job_of(event):
        parts += [job.kind, job.deadline, job_key if job.deadline else None]
        if _is_of_job(event):
            parts.append(sorted({reason.code for reason in job.reasons}))
        if event.type == "job.awaiting_approval":  # each is another request to the approver
            parts.append(event.id)
    return hashlib.sha256(jsontext.dumps(parts).encode(errors="replace")).hexdigest()


def subject(event: Event, job_key: str | None) -> str | None:
    """Names what an event is about: a day's order or schedule, a job's key, an account or one of OKTE's processes."""
    if job := job_of(event):
        # The key of an order or a schedule ends in its side, or in its process and book.
        key_ending = (job_key or "").partition("#")[2].removesuffix(" own")
        if key_ending and job.deadline:
            return f"{event.participant} {job.day} {key_ending}"
        return job_key or str(job.id)
    name = event.data.get("side") or event.data.get("process") or event.data.get("system")
    return f"{event.participant} {event.data.get('day')} {name}" if name else None


def mends(event: Event) -> bool:
    """Whether an event shows that the earlier trouble with its subject is over."""
    return event.type in _MENDING or (event.type in _MENDING_AS_INFO and event.severity == "info")
