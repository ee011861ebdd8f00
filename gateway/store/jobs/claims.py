"""Taking jobs under a lease. While one is held, `run_at` is its end: an abandoned job simply falls due."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from uuid import UUID

from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import COLUMNS, Job, Lane

LEASE_SECONDS = 6.0
_BOOKMARK_SECONDS = 1

# An abandoned job is taken even while its account is paused, so that the journal can settle it.
_ACCOUNT_ALLOWS = """(lease IS NOT NULL OR open_request IS NOT NULL OR NOT EXISTS (
    SELECT FROM paused_accounts p WHERE (p.system, p.participant) = (jobs.system, jobs.participant)
    AND NOT (may_probe AND coalesce(probe_job = jobs.id, true))
))"""

# After a restore. A write past its gate is taken all the same, since that only ends it.
_HOLD_ALLOWS = """(step = 'check' OR kind <> ALL($5) OR lease IS NOT NULL OR deadline <= statement_timestamp()
    OR NOT EXISTS (SELECT FROM restored_accounts r
                   WHERE (r.system, r.participant) = (jobs.system, jobs.participant) AND resumed_at IS NULL))"""

# One sender per key. A job that does not replace also waits its turn behind earlier ones. One that does
# gives a check on its key a second's head start: once it is sent, OKTE no longer shows what became of the other.
_KEY_ALLOWS = """(key IS NULL OR step = 'check' OR state = 'running' OR NOT EXISTS (
    SELECT FROM jobs other WHERE other.key = jobs.key AND other.id <> jobs.id AND other.ended_at IS NULL AND (
        other.state = 'running'
        OR jobs.replaces AND other.state = 'in_doubt' AND other.step = 'check' AND other.checks <= 1
           AND CASE WHEN other.lease IS NULL THEN other.run_at ELSE other.claimed_at END
               BETWEEN statement_timestamp() - interval '1 second' AND statement_timestamp()
        OR NOT jobs.replaces AND other.number < jobs.number
           AND coalesce(other.send_at, other.created_at) <= statement_timestamp()
           AND (other.state <> 'in_doubt' OR other.lands_until > statement_timestamp()))))"""

# The lines of the index jobs_due. Those of paused accounts are left out, so that nobody reads through their backlog.
_LINES = """(SELECT unnest($4::text[] || ''::text) EXCEPT
             SELECT participant FROM paused_accounts
             WHERE system = $1 AND (NOT may_probe OR probe_job IS NOT NULL AND $2 <> 'urgent')) AS lines (line)"""
_OURS = """system = $1 AND lane = $2 AND kind = ANY($3) AND (participant IS NULL OR participant = ANY($4))
           AND coalesce(CASE WHEN state = 'queued' AND lease IS NULL THEN participant END, '') = line"""
_DUE = f"{_OURS} AND run_at <= statement_timestamp() AND {_ACCOUNT_ALLOWS} AND {_HOLD_ALLOWS} AND {_KEY_ALLOWS}"
_STARTS_FROM: tuple[states.State, ...] = ("queued", "in_doubt")
_STARTS = f"step = 'send' AND state IN {_STARTS_FROM}"


@dataclass(frozen=True)
class Share:
    """The jobs that one worker may take."""

    system: str
    lane: Lane
    kinds: Sequence[str]
    participants: Sequence[str]
    writes: Sequence[str] = ()  # among the kinds

    def arguments(self) -> tuple[object, ...]:
        """Returns it as the first arguments of the statements here."""
        return self.system, self.lane, self.kinds, self.participants, self.writes


@dataclass
class Bookmark:
    """Where each line's first job stood at the last look, so that a busy worker can start there.

    Finished jobs stay in the index until a vacuum, and a look from the start passes them all. One is still made each
    second, for a job that was committed late.
    """

    places: dict[str, str] = field(default_factory=dict)  # a run_at for each line
    began_at: float = 0


def _from_bookmark(argument: str) -> str:
    return f"run_at >= coalesce(({argument}::jsonb ->> line)::timestamptz, '-infinity')"


async def seconds_until_next(db: Session, share: Share, bookmark: Bookmark | None = None) -> float | None:
    """Returns the wait for the next job's time, even if its key or account will hold it back. It moves the bookmark."""
    bookmark = bookmark or Bookmark()
    if not bookmark.places or time.monotonic() - bookmark.began_at > _BOOKMARK_SECONDS:
        bookmark.places, bookmark.began_at = {}, time.monotonic()
    await db.prefer_indexes()
    lines = await db.rows(
        f"""SELECT line, least(run_at, statement_timestamp())::text AS place,
                   extract(epoch FROM run_at - statement_timestamp())::float AS seconds
            FROM {_LINES} LEFT JOIN LATERAL (
                SELECT run_at FROM jobs WHERE {_OURS} AND {_from_bookmark("$5")} ORDER BY run_at LIMIT 1
            ) AS first ON true""",
        *(*share.arguments()[:4], bookmark.places),
    )
    seconds: float | None = min((line["seconds"] for line in lines if line["seconds"] is not None), default=None)
    is_busy = seconds is not None and seconds <= 0
    bookmark.places = {line["line"]: line["place"] for line in lines} if is_busy else {}
    return seconds


async def seconds_until_due(db: Session, share: Share) -> float | None:
    """Returns the wait until a job can be claimed, which is zero if one can now."""
    await db.prefer_indexes()
    seconds: float | None = await db.value(
        f"""SELECT extract(epoch FROM min(coalesce(
                (SELECT statement_timestamp() FROM jobs WHERE {_DUE} ORDER BY run_at LIMIT 1),
                (SELECT run_at FROM jobs WHERE {_OURS} AND run_at > statement_timestamp() ORDER BY run_at LIMIT 1)
            )) - statement_timestamp())::float FROM {_LINES}""",
        *share.arguments(),
    )
    return seconds


async def claim(tx: Session, share: Share, limit: int, bookmark: Bookmark | None = None) -> list[Job]:
    """Takes up to `limit` jobs that are due, under a new lease each."""
    order = "step = 'check', deadline, run_at" if share.lane == "urgent" else "run_at"
    await tx.prefer_indexes()
    due = await tx.rows(
        f"""SELECT id, key FROM {_LINES}, LATERAL (
                SELECT id, key, step, deadline, run_at FROM jobs WHERE {_DUE} AND {_from_bookmark("$7")}
                ORDER BY {order} LIMIT $6 FOR UPDATE SKIP LOCKED) AS due
            ORDER BY {order} LIMIT $6""",
        *(*share.arguments(), limit, bookmark.places if bookmark else {}),
    )
    claimed = await _take(tx, [row["id"] for row in due if not row["key"]])
    for row in due:
        # Only tried, since the row's lock is already held. The key is then judged again under its lock.
        lock = "SELECT pg_try_advisory_xact_lock(hashtextextended($1, 0))"
        if row["key"] and await tx.value(lock, jobs.lock_name(row["key"])):
            claimed += await _take(tx, [row["id"]])
    for job in claimed:
        if job.state == "running" and not job.quiet and not job.attempts and len(job.stored_history) == 2:
            jobs.announce(tx, job)  # the first try only
    return claimed


async def _take(tx: Session, ids: list[UUID]) -> list[Job]:
    if not ids:
        return []
    for state in _STARTS_FROM:
        states.check(state, "running")
    rows = await tx.rows(
        f"""UPDATE jobs SET lease = gen_random_uuid(), claimed_at = clock_timestamp(),
                run_at = clock_timestamp() + make_interval(secs => $2), checks = checks + (step = 'check')::int,
                state = CASE WHEN {_STARTS} THEN 'running' ELSE state END,
                history = CASE WHEN {_STARTS} THEN history || {jobs.history_entry("'running'")} ELSE history END
            WHERE id = ANY($1) AND {_KEY_ALLOWS} RETURNING {COLUMNS}""",
        *(ids, LEASE_SECONDS),
    )
    return [Job(**row) for row in rows]


async def renew(db: Session, held: Collection[Job]) -> None:
    """Extends the leases that are still held."""
    await db.prefer_indexes()
    await db.run(
        """UPDATE jobs SET run_at = clock_timestamp() + make_interval(secs => $3)
           WHERE id = ANY(ARRAY(SELECT id FROM jobs WHERE id = ANY($1) AND lease = ANY($2) FOR UPDATE SKIP LOCKED))""",
        *([job.id for job in held], [job.lease for job in held], LEASE_SECONDS),
    )


async def fence(tx: Session, claimed: Sequence[Job]) -> list[Job]:
    """Locks and returns the jobs that these claims still hold."""
    leases = {job.id: job.lease for job in claimed}
    return [job for job in await jobs.lock_all(tx, claimed) if job.lease == leases[job.id]]
