"""Reads the jobs and events that may need a person, and stores what people have dismissed."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from uuid import UUID

from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job

LOOKS_BACK = timedelta(days=7)  # so that Friday's failure is still there after a long weekend
MOST = 1000  # of each list

_GONE_WRONG = "state IN ('partial', 'rejected', 'failed', 'missed')"  # as the index jobs_gone_wrong has it
# A later request counts once it has had its own end at OKTE or at the gate. One that waits or was cancelled does not.
_IS_LAST_WORD = f"""NOT EXISTS (SELECT FROM jobs later WHERE jobs.replaces AND later.key = jobs.key
                               AND later.number > jobs.number AND (later.state = 'succeeded' OR later.{_GONE_WRONG}))"""
_TOP_LEVEL_OPEN = "ended_at IS NULL AND parent_id IS NULL AND participant = ANY($1)"


async def open_jobs(db: Session, participants: Sequence[str]) -> list[Job]:
    """Returns the unfinished jobs that somebody asked for and that are not held for later, the nearest gate first."""
    due = "(send_at IS NULL OR send_at <= now() OR state <> 'queued')"
    order = "ORDER BY deadline, state NOT IN ('in_doubt', 'awaiting_approval'), number"
    return await jobs.select(
        db, f"{_TOP_LEVEL_OPEN} AND (NOT quiet OR system = 'gateway') AND {due} {order} LIMIT $2", participants, MOST
    )


async def calls_in_doubt(db: Session, parents: Sequence[UUID]) -> list[Job]:
    """Returns the calls of these files that only a person can settle."""
    condition = "parent_id = ANY($1) AND state = 'in_doubt' AND run_at IS NULL ORDER BY number LIMIT $2"
    return await jobs.select(db, condition, parents, MOST) if parents else []


async def gone_wrong(db: Session, participants: Sequence[str], today: date) -> list[Job]:
    """Returns the jobs that went wrong of late, those with a gate first.

    One with a gate counts until its day is over, and for 24 hours at least.
    """
    return await jobs.select(
        db,
        f"""parent_id IS NULL AND {_GONE_WRONG}
            AND (participant = ANY($1) OR participant IS NULL AND kind <> 'gateway.callback')
            AND (NOT quiet OR system = 'gateway' OR state = 'failed')
            AND CASE WHEN deadline IS NULL THEN ended_at > now() - $2::interval
                     ELSE day >= $3 OR ended_at > now() - interval '24 hours' END
            AND {_IS_LAST_WORD} ORDER BY deadline, number DESC LIMIT $4""",
        *(participants, LOOKS_BACK, today, MOST),
    )


async def unsettled(db: Session, keys: Sequence[str]) -> list[Job]:
    """Returns the jobs on these keys that are open, or that went wrong and are the last word, newest first."""
    condition = f"key = ANY($1) AND (ended_at IS NULL OR {_GONE_WRONG} AND {_IS_LAST_WORD})"
    return await jobs.select(db, f"{condition} ORDER BY number DESC LIMIT $2", keys, MOST)


async def has_succeeded_since(db: Session, key: str, instant: datetime) -> bool:
    """Whether a job on a key has succeeded after that time."""
    query = "SELECT EXISTS (SELECT FROM jobs WHERE key = $1 AND state = 'succeeded' AND ended_at > $2)"
    return bool(await db.value(query, key, instant))


async def asked_again(db: Session, failed: Sequence[Job]) -> set[UUID]:
    """Returns those of these reads and pulls whose very question has since been asked again with success."""
    if not failed:
        return set()
    rows = await db.rows(
        """WITH failed AS MATERIALIZED (
               SELECT id, number, kind, coalesce(participant, '') AS whose, payload FROM jobs WHERE id = ANY($1))
           SELECT DISTINCT failed.id FROM failed JOIN jobs later
               ON (later.kind, coalesce(later.participant, ''), later.payload) = (failed.kind, whose, failed.payload)
           WHERE later.parent_id IS NULL AND later.number > $2 AND later.number > failed.number
             AND later.kind = ANY($3) AND (later.state = 'succeeded' OR later.notes @> '{"no_data": true}')""",
        *([job.id for job in failed], min(job.number for job in failed), list({job.kind for job in failed})),
    )
    return {row["id"] for row in rows}


async def days_warned_of(db: Session, participant: str, types: Sequence[str]) -> list[date]:
    """Returns the delivery days that recent warnings of these types are about."""
    rows = await db.rows(
        """SELECT DISTINCT (data ->> 'day')::date AS day FROM events
           WHERE severity <> 'info' AND at > now() - $2::interval AND participant = $1 AND type = ANY($3)""",
        *(participant, LOOKS_BACK, types),
    )
    return [row["day"] for row in rows]


async def dismissed(db: Session, keys: Collection[str]) -> set[str]:
    """Returns those of these concerns that somebody has dismissed."""
    return {row["key"] for row in await db.rows("SELECT key FROM dismissals WHERE key = ANY($1)", list(keys))}


async def dismiss(tx: Session, keys: Collection[str], kept_until: datetime) -> bool:
    """Dismisses concerns, and forgets old ones. Returns False if somebody else has just dismissed them all."""
    await tx.run("DELETE FROM dismissals WHERE kept_until < now()")
    query = "INSERT INTO dismissals SELECT unnest($1::text[]), $2 ON CONFLICT DO NOTHING RETURNING key"
    return bool(await tx.rows(query, sorted(keys), kept_until))
