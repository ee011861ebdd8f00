"""Lists and counts jobs, for the API, the console and the metrics."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import get_args
from uuid import UUID

from gateway.store import plans
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import Job
from gateway.store.jobs.records import select

_OF_INTEREST = "participant IS NOT NULL AND (NOT quiet OR system = 'gateway' OR state = 'failed')"
# The job that applies a callback has no participant, and belongs to that of its message.
_NO_CALLBACK_OF_ANOTHER = """(kind <> 'gateway.callback' OR (
    SELECT participant FROM messages WHERE NOT bulk AND messages.id = (payload ->> 'message')::uuid) = ANY($1))"""


async def count_open(db: Session, participants: Sequence[str]) -> dict[states.State, int]:
    """Counts the participants' unfinished jobs by state."""
    query = """SELECT state, count(*) FROM jobs WHERE ended_at IS NULL AND parent_id IS NULL AND participant = ANY($1)
               AND (NOT quiet OR system = 'gateway') GROUP BY state"""
    return {row["state"]: row["count"] for row in await db.rows(query, participants)}


async def count_by_state(db: Session, *, ended: bool) -> dict[tuple[str, ...], float]:
    """Counts listed jobs by participant and state: the open ones, or those that ended within a day."""
    when = "ended_at > now() - interval '24 hours'" if ended else "ended_at IS NULL"
    return await _grouped(db, "participant, state", "count(*)", f"{when} AND {_OF_INTEREST}")


async def count_needing_person(db: Session) -> dict[tuple[str, ...], float]:
    """Counts by participant the jobs in doubt that only a person can settle."""
    condition = "ended_at IS NULL AND state = 'in_doubt' AND run_at IS NULL"
    return await _grouped(db, "participant", "count(*)", condition)


async def nearest_deadlines(db: Session) -> dict[tuple[str, ...], float]:
    """Returns the seconds to the nearest gate by participant, kind and state. A held job counts as `scheduled`."""
    state = "CASE WHEN state = 'queued' AND send_at > now() THEN 'scheduled' ELSE state END"
    left = "extract(epoch FROM min(deadline) - now())"
    return await _grouped(db, f"participant, kind, {state}", left, "ended_at IS NULL AND deadline IS NOT NULL")


async def _grouped(db: Session, labels: str, measure: str, condition: str) -> dict[tuple[str, ...], float]:
    rows = await db.rows(
        f"""SELECT ARRAY[{labels}] AS labels, {measure} AS value FROM jobs
            WHERE parent_id IS NULL AND participant IS NOT NULL AND {condition} GROUP BY 1"""
    )
    return {tuple(row["labels"]): float(row["value"]) for row in rows}


async def is_callback_of_another(db: Session, participants: Sequence[str], job: Job) -> bool:
    """Whether a job applies a callback that is for none of these participants."""
    query = f"SELECT {_NO_CALLBACK_OF_ANOTHER} FROM jobs WHERE id = $2"
    return job.kind == "gateway.callback" and not await db.value(query, participants, job.id)


async def listing(
    tx: Session,
    participants: Sequence[str],
    *,
    state: str | None,
    kind: str | None,
    parent: UUID | None,
    before: int | None,
    limit: int,
    reaches_all: bool = False,
    day: date | None = None,
    submitted_by: str | None = None,
    submitted_within: tuple[datetime | None, datetime | None] = (None, None),
) -> list[Job]:
    """Lists jobs, newest first. A pull's calls and the gateway's own reads appear only when asked for."""
    ours = "parent_id IS NULL AND (participant IS NULL OR participant = ANY($1))"
    wanted = """number < $4 AND ($7::date IS NULL OR day = $7) AND ($8::text IS NULL OR submitted_by = $8)
                AND ($9::timestamptz IS NULL OR created_at >= $9) AND ($10::timestamptz IS NULL OR created_at < $10)"""
    newest = "ORDER BY number DESC LIMIT $5"
    # Calls have no index on their number alone, so the newest are taken from each parent and state.
    calls = f"""SELECT call.id, call.number
                FROM (SELECT id FROM jobs WHERE {ours} AND ($6::uuid IS NULL OR id = $6)
                      AND ($3::text IS NULL OR notes ->> 'child_kind' = $3)) AS parent,
                     unnest($2::text[]) AS asked (state),
                     LATERAL (SELECT id, number FROM jobs WHERE parent_id = parent.id AND state = asked.state
                              AND {wanted} {newest}) AS call"""
    own = f"""SELECT id, number FROM jobs WHERE {ours} AND state = ANY($2) AND {wanted}
              AND (kind = $3 OR $3::text IS NULL AND {_OF_INTEREST}) AND $6::uuid IS NULL
              AND {"true" if reaches_all else _NO_CALLBACK_OF_ANOTHER} {newest}"""
    listed = calls if parent else f"({own}) UNION ALL {calls}" if kind else own
    await plans.by_index(tx)
    return await select(
        tx,
        f"id = ANY(ARRAY(SELECT id FROM ({listed}) AS listed {newest})) ORDER BY number DESC",
        *(participants, [state] if state else get_args(states.State), kind, 2**63 - 1 if before is None else before),
        *(limit, parent, day, submitted_by, *submitted_within),
    )
