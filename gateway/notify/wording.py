"""Words an alert for a person."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gateway.market import days
from gateway.notify.advice import advice_for
from gateway.notify.causes import job_of
from gateway.store.event_data import Severity
from gateway.store.events import Event

_LONGEST = 700  # a chat service refuses a long message, and that would hold up every later alert


@dataclass(frozen=True, kw_only=True)
class Alert:
    """What a person is told: of an event, or of the database while that can store none."""

    type: str
    severity: Severity
    at: datetime
    happened: str
    participant: str | None = None
    details: Sequence[str] = ()  # further lines

    def title(self, environment: str) -> str:
        """Returns the subject line."""
        whose = f" ({self.participant})" if self.participant else ""
        return f"[okte-gateway {environment}] {self.severity.upper()}: {advice_for(self.type).headline}{whose}"

    def body(self) -> str:
        """Returns what happened, what is at risk and what to do."""
        advice = advice_for(self.type)
        lines = [
            f"What happened: {_one_line(self.happened)}",
            f"At risk: {advice.risk}",
            f"What to do: {advice.action}",
            "",
            f"When: {days.local_text(self.at)}",
            *self.details,
            f"Runbook: {self.type}",
        ]
        return "\n".join(lines)


def alert_of(event: Event, job_key: str | None) -> Alert:
    """Returns the alert for an event. `job_key` is the key of the job that it is about."""
    details = []
    if job := job_of(event):
        details.append(_one_line(f"Job: {job.id} ({job_key})" if job_key else f"Job: {job.id}"))
    details += [f"{name}: {event.data[name]}" for name in ("system", "point", "message_id") if name in event.data]
    details.append(f"Event {event.id}. More of the same cause raise no alert: GET /v1/events has them all.")
    return Alert(
        type=event.type,
        severity=event.severity,
        at=event.timestamp,
        happened=_happened(event),
        participant=event.participant,
        details=details,
    )


def _happened(event: Event) -> str:
    if message := event.data.get("message"):
        return str(message)
    reasons = " ".join(str(reason.get("text") or reason.get("code")) for reason in event.data.get("reasons") or [])
    if job := job_of(event):
        day = f" for {job.day}" if job.day else ""
        gate = f" Its gate: {days.local_text(datetime.fromisoformat(job.deadline))}." if job.deadline else ""
        return f"{job.kind}{day} is {job.state}.{gate} {reasons}"
    facts = (f"{name}: {value}" for name, value in event.data.items() if isinstance(value, str | int))
    return f"{advice_for(event.type).headline} ({', '.join(facts)}). {reasons}"


def _one_line(text: str) -> str:
    """Shortens a text and puts it on one line, so that OKTE's words cannot pose as a line of ours."""
    printable = "".join(character if character.isprintable() else " " for character in text[: 2 * _LONGEST])
    line = " ".join(printable.split())
    return line if len(line) <= _LONGEST else f"{line[:_LONGEST]}…"
