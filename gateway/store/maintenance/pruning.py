"""Removes old rows and partitions. Every step stands alone, so that a round can be cut short anywhere."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from gateway.store import jobs
from gateway.store.database import Session, connect

BATCH = 500

# A frozen gateway loses its turn. Batches go by index, whatever the statistics say.
_SETTINGS = """SET lock_timeout = '1s'; SET statement_timeout = '5min'; SET idle_session_timeout = '10min';
               SET enable_seqscan = off"""
_GOING = "retention is dropping this"  # tells our leftovers from a partition that a person has detached


@asynccontextmanager
async def turn(url: str) -> AsyncIterator[Session | None]:
    """Opens a connection outside the pools, so that a round cannot starve them. Gives None if another is at it."""
    db = await connect(url)
    try:
        await db.run(_SETTINGS)
        ours = await db.value("SELECT pg_try_advisory_lock(hashtextextended('retention', 0))")
        yield db if ours else None
        await db.run("SELECT pg_advisory_unlock_all()")
    finally:
        db.close()


async def batches(db: Session, cursor: str, query: str, *arguments: Any) -> AsyncIterator[list[dict[str, Any]]]:
    """Yields a query's rows in batches, holding no snapshot, and rests after each for as long as it took."""
    await db.run(f"DECLARE {cursor} NO SCROLL CURSOR WITH HOLD FOR {query}", *arguments)
    while rows := await db.rows(f"FETCH {BATCH} FROM {cursor}"):
        started = time.monotonic()
        yield rows
        await asyncio.sleep(min(time.monotonic() - started, 1))
    await db.run(f"CLOSE {cursor}")


@dataclass(frozen=True)
class Partition:
    """A table that holds a week or a month of the journal."""

    name: str
    parent: str | None  # None once it is detached
    detaching: bool


async def half_dropped(db: Session) -> list[Partition]:
    """Returns the partitions that an earlier round began to drop."""
    return await _partitions(db, "obj_description(oid, 'pg_class') = $1 AND inhdetachpending IS NOT false", _GOING)


async def partitions_before(db: Session, cutoff: datetime, *, bulk: bool) -> list[Partition]:
    """Returns the partitions that hold nothing from the cutoff on."""
    end = r"substring(pg_get_expr(relpartbound, oid) FROM 'TO \(''(.+)''\)')::timestamptz"
    condition = f"CASE WHEN inhparent = to_regclass($1) THEN {end} <= $2 END"
    return await _partitions(db, condition, "messages_bulk" if bulk else "messages_regular", cutoff)


async def _partitions(db: Session, condition: str, *arguments: Any) -> list[Partition]:
    rows = await db.rows(
        f"""SELECT oid::regclass::text AS name, inhparent::regclass::text AS parent,
                   inhdetachpending IS true AS detaching
            FROM pg_class LEFT JOIN pg_inherits ON inhrelid = oid
            WHERE relkind = 'r' AND pg_table_is_visible(oid) AND {condition} ORDER BY relname""",
        *arguments,
    )
    return [Partition(**row) for row in rows]


_OPEN_CALLS = """SELECT FROM jobs call WHERE call.parent_id = jobs.id
                 AND call.state IN ('queued', 'running', 'pending', 'in_doubt')"""


async def job_that_needs(db: Session, partition: Partition) -> UUID | None:
    """Finds an unfinished job with a message there: its own, its calls', or the callback that it is to apply."""
    job_id: UUID | None = await db.value(
        f"""WITH unfinished AS MATERIALIZED (
                SELECT id, messages || CASE WHEN kind = 'gateway.callback' THEN ARRAY[(payload ->> 'message')::uuid] END
                       AS messages
                FROM jobs WHERE parent_id IS NULL AND (ended_at IS NULL OR EXISTS ({_OPEN_CALLS})))
            SELECT id FROM unfinished,
                LATERAL (SELECT messages AS ids UNION ALL SELECT messages FROM jobs WHERE parent_id = unfinished.id) own
            WHERE EXISTS (SELECT FROM {partition.name} WHERE id = ANY(own.ids)) LIMIT 1"""
    )
    return job_id


async def drop(db: Session, partition: Partition) -> None:
    """Detaches and drops a partition. A plain DROP would make every writer wait for the whole journal's lock."""
    name = partition.name
    if partition.parent:
        await db.run(f"COMMENT ON TABLE {name} IS '{_GOING}'")
        how = "FINALIZE" if partition.detaching else "CONCURRENTLY"
        await db.run(f"ALTER TABLE {partition.parent} DETACH PARTITION {name} {how}")
    applied = f"SELECT digest FROM applied_callbacks WHERE message_id IN (SELECT id FROM {name})"
    async for rows in batches(db, "callbacks", applied):
        await db.run("DELETE FROM applied_callbacks WHERE digest = ANY($1)", [row["digest"] for row in rows])
    await db.run(f"DROP TABLE {name}")


@dataclass(frozen=True)
class JobLimits:
    """The instants before which a job must have ended to be removed. None keeps it."""

    jobs: datetime | None
    bulk_jobs: datetime | None
    scheduled: datetime  # one made since may be what stops its occurrence from being made again
    kept: Sequence[str]  # conditions on a row of jobs


async def remove_jobs(db: Session, limits: JobLimits) -> int:
    """Removes old jobs, oldest first and a parent's calls before the parent. Returns how many."""
    ended = """SELECT id, (SELECT lane = 'bulk' FROM jobs call WHERE call.parent_id = jobs.id LIMIT 1) AS bulk
               FROM jobs WHERE parent_id IS NULL AND ended_at < greatest($1::timestamptz, $2) ORDER BY number"""
    count = 0
    async for rows in batches(db, "ended", ended, limits.jobs, limits.bulk_jobs):
        for parent in (row for row in rows if row["bulk"] is not None):
            cutoff = limits.bulk_jobs if parent["bulk"] else limits.jobs
            if cutoff and await _give_up_calls(db, parent["id"], cutoff):
                calls = "SELECT id FROM jobs WHERE parent_id = $1 ORDER BY number"
                async for some in batches(db, "calls", calls, parent["id"]):
                    count += await _remove(db, some, cutoff, limits)
        if limits.jobs:
            count += await _remove(db, rows, limits.jobs, limits)
    return count


async def _give_up_calls(db: Session, parent: UUID, cutoff: datetime) -> bool:
    """Returns whether a parent's calls may go. It then cannot be retried, since it would count only those left."""
    line = jobs.history_entry("state", "'Retention removed its calls.'")
    query = f"""UPDATE jobs SET notes = notes || '{{"calls_removed": true}}',
                    history = CASE WHEN notes ? 'calls_removed' THEN history ELSE history || {line} END
                WHERE id = (SELECT id FROM jobs WHERE id = $1 AND ended_at < $2 AND NOT EXISTS ({_OPEN_CALLS})
                            FOR UPDATE SKIP LOCKED) RETURNING true"""
    return bool(await db.value(query, parent, cutoff))


async def _remove(db: Session, rows: list[dict[str, Any]], cutoff: datetime, limits: JobLimits) -> int:
    """Removes jobs, but none before an earlier one on its key, which would pass for the newest."""
    count: int = await db.value(
        f"""WITH expired AS MATERIALIZED (
                SELECT id, key, number FROM jobs
                WHERE id = ANY($1) AND ended_at < $2 AND (day IS NULL OR day + 1 < $2)
                  AND (unique_key IS NULL OR created_at < $3) AND ({" OR ".join(limits.kept) or "false"}) IS NOT true
                  AND (parent_id IS NOT NULL OR NOT EXISTS (SELECT FROM jobs call WHERE call.parent_id = jobs.id))
                  AND (key IS NULL OR NOT EXISTS (SELECT FROM jobs other
                                                  WHERE other.key = jobs.key AND other.ended_at IS NULL))
                  AND (day IS NULL OR NOT EXISTS (
                        SELECT FROM jobs other WHERE other.ended_at IS NULL AND other.parent_id IS NULL
                        AND (other.system, other.participant, other.day) = (jobs.system, jobs.participant, jobs.day)))
                FOR UPDATE SKIP LOCKED),
            removed AS (
                DELETE FROM jobs WHERE id = ANY(ARRAY(
                    SELECT id FROM expired WHERE key IS NULL OR NOT EXISTS (
                        SELECT FROM jobs earlier WHERE earlier.key = expired.key AND earlier.number < expired.number
                        AND earlier.id NOT IN (SELECT id FROM expired))))
                RETURNING true)
            SELECT count(*) FROM removed""",
        *([row["id"] for row in rows], cutoff, limits.scheduled),
    )
    return count


async def remove_events(db: Session, cutoff: datetime, subscribers: Sequence[str]) -> int:
    """Removes events up to the first that is young or unsent. The newest stays, to show how far the numbers are.

    A subscriber that is not among ours counts while some other gateway serves it.
    """
    expired = """SELECT id FROM events WHERE id < least(
                     (SELECT max(id) FROM events), (SELECT id FROM events WHERE at >= $1 ORDER BY id LIMIT 1),
                     (SELECT min(position) + 1 FROM subscribers WHERE key = ANY($2) OR free_at >= $1)) ORDER BY id"""
    count = 0
    async for rows in batches(db, "expired", expired, cutoff, subscribers):
        await db.run(
            """WITH removed AS (DELETE FROM events WHERE id = ANY($1) RETURNING id, type, participant)
               INSERT INTO removed_events (type, participant, last_id)
               SELECT type, participant, max(id) FROM removed GROUP BY type, participant
               ON CONFLICT (type, participant) DO UPDATE SET last_id = excluded.last_id""",
            [row["id"] for row in rows],
        )
        count += len(rows)
    return count
