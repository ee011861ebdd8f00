"""A job, as it is stored and as apps see it."""

from dataclasses import dataclass, field, fields
from datetime import date, datetime
from typing import Any, Literal
from uuid import UUID, uuid4

from gateway.store.jobs.states import OPEN, State

Lane = Literal["urgent", "normal", "bulk"]
Step = Literal["send", "check"]
Reason = dict[str, Any]

GATEWAY = "gateway"  # submits the jobs that nobody asked for, and is the system of those that call no account


# The notes with which a job starts again: what it has counted and concluded so far no longer holds.
AFRESH: dict[str, Any] = {
    **dict.fromkeys(("unanswered", "faults", "too_large", "crashes", "in_vain", "failed_questions"), 0),
    **dict.fromkeys(("asked", "rounds", "began", "attempts_before"), 0),
    **dict.fromkeys(("refused", "given_up", "restored"), False),
    **dict.fromkeys(("cancelled_by", "last_failure"), None),
}


def reason(code: str, text: str, **details: Any) -> Reason:
    return {"code": code, "text": text} | {name: value for name, value in details.items() if value is not None}


@dataclass(frozen=True, kw_only=True, slots=True)
class NewJob:
    """The first migration says what each field is for."""

    id: UUID = field(default_factory=uuid4)
    kind: str
    system: str = GATEWAY
    lane: Lane = "normal"
    participant: str | None = None
    parent_id: UUID | None = None
    quiet: bool = False
    payload: Any = None
    raw: bytes | None = None
    key: str | None = None
    replaces: bool = False
    reference: str | None = None
    day: date | None = None
    gate: str | None = None
    deadline: datetime | None = None
    send_at: datetime | None = None
    step: Step = "send"
    notes: dict[str, Any] = field(default_factory=dict)
    submitted_by: str = GATEWAY
    idempotency_key: str | None = None
    fingerprint: str | None = None
    unique_key: str | None = None

    @property
    def topic(self) -> str:
        """The signal that wakes this job's workers."""
        return f"{self.system}/{self.lane}"


@dataclass(frozen=True, kw_only=True, slots=True)
class Job(NewJob):
    number: int
    rank: int
    state: State
    run_at: datetime | None
    lease: UUID | None
    warned: float | None
    attempts: int
    checks: int
    open_request: UUID | None
    last_attempt: UUID | None
    sent_at: datetime | None
    lands_until: datetime | None
    verdict_by: datetime | None
    assumed: bool
    reasons: list[Reason]
    result: Any
    history: list[dict[str, Any]]
    messages: list[UUID]
    created_at: datetime
    ended_at: datetime | None
    now: datetime  # the database's clock when this was read

    @property
    def ended(self) -> bool:
        return self.state not in OPEN

    @property
    def seconds_left(self) -> float | None:
        return (self.deadline - self.now).total_seconds() if self.deadline else None

    @property
    def too_late(self) -> bool:
        return self.deadline is not None and self.now >= self.deadline

    @property
    def unsent_state(self) -> State:
        """Where it waits after a try that sent nothing: an earlier try may still have arrived."""
        return "in_doubt" if self.lands_until else "queued"

    @property
    def tries(self) -> int:
        """Its attempts since a person last retried it."""
        return self.attempts - int(self.notes.get("attempts_before", 0))

    @property
    def cancelled_by(self) -> str | None:
        """Who asked to cancel it while it was on its way or in doubt."""
        return self.notes.get("cancelled_by")

    @property
    def end_if_absent(self) -> "Outcome | None":
        """How it ends once OKTE is known not to hold it. None if it would then be sent again."""
        failure = [failure] if (failure := self.notes.get("last_failure")) else None
        if self.cancelled_by:
            return Outcome("cancelled", [reason("cancelled", f"Cancelled by {self.cancelled_by}.")])
        if self.notes.get("refused"):
            return Outcome("rejected")
        return Outcome("failed", failure) if self.notes.get("given_up") else None

    def may_land_after(self, other: "Job") -> bool:
        """Whether a lost request of this job's could still reach OKTE when the other was made."""
        return self.lands_until is not None and self.lands_until > other.created_at

    def view(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SHOWN}

    def log_context(self) -> dict[str, str | None]:
        """For each log line about it. The message is the request under way, or else the last attempt."""
        message = self.open_request or self.last_attempt
        return {"job": str(self.id), "participant": self.participant, "message": str(message) if message else None}

    def summary(self) -> dict[str, Any]:
        return {"id": self.id, "state": self.state}


_SHOWN = (
    *("id", "kind", "participant", "state", "day", "deadline", "send_at", "submitted_by", "parent_id", "attempts"),
    *("reasons", "result", "messages", "history", "created_at"),
)
NEW_COLUMNS = [each.name for each in fields(NewJob)]
COLUMNS = ", ".join(f"jobs.{each.name}" for each in fields(Job) if each.name != "now") + ", clock_timestamp() AS now"


@dataclass(frozen=True)
class Outcome:
    """What a step comes to. Reasons and result stay as they are unless given."""

    state: State
    reasons: list[Reason] | None = None
    result: Any = None
    after: float | None = None  # seconds until the next step; None if there is none
    step: Step = "check"
    notes: dict[str, Any] = field(default_factory=dict)
    lands_until: datetime | None = None
    verdict_by: datetime | None = None
    assumed: bool = False
    remark: str | None = None  # for the history
