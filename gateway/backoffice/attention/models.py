"""What needs a person: as it is found, and as apps see it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, Self
from uuid import UUID

from pydantic import Field

from gateway.backoffice.job_names import job_name
from gateway.config.models import Scope
from gateway.market import examples
from gateway.market.types import Model, Moment
from gateway.store.jobs.models import Job
from gateway.store.jobs.states import State

Kind = Literal[
    "account.unreachable",
    "account.paused",
    "account.held",
    "job.awaiting_approval",
    "job.at_risk",
    "job.in_doubt",
    "job.gone_wrong",
    "day.missing",
    "order.foreign",
    "schedule.mismatch",
    "schedule.cut",
    "balance_group_change.unanswered",
    "findings.open",
    "delivery.failing",
    "alert",
]
Slot = Literal["buy", "sell", "schedule"]  # what a day has one of in force, by its name in `expect`

MOST_JOBS_NAMED = 50


class NamedJob(Model):
    """A job, by the name that people know it by."""

    id: UUID
    name: str = Field(examples=["Sell order"])
    state: State
    day: date | None

    @classmethod
    def of(cls, job: Job) -> Self:
        """Names a stored job."""
        return cls(id=job.id, name=job_name(job), state=job.state, day=job.day)


@dataclass(frozen=True, kw_only=True)
class Concern:
    """One thing that needs a person. `AttentionItem` explains the fields that it shares."""

    key: str  # stays the same until the same thing goes wrong anew
    kind: Kind
    participant: str | None
    text: str
    cause: str = ""
    day: date | None = None
    slot: Slot | None = None
    gate: datetime | None = None
    since: datetime | None = None
    jobs: Sequence[NamedJob] = ()
    dismiss_scope: Scope | None = None
    alike: Hashable = None  # concerns of one kind and participant that agree in it are listed as one
    text_of_several: str = ""  # what is then said of them, before their number and their days


@examples.example(
    {
        "id": "5f1c0a9e7b3d2c485f1c0a9e",
        "kind": "job.gone_wrong",
        "participant": "main",
        "text": f"Sell order for {examples.DAY} was rejected.",
        "cause": "The price in period 9 is above the limit.",
        "count": 1,
        "day": examples.DAY,
        "slot": "sell",
        "gate": examples.MOMENT,
        "since": examples.MOMENT,
        "jobs": [],
        "dismiss_scope": "orders",
    }
)
class AttentionItem(Model):
    """Something that needs a person, or several things with a like cause."""

    id: str = Field(description="It changes when the item gains or loses a part, or goes wrong anew")
    kind: Kind
    participant: str | None
    text: str = Field(description="What is the matter, in a sentence")
    cause: str = Field(description="Why, or what follows from it. It may be empty")
    count: int = Field(description="How many things it stands for. `cause`, `day` and `gate` are those of the first")
    day: date | None
    slot: Slot | None = Field(description="The side or the schedule of that day")
    gate: Moment | None = Field(description="By when to act. Null if there is no gate, or if it has closed")
    since: Moment | None
    jobs: list[NamedJob] = Field(description=f"Those that it is about, or that wait for it. Up to {MOST_JOBS_NAMED}")
    dismiss_scope: Scope | None = Field(
        description="The scope that may dismiss it, beside `admin`. Null if it goes only when its cause does"
    )


class UnsettledJob(Model):
    """A request that what is in force does not show: it is open, or it went wrong and nothing has made up for it."""

    slot: Slot
    job: NamedJob
    cause: str = Field(description="What it waits for, or why it went wrong")
    may_be_in_force: bool = Field(description="It may have replaced what the gateway shows as in force")
