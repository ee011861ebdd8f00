"""An event as a person reads it, and what makes two events the same trouble."""

import hashlib
from datetime import datetime
from typing import Any, NamedTuple

from gateway.market import days, jsontext
from gateway.notify.advice import ADVICE, UNKNOWN
from gateway.notify.following import Event

_LONGEST = 700  # a chat service refuses a long message, and that would hold up every later alert


class Alert(NamedTuple):
    title: str
    body: str
    severity: str


def job_of(event: Event) -> dict[str, Any] | None:
    job = event["data"] if event["type"].startswith("job.") else event["data"].get("job")
    return job if isinstance(job, dict) else None


def cause(event: Event, job_key: str | None) -> str:
    """Jobs with a gate are apart by their key, so that the sell order's trouble never hides the buy order's."""
    parts = [event["type"], event["participant"], event["severity"]]
    parts += [event["data"].get(name) for name in ADVICE.get(event["type"], UNKNOWN).apart]
    if job := job_of(event):
        parts += [job["kind"], job["deadline"], job["deadline"] and job_key]
        if job is event["data"]:
            parts.append(sorted({str(each["code"]) for each in job["reasons"]}))
    return hashlib.sha256(jsontext.dumps(parts).encode(errors="replace")).hexdigest()


def alert(event: Event, environment: str, job_key: str | None = None) -> Alert:
    advice, job = ADVICE.get(event["type"], UNKNOWN), job_of(event)
    whose = f" ({event['participant']})" if event["participant"] else ""
    lines = [
        f"What happened: {_plain(_happened(event))}",
        f"At risk: {advice.risk}",
        f"What to do: {advice.action}",
        "",
        f"When: {days.local_text(event['timestamp'])}",
    ]
    if job:
        lines.append(_plain(f"Job: {job['id']}" + (f" ({job_key})" if job_key else "")))
    lines += [f"{name}: {event['data'][name]}" for name in ("system", "point", "message_id") if name in event["data"]]
    if "id" in event:
        lines.append(f"Event {event['id']}. More of the same cause raise no alert: GET /v1/events has them all.")
    lines.append(f"Runbook: {event['type']}")
    title = f"[okte-gateway {environment}] {event['severity'].upper()}: {advice.headline}{whose}"
    return Alert(title, "\n".join(lines), event["severity"])


def _happened(event: Event) -> str:
    data = event["data"]
    if message := data.get("message"):
        return str(message)
    reasons = " ".join(str(each.get("text") or each.get("code")) for each in data.get("reasons") or [])
    if job := job_of(event):
        day = f" for {job['day']}" if job["day"] else ""
        gate = f" Its gate: {days.local_text(datetime.fromisoformat(job['deadline']))}." if job["deadline"] else ""
        return f"{job['kind']}{day} is {job['state']}.{gate} {reasons}"
    facts = (f"{name}: {value}" for name, value in data.items() if isinstance(value, str | int))
    return f"{ADVICE.get(event['type'], UNKNOWN).headline} ({', '.join(facts)}). {reasons}"


def _plain(text: str) -> str:
    """On one line, so that OKTE's text cannot pose as a line of ours."""
    line = " ".join("".join(each if each.isprintable() else " " for each in text[: 2 * _LONGEST]).split())
    return line if len(line) <= _LONGEST else f"{line[:_LONGEST]}…"
