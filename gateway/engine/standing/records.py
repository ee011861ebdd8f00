"""Stores the standing orders and schedules that are in force. One that waits for approval is only in its job."""

from collections.abc import Sequence
from datetime import date

from gateway.engine.operation import Context
from gateway.engine.standing.models import Calendar, Placement, Standing, T
from gateway.engine.standing.subject import AnySubject, Subject
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import FALLBACK_RANK, Job

_ONE = "participant = $1 AND noun = $2 AND name = $3"


async def get(context: Context, subject: Subject[T], name: str) -> Standing[T] | None:
    """Returns the version in force under a name."""
    query = f"SELECT name, terms, set_by, set_at, approved_by FROM standing WHERE {_ONE}"
    row = await context.db.row(query, context.participant_name, subject.noun, name)
    return Standing(terms=subject.terms.model_validate(row.pop("terms")), **row) if row else None


async def put(context: Context, subject: Subject[T], standing: Standing[T]) -> None:
    """Stores a version in place of the one before it."""
    terms = standing.terms
    await remove(context, subject, standing.name)
    await context.db.run(
        """INSERT INTO standing (participant, noun, name, slot, first_day, last_day, on_days, terms,
                                 set_by, set_at, approved_by)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)""",
        *(context.participant_name, subject.noun, standing.name, terms.slot, terms.first, terms.last, terms.on, terms),
        *(standing.set_by, standing.set_at, standing.approved_by),
    )


async def remove(context: Context, subject: AnySubject, name: str) -> None:
    """Deletes the version in force under a name, if there is one."""
    await context.db.run(f"DELETE FROM standing WHERE {_ONE}", context.participant_name, subject.noun, name)


async def placements(db: Session, participants: Sequence[str], *, ending_from: date | None = None) -> list[Placement]:
    """Returns where and when the participants' versions in force apply."""
    rows = await db.rows(
        """SELECT participant, noun, name, slot, first_day, last_day, on_days FROM standing
           WHERE participant = ANY($1) AND coalesce(last_day >= $2, true)""",
        *(participants, ending_from),
    )
    return [
        Placement(
            participant=row["participant"],
            noun=row["noun"],
            name=row["name"],
            slot=row["slot"],
            calendar=Calendar(first=row["first_day"], last=row["last_day"], on=row["on_days"]),
        )
        for row in rows
    ]


async def open_jobs(context: Context, kind: str) -> list[Job]:
    """Returns a participant's unfinished jobs of a kind, oldest first."""
    condition = "ended_at IS NULL AND parent_id IS NULL AND kind = $1 AND participant = $2 ORDER BY number"
    return await jobs.select(context.db, condition, kind, context.participant_name)


async def fallbacks(db: Session, key: str) -> list[Job]:
    """Returns the jobs on a key that send a standing order or schedule."""
    return await jobs.select(db, "key = $1 AND rank = $2", key, FALLBACK_RANK)
