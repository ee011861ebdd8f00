"""The audit trail: who changed what, and when. It is append-only, and retention leaves it alone."""

import os
import pwd
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import Field

from gateway.market.types import Model, Moment
from gateway.store.database import Session

# Stored, so a name never changes. docs/audit.md explains each.
Action = Literal[
    "job.submit",
    "job.approve",
    "job.cancel",
    "job.retry",
    "job.resolve",
    "message.reread",
    "gates.move",
    "account.pause",
    "account.resume",
    "delivery.skip",
    "portfolio.change",
    "meter_values.import",
    "standing_order.set",
    "standing_order.remove",
    "standing_order.approve",
    "standing_schedule.set",
    "standing_schedule.remove",
    "finding.accept",
    "attention.dismiss",
    "database.migrate",
    "database.restore",
    "database.hold",
]


class AuditEntry(Model):
    """A change, and who made it."""

    number: int = Field(description="Rises with each entry")
    at: Moment
    by: str = Field(description="The token's name, or `user:NAME` for a command that works on the database itself")
    action: str = Field(examples=["job.submit"])
    participant: str | None = Field(description="Null where it concerns all")
    subject: str = Field(description="What was changed, in words")
    job_id: UUID | None = Field(description="Retention may have removed the job")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which entries to list. Those of no participant are for every reader."""

    participants: Sequence[str]
    start: datetime | None = None
    end: datetime | None = None  # not included
    by: str | None = None
    action: Action | None = None
    job_id: UUID | None = None


async def record(
    tx: Session, by: str, action: Action, participant: str | None, subject: str, job_id: UUID | None = None
) -> None:
    """Records a change in the transaction that makes it, so that neither is stored without the other.

    `subject` says in a line what was changed, and must still make sense when that is gone.
    """
    with tx.talking():
        if not tx.connection.is_in_transaction():
            raise RuntimeError(f"{action} must be recorded in the transaction of its change")
    query = "INSERT INTO audit (made_by, action, participant, subject, job_id) VALUES ($1, $2, $3, $4, $5)"
    await tx.run(query, by, action, participant, subject, job_id)


def system_user() -> str:
    """Names who runs this process, for a command that has no token. Under sudo it also names who called that."""
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container can run under a number that has no name
        name = str(os.getuid())
    caller = os.environ.get("SUDO_USER", name)
    return f"user:{name}" if caller == name else f"user:{name} (sudo by {caller})"


async def listing(db: Session, selection: Selection, before: int | None, limit: int) -> list[AuditEntry]:
    """Lists entries, newest first."""
    tests = {
        "(participant IS NULL OR participant = ANY({}))": selection.participants,
        "at >= {}": selection.start,
        "at < {}": selection.end,
        "made_by = {}": selection.by,
        "action = {}": selection.action,
        "job_id = {}": selection.job_id,
        "number < {}": before,
    }
    given = {test: value for test, value in tests.items() if value is not None}
    condition = " AND ".join(test.format(f"${place}") for place, test in enumerate(given, start=2))
    rows = await db.rows(
        f"""SELECT number, at, made_by AS "by", action, participant, subject, job_id FROM audit
            WHERE {condition} ORDER BY number DESC LIMIT $1""",
        *(limit, *given.values()),
    )
    return [AuditEntry(**row) for row in rows]
