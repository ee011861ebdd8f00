"""A job: before it is stored, as it is stored, as apps see it, and what a step of it comes to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any, Generic, Literal, NamedTuple, cast
from uuid import UUID, uuid4

from pydantic import BaseModel, Field, JsonValue, WithJsonSchema
from typing_extensions import TypeVar, override

from gateway.market.reasons import Reason, reason
from gateway.market.types import Model, Moment
from gateway.store.accounts import Account
from gateway.store.event_data import EventData
from gateway.store.jobs.progress import Counters, Progress
from gateway.store.jobs.states import OPEN, VERDICTS, State

Lane = Literal["urgent", "normal", "bulk"]
Step = Literal["send", "check"]

GATEWAY = "gateway"  # submits the jobs that nobody asked for, and is the system of those that call no account
FALLBACK_RANK = 0  # of the job of a standing order or schedule: below that of every other

Payload = TypeVar("Payload", bound=BaseModel, default=BaseModel, covariant=True)
P = TypeVar("P", bound=Progress, default=Progress, covariant=True)
OtherPayload = TypeVar("OtherPayload", bound=BaseModel)
OtherP = TypeVar("OtherP", bound=Progress)


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Who asked for a job, for when, and what makes it the only one of its request."""

    submitted_by: str = GATEWAY
    approved_by: str | None = None
    send_at: datetime | None = None
    idempotency_key: str | None = None
    fingerprint: str | None = None
    unique_key: str | None = None


@dataclass(frozen=True, kw_only=True)
class _Columns:
    """What a job has from its creation. The first migration says what each column is for."""

    id: UUID = field(default_factory=uuid4)
    kind: str
    system: str = GATEWAY
    lane: Lane = "normal"
    participant: str | None = None
    parent_id: UUID | None = None
    quiet: bool = False
    raw: bytes | None = None
    key: str | None = None
    replaces: bool = False
    reference: str | None = None
    day: date | None = None
    gate: str | None = None
    deadline: datetime | None = None
    step: Step = "send"

    @property
    def topic(self) -> str:
        """The signal that wakes this job's workers."""
        return f"{self.system}/{self.lane}"


@dataclass(frozen=True, kw_only=True)
class NewJob(_Columns):
    """A job that is not stored yet."""

    payload: BaseModel | None = None
    progress: Progress = field(default_factory=Progress)
    counters: Counters | None = None
    origin: Origin = Origin()
    approval_needed: Reason | None = None  # why it is to wait for a second token

    def values(self) -> list[object]:
        """Returns its row, in the order of NEW_COLUMNS."""
        notes = self.progress.stored() | (self.counters.stored() if self.counters else {})
        own = (getattr(self, name) for name in _OWN_COLUMNS)
        origin = (getattr(self.origin, name) for name in _ORIGIN_COLUMNS)
        why = self.approval_needed
        start = ("awaiting_approval", True, [why]) if why else ("queued", False, [])
        return [*own, *origin, self.payload, notes, *start]


class HistoryLine(Model):
    """A state that a job entered."""

    state: State
    at: Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]
    note: str | None = Field(default=None, exclude_if=lambda note: note is None)


class JobSummary(Model):
    """A job's id and state."""

    id: UUID
    state: State


class JobHead(NamedTuple):
    """A job without its payload, which can be large."""

    id: UUID
    state: State
    number: int


class JobView(Model):
    """A job as apps see it."""

    id: UUID
    kind: str
    participant: str | None
    state: State
    day: date | None
    deadline: Moment | None = Field(description="The gate, after which nothing is sent")
    send_at: Moment | None
    submitted_by: str = Field(description="The token's name, or `gateway`")
    approved_by: str | None = Field(default=None, description="The token that approved it, if one had to")
    standing: str | None = Field(
        default=None,
        description="The standing order or schedule that it sends, which `submitted_by` has set",
        exclude_if=lambda name: name is None,
    )
    parent_id: UUID | None
    attempts: int
    reasons: list[Reason]
    result: Any = Field(description="What OKTE answered, or how far a pull has come. Its form depends on `kind`")
    messages: list[UUID] = Field(description="Its entries in the journal")
    history: list[HistoryLine]
    created_at: Moment


class JobChanged(JobView, EventData):
    """A job has entered the state that the event's type names."""

    event_type = "job.*"

    @override
    def type_name(self) -> str:
        return f"job.{self.state}"


@dataclass(frozen=True, kw_only=True)
class Job(_Columns, Origin, Generic[Payload, P]):
    """A stored job. `typed` gives it the models of its kind, through which `payload` and `progress` are read."""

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
    unapproved: bool  # it needs an approval that it has not got
    messages: list[UUID]
    created_at: datetime
    ended_at: datetime | None
    now: datetime  # the database's clock when this was read

    # As JSON. Each is read only when it is asked for, since most steps need few of them.
    stored_payload: Any
    stored_notes: dict[str, Any]
    stored_reasons: list[Any]
    stored_result: JsonValue
    stored_history: list[Any]
    models: tuple[type[BaseModel], type[Progress]] = (BaseModel, Progress)

    def typed(self, payload: type[OtherPayload], progress: type[OtherP]) -> "Job[OtherPayload, OtherP]":
        """Returns the same job, with the models of its kind."""
        same = self.models == (payload, progress)
        return cast("Job[OtherPayload, OtherP]", self if same else replace(self, models=(payload, progress)))

    def like(self, other: "Job") -> "Job[Payload, P]":
        """Returns another job of this one's kind, with the same models."""
        return cast("Job[Payload, P]", other.typed(*self.models))

    @cached_property
    def payload(self) -> Payload:
        """What was asked. A job that has `raw` XML has none."""
        return cast(Payload, self.models[0].model_validate(self.stored_payload))

    @cached_property
    def progress(self) -> P:
        """What its kind remembers between steps."""
        return cast(P, self.progress_as(self.models[1]))

    def progress_as(self, model: type[OtherP]) -> OtherP:
        """Reads the part of its progress that several kinds share."""
        return model.model_validate(self.stored_notes)

    def with_progress(self, change: Progress | None) -> "Job[Payload, P]":
        """Returns the job as it will be once that change is stored."""
        return replace(self, stored_notes=self.stored_notes | change.stored()) if change else self

    @cached_property
    def counters(self) -> Counters:
        """What the engine has counted and concluded."""
        return Counters.model_validate(self.stored_notes)

    @cached_property
    def reasons(self) -> list[Reason]:
        """Why it is in its state."""
        return [Reason.model_validate(stored) for stored in self.stored_reasons]

    @property
    def account(self) -> Account:
        """The account through which it calls OKTE."""
        return Account(self.system, self.participant or "")

    @property
    def ended(self) -> bool:
        """Whether nothing more will happen to it by itself."""
        return self.state not in OPEN

    @property
    def seconds_left(self) -> float | None:
        """The time until its gate closes."""
        return (self.deadline - self.now).total_seconds() if self.deadline else None

    @property
    def too_late(self) -> bool:
        """Whether its gate has closed."""
        return self.deadline is not None and self.now >= self.deadline

    @property
    def unsent_state(self) -> State:
        """Where it waits after a try that sent nothing: an earlier try may still have arrived."""
        return "in_doubt" if self.lands_until else "queued"

    @property
    def waiting_state(self) -> State:
        """The state in which it waits if its step comes to nothing."""
        return self.unsent_state if self.state == "running" else self.state

    @property
    def is_fallback(self) -> bool:
        """Whether it sends a standing order or schedule."""
        return self.rank == FALLBACK_RANK

    @property
    def standing(self) -> str | None:
        """The name of the standing order or schedule that it sends."""
        return self.counters.standing if self.replaces else None

    @property
    def never_released(self) -> bool:
        """Whether it has lacked its approval from the start. Such a job replaces nothing, and is in nothing's way."""
        return self.unapproved and not self.attempts and self.state not in VERDICTS

    @property
    def tries(self) -> int:
        """Its attempts since a person last retried it."""
        return self.attempts - self.counters.attempts_before

    @property
    def end_if_absent(self) -> "Outcome | None":
        """How it ends once OKTE is known not to hold it. None if it would then be sent again."""
        counters = self.counters
        if counters.cancelled_by:
            return cancelled_by(counters.cancelled_by)
        if counters.refused:
            return Outcome("rejected")
        if counters.given_up:
            return Outcome("failed", [counters.last_failure] if counters.last_failure else None)
        return None

    def may_land_after(self, other: "Job") -> bool:
        """Whether a lost request of this job's could still reach OKTE when the other was made."""
        return self.lands_until is not None and self.lands_until > other.created_at

    def copy(self, deadline: datetime) -> NewJob:
        """Returns a job of the gateway's own that asks for the same, with fresh counters."""
        same = {name: getattr(self, name) for name in _OWN_COLUMNS if name not in ("id", "step", "deadline")}
        counters = self.counters | Counters.reset() | Counters(restored=self.counters.restored)
        payload = None if self.raw else self.payload
        origin = Origin(approved_by=self.approved_by)
        return NewJob(
            **same, deadline=deadline, payload=payload, progress=self.progress, counters=counters, origin=origin
        )

    def view(self) -> JobView:
        """Returns it as apps see it."""
        stored = {"reasons": self.reasons, "result": self.stored_result, "history": self.stored_history}
        return JobView.model_validate({name: getattr(self, name) for name in _SHOWN_AS_IS} | stored)

    def summary(self) -> JobSummary:
        """Returns its id and state."""
        return JobSummary(id=self.id, state=self.state)

    def log_context(self) -> dict[str, str | None]:
        """Returns the fields for a log line. The message is the request under way, or else the last attempt."""
        message = self.open_request or self.last_attempt
        return {"job": str(self.id), "participant": self.participant, "message": str(message) if message else None}


_OWN_COLUMNS = [column.name for column in fields(_Columns)]
_ORIGIN_COLUMNS = [column.name for column in fields(Origin)]
_SHOWN_AS_IS = [name for name in JobView.model_fields if name not in ("reasons", "result", "history")]
_STORED = [column.name for column in fields(Job) if column.name not in ("now", "models")]

NEW_COLUMNS = [*_OWN_COLUMNS, *_ORIGIN_COLUMNS, "payload", "notes", "state", "unapproved", "reasons"]
COLUMNS = ", ".join(
    [*(f"jobs.{name.removeprefix('stored_')} AS {name}" for name in _STORED), "clock_timestamp() AS now"]
)


@dataclass(frozen=True)
class Outcome:
    """What a step comes to. Reasons and result stay as they are unless given."""

    state: State
    reasons: list[Reason] | None = None
    result: BaseModel | None = None
    after: float | None = None  # seconds until the next step; None if there is none
    step: Step = "check"
    progress: Progress | None = None  # only the fields that are set change
    counters: Counters | None = None  # likewise
    lands_until: datetime | None = None
    verdict_by: datetime | None = None
    assumed: bool = False  # OKTE's verdict still overrules this end
    remark: str | None = None  # for the history
    events: Sequence[EventData] = ()  # raised with the change, for the job's participant

    def counting(self, change: Counters) -> "Outcome":
        """Returns the same outcome with a further change to the counters."""
        return replace(self, counters=self.counters | change if self.counters else change)

    def changed_notes(self) -> dict[str, object]:
        """Returns the stored keys that it changes."""
        changes = (change.stored() for change in (self.progress, self.counters) if change)
        return {key: value for change in changes for key, value in change.items()}


def cancelled_by(person: str) -> Outcome:
    """Returns the end of a job that a person has cancelled."""
    return Outcome("cancelled", [reason("cancelled", f"Cancelled by {person}.")])
