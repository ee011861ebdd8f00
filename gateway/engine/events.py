"""The events that the engine raises besides those of jobs and accounts."""

from datetime import date
from typing import Self
from uuid import UUID

from pydantic import Field

from gateway.market.types import Moment
from gateway.store.event_data import CriticalData, EventData, WarningData
from gateway.store.jobs.models import Job, JobView


class GateAtRisk(WarningData):
    """A gate is near, and a job is not confirmed or something expected was never sent. The last warning is critical."""

    event_type = "gate.at_risk"
    day: date | None
    gate: str | None
    deadline: Moment
    job: JobView | None
    missing: str | None = Field(
        default=None, description="What is expected, if no job is on its way", exclude_if=lambda name: name is None
    )


class GateMoved(EventData):
    """An admin has moved a day's gates."""

    event_type = "gate.moved"
    day: date
    gates: dict[str, Moment]


class StandingSent(WarningData):
    """Nobody had sent anything, and OKTE has accepted a standing order or schedule."""

    event_type = "standing.sent"
    name: str
    day: date | None
    side: str | None = Field(description="Of an order")
    job: JobView

    @classmethod
    def of(cls, job: Job) -> Self:
        """Returns the event for a fallback that OKTE has accepted."""
        side = (job.key or "").partition("#")[2] if job.gate == "orders" else None
        message = (
            f"Nobody had sent {f'a {side} order' if side else 'a schedule'} for {job.day}, so the standing "
            f"{job.standing!r} is in force. If that is not meant, replace it before the gate."
        )
        return cls(name=job.standing or "", day=job.day, side=side, job=job.view(), message=message)


class StandingBlocked(CriticalData):
    """A standing order or schedule has fallen due, and cannot be sent."""

    event_type = "standing.blocked"
    name: str
    day: date
    side: str | None = Field(description="Of an order")
    deadline: Moment


class ServiceDenied(WarningData):
    """OKTE has denied the account one service."""

    event_type = "service.denied"
    system: str
    service: str
    job_id: UUID


class VerdictContradicted(CriticalData):
    """What OKTE now says or holds does not fit the state in which a job had ended."""

    event_type = "verdict.contradicted"
    job: JobView


class DocumentOverdue(WarningData):
    """A day's calls have not brought a document."""

    event_type = "document.overdue"
    day: date | None
    job_id: UUID


class MessageUnreadable(WarningData):
    """A callback is in the journal, and could not be read."""

    event_type = "message.unreadable"
    message_id: UUID


class CatchUpIncomplete(WarningData):
    """The gateway was down for longer than `catch_up_days`."""

    event_type = "catch_up.incomplete"
    kind: str
    first: date = Field(alias="from")
    last: date = Field(alias="to")


class DatabaseRestored(CriticalData):
    """The database was restored and knows nothing of a time. Writes are held."""

    event_type = "database.restored"
    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")
