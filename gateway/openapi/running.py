"""Jobs, the journal, events, days, accounts and health."""

from datetime import date, datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import ConfigDict, Field, WithJsonSchema

from gateway.config.models import GateName
from gateway.isot.orders.models import Side
from gateway.iszo.models import Process
from gateway.market.days import Resolution
from gateway.market.types import Model
from gateway.openapi.about import About, Dated, Number, Page, Reason
from gateway.store import journal
from gateway.store.event_data import Severity
from gateway.store.jobs.states import State
from gateway.web.routes import delivery_routes, job_routes


class FieldError(Model):
    pointer: str | None = Field(None, description="A JSON pointer into the body")
    parameter: str | None = None
    detail: str


class HistoryLine(Model):
    state: State
    at: datetime
    note: str | None = None


class Job(Model):
    id: UUID
    kind: str
    participant: str | None
    state: State
    day: date | None
    deadline: datetime | None = Field(description="The gate, after which nothing is sent")
    send_at: datetime | None
    submitted_by: str = Field(description="The token's name, or `gateway`")
    approved_by: str | None = None
    parent_id: UUID | None
    attempts: int
    reasons: list[Reason]
    result: Any = Field(description="What OKTE answered, or how far a pull has come. Its form depends on `kind`")
    messages: list[UUID] = Field(description="Its entries in the journal")
    history: list[HistoryLine]
    created_at: datetime


class Jobs(Page[Job]):
    pass


class RemovedJob(Model):
    """A job that is no longer stored."""

    id: UUID


class Problem(Model):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="A stable name for the cause")
    detail: str
    errors: list[FieldError]
    job: Job | RemovedJob | None = Field(
        None, description="With `refresh_failed` the one that asked; with `duplicate_report` the first"
    )
    resume_after: int | None = Field(None, description="With `events_removed`: the last event that was missed")


class Message(Model):
    number: int
    id: UUID
    at: datetime
    kind: journal.Kind
    system: str
    service: str
    method: str
    participant: str | None
    job_id: UUID | None
    reply_to: UUID | None
    status: int | None = Field(description="A reply's HTTP status")
    size: int


class Messages(Page[Message]):
    pass


class EventData(Model):
    """The other fields depend on the event's type. For `job.<state>` they are the job's."""

    model_config = ConfigDict(extra="allow")
    message: str | None = Field(None, description="Where a person must act, it says how")


class Event(Model):
    id: int = Field(description="Rises in commit order")
    type: str
    timestamp: datetime
    participant: str | None
    severity: Severity
    data: EventData
    omitted: list[str] = Field([], description="JSON pointers to what was left out of `data`, to stay under 64 kB")
    whole_at: str | None = Field(None, description="With `omitted`: the path of the whole event")


class Events(Page[Event]):
    pass


class Gate(Model):
    closes_at: datetime
    open: bool
    seconds_left: int


class JobSummary(Model):
    id: UUID
    state: State


class OrderSummary(Model):
    trade_id: str | None
    version: int | None
    energy_mwh: Number


class SideAtAGlance(Model):
    in_force: OrderSummary | None
    foreign: bool
    job: JobSummary | None


class ScheduleSummary(Model):
    identification: str
    version: int


class ScheduleAtAGlance(Model):
    in_force: ScheduleSummary | None
    job: JobSummary | None
    mismatches: int | None
    confirmed: bool


class DayAtAGlance(Dated):
    """A system that is not configured has no part in it."""

    day: date
    participant: str
    start: datetime
    end: datetime
    periods: dict[Resolution, int]
    gates: dict[GateName, Gate]
    orders: dict[Side, SideAtAGlance] = {}
    results: bool = False
    schedules: dict[Process, ScheduleAtAGlance] = {}
    missing: list[str] = Field(description="What the participant expects, and is not in force")


_CLOCK = {"type": "string", "pattern": "^[0-9]{2}:[0-9]{2}(:[0-9]{2})?$"}
_Closing = Annotated[str | None, WithJsonSchema({"anyOf": [_CLOCK, {"type": "string", "format": "date-time"}]})]


class MovedGates(Model):
    """Each is a local time on the day before delivery, or an instant."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1})
    orders: _Closing = None
    schedules: _Closing = None
    schedule_corrections: _Closing = None


class Account(Model):
    system: str
    participant: str
    paused: bool
    held: bool = Field(description="After a restore: it reads, and sends no write until it is resumed")
    paused_by: str | None = Field(description="A token's name; null after a security fault")
    reason: str | None
    since: datetime | None


class SystemStatus(Model):
    feed_read_at: datetime | None = Field(None, description="Only for ISOM")


class Subscriber(Model):
    """A webhook's endpoint, or a channel for alerts."""

    name: str
    failing: bool
    failures: int = Field(description="In a row")
    failing_since: datetime | None
    error: str | None
    stuck_on: int | None = Field(description="The id of the event that it does not take")
    next_try_at: datetime | None
    behind: int = Field(description="How many events it has yet to look at")


class Status(Dated):
    environment: str
    accounts: list[Account]
    jobs: dict[State, int] = Field(description="How many have not ended")
    days: list[DayAtAGlance] = Field(description="Today and tomorrow, for each participant")
    systems: dict[str, SystemStatus]
    webhooks: list[Subscriber]
    alerts: list[Subscriber]


class Health(Model):
    status: Literal["alive", "ready"]


class Description(Model):
    model_config = ConfigDict(extra="allow")
    openapi: str


_WRITERS = ("orders", "schedules", "metering", "remit", "raw", "admin")
_OWN_SCOPE = "It needs the scope that could have made the job, or `admin`."

WITHOUT_TOKEN = {
    "/healthz": About("Whether the process is alive", Health),
    "/readyz": About("Whether it can take work", Health, statuses=[503]),
    "/openapi.json": About("This description", Description),
}

ROUTES = {
    "GET /v1/jobs": About(
        "List jobs",
        Jobs,
        "Newest first. A pull's calls, and what the gateway fetches by itself, appear with `parent` or `kind`.",
    ),
    "GET /v1/jobs/{id}": About(
        "Get a job", Job, "The token that made a job may read it without `read`.", scopes=["read", *_WRITERS]
    ),
    "GET /v1/jobs/{id}/evidence": About(
        "Export a job's evidence",
        text="A zip with its history, its messages as journalled, and the certificates that verify OKTE's replies.",
        statuses=[409],
    ),
    "POST /v1/jobs/{id}/cancel": About("Cancel a job", Job, _OWN_SCOPE, scopes=_WRITERS, statuses=[202, 409]),
    "POST /v1/jobs/{id}/retry": About("Retry a failed job", Job, _OWN_SCOPE, scopes=_WRITERS, statuses=[409]),
    "POST /v1/jobs/{id}/resolve": About(
        "Settle a job that is in doubt",
        Job,
        "A verdict from OKTE still overrules it.",
        body=job_routes.Resolution,
        example={"arrived": True, "note": "The portal shows it as trade 1016."},
        statuses=[409],
    ),
    "GET /v1/messages": About("List the journal", Messages, "Newest first.", statuses=[404]),
    "GET /v1/messages/{id}/raw": About(
        "Get a message's bytes", text="A password, its digest and its signature value are masked."
    ),
    "POST /v1/messages/{id}/reread": About("Read a callback or an unreadable reply again"),
    "GET /v1/events": About(
        "List or stream events",
        Events,
        "In commit order, so a reader that keeps the last id misses none. With `Accept: text/event-stream` the answer "
        "is an endless stream of server-sent events, each with an event's `id` and, as its `data`, the event.",
        headers=["Last-Event-ID"],
        statuses=[410],
    ),
    "GET /v1/events/{event_id}": About("Get a whole event", Event, "With all that its `omitted` names."),
    "POST /v1/deliveries/{name}/skip": About(
        "Skip the event that a webhook or an alert channel is stuck on",
        Subscriber,
        "It never gets that event, and goes on with the next.",
        body=delivery_routes.Skip,
        example={"event_id": 17},
        statuses=[409],
    ),
    "GET /metrics": About("Metrics for Prometheus", scopes=["metrics", "read"]),
    "GET /v1/days/{day}": About("Get a day at a glance", DayAtAGlance),
    "PUT /v1/days/{day}/gates": About(
        "Move a day's gates",
        DayAtAGlance,
        "Even a closed gate, for every participant that the token reaches unless one is named. Unfinished jobs follow.",
        body=MovedGates,
        example={"orders": "12:20"},
    ),
    "GET /v1/status": About("Get the gateway's status", Status),
    "POST /v1/accounts/{system}/pause": About(
        "Pause a participant's calls to a system", Account, "Its jobs wait, and still warn and end `missed`."
    ),
    "POST /v1/accounts/{system}/resume": About(
        "Resume a participant's calls to a system",
        Account,
        "Ends its pause; or, if it has none, its hold after a restore.",
    ),
}
