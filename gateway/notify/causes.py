"""Decides which events are the same trouble, and which event shows that it was mended."""

import hashlib
from typing import Any

from gateway.market import jsontext
from gateway.notify.advice import ADVICE, UNKNOWN
from gateway.notify.event_delivery import Event

# Raised once for each run of failures, so a second one proves that it worked in between.
_ONCE_PER_OUTAGE = ("delivery.failing", "feed.unavailable")
# After these, something new is in force or at work.
_MENDING = ("job.succeeded", "job.partial", "order.foreign", "account.resumed")
# These are warnings while it is wrong, and plain information once it is right.
_MENDING_AS_INFO = ("schedule.confirmed", "process.finished")


def job_of(event: Event) -> dict[str, Any] | None:
    job = event["data"] if event["type"].startswith("job.") else event["data"].get("job")
    return job if isinstance(job, dict) else None


def cause(event: Event, job_key: str | None) -> str:
    """Returns a digest that is the same for events of one cause.

    Jobs with a gate are apart by their key, so that the sell order's trouble never hides the buy order's.
    """
    parts = [event["type"], event["participant"], event["severity"]]
    parts += [event["data"].get(name) for name in ADVICE.get(event["type"], UNKNOWN).apart]
    if event["type"] in _ONCE_PER_OUTAGE:
        parts.append(event["id"])
    if job := job_of(event):
        parts += [job["kind"], job["deadline"], job["deadline"] and job_key]
        if job is event["data"]:
            parts.append(sorted({str(each["code"]) for each in job["reasons"]}))
    return hashlib.sha256(jsontext.dumps(parts).encode(errors="replace")).hexdigest()


def subject(event: Event, job_key: str | None) -> str | None:
    """Names what an event is about: a day's order or schedule, a job's key, an account or one of OKTE's processes."""
    data, whose = event["data"], event["participant"]
    if job := job_of(event):
        # The key of an order or a schedule ends in its side, or in its process and book.
        slot = (job_key or "").partition("#")[2].removesuffix(" own")
        return f"{whose} {job['day']} {slot}" if slot and job["deadline"] else job_key or str(job["id"])
    slot = data.get("side") or data.get("process") or data.get("system")
    return f"{whose} {data.get('day')} {slot}" if slot else None


def mends(event: Event) -> bool:
    """Whether an event shows that the earlier trouble with its subject is over."""
    return event["type"] in _MENDING or (event["type"] in _MENDING_AS_INFO and event["severity"] == "info")
