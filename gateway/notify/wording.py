"""An event as a person reads it."""

from datetime import datetime
from typing import NamedTuple

from gateway.market import days
from gateway.notify.advice import ADVICE, UNKNOWN
from gateway.notify.causes import job_of
from gateway.notify.event_delivery import Event

_LONGEST = 700  # a chat service refuses a long message, and that would hold up every later alert


class Alert(NamedTuple):
    title: str
    body: str
    severity: str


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
