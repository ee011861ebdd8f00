"""Finds and changes jobs. A key's lock is always taken before a row's."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any
from uuid import UUID

from gateway.market.errors import Conflict
from gateway.store import plans
from gateway.store.database import Session
from gateway.store.event_data import Severity
from gateway.store.jobs import states
from gateway.store.jobs.models import (
    COLUMNS,
    FALLBACK_RANK,
    GATEWAY,
    NEW_COLUMNS,
    Job,
    JobChanged,
    JobHead,
    NewJob,
    Origin,
    Outcome,
)
from gateway.store.jobs.progress import Counters, ParentProgress, Progress
from gateway.store.journal import Message

_WITHOUT_CONTENTS = COLUMNS.replace("jobs.payload AS", "NULL AS").replace("jobs.notes AS", "NULL AS")
_NOW_TEXT = """to_char(clock_timestamp(), 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')"""


def history_entry(state: str, remark: str = "NULL") -> str:
    """Returns SQL for one more line of history, from two SQL expressions."""
    line = f"jsonb_build_object('state', {state}, 'at', {_NOW_TEXT}, 'note', {remark})"
    return f"jsonb_build_array(jsonb_strip_nulls({line}))"


_NEW = {column: f"${number}" for number, column in enumerate(NEW_COLUMNS, 1)}
_INSERT = f"""
    INSERT INTO jobs ({", ".join(_NEW)}, run_at, history)
    VALUES ({", ".join(_NEW.values())},
            CASE WHEN NOT {_NEW["unapproved"]} THEN greatest({_NEW["send_at"]}, clock_timestamp()) END,
            {history_entry(_NEW["state"] + "::text")})
    ON CONFLICT (unique_key) WHERE unique_key IS NOT NULL DO NOTHING
"""
_MOVE = f"""
    state = $2, step = $3, run_at = clock_timestamp() + make_interval(secs => $4),
    lease = NULL, open_request = NULL, ended_at = CASE WHEN NOT $5 THEN clock_timestamp() END,
    reasons = coalesce($6, reasons), result = coalesce($7, result), notes = notes || $8,
    lands_until = greatest(lands_until, $9), verdict_by = coalesce($10, verdict_by), assumed = $11,
    unapproved = unapproved OR $2 = 'awaiting_approval',
    approved_by = CASE WHEN $2 <> 'awaiting_approval' THEN approved_by END,
    history = CASE WHEN state = $2 AND $12::text IS NULL THEN history
                   ELSE history || {history_entry("$2::text", "$12::text")} END
"""


async def select(db: Session, condition: str, *arguments: Any) -> list[Job]:
    """Returns the jobs that meet an SQL condition."""
    return [Job(**row) for row in await db.rows(f"SELECT {COLUMNS} FROM jobs WHERE {condition}", *arguments)]


async def _first(db: Session, condition: str, *arguments: Any) -> Job | None:
    return next(iter(await select(db, condition, *arguments)), None)


async def _update(tx: Session, job: Job, changes: str, *arguments: Any) -> Job:
    (updated,) = await _update_all(tx, changes, [(job.id, *arguments)])
    return updated


async def _update_all(tx: Session, changes: str, arguments: Sequence[Sequence[Any]]) -> list[Job]:
    """Runs one update for each set of arguments, whose first is the job's id."""
    query = f"UPDATE jobs SET {changes} WHERE id = $1 RETURNING {COLUMNS}"
    return [Job(**row) for row in await tx.rows_for_each(query, arguments)]


async def insert(tx: Session, new: NewJob) -> Job | None:
    """Stores a new job. Returns None if its unique key is taken."""
    row = await tx.row(f"{_INSERT} RETURNING {COLUMNS}", *new.values())
    if row is None:
        return None
    job = Job(**row)
    tx.wake(job.topic)
    if not job.quiet:
        announce(tx, job)
    return job


async def insert_children(tx: Session, parent: Job, children: Iterable[NewJob]) -> None:
    """Stores the calls of a pull or a file, which are sent when and as their parent was asked for."""
    origin = Origin(submitted_by=parent.submitted_by, send_at=parent.send_at)
    await tx.rows_for_each(_INSERT, [replace(new, parent_id=parent.id, origin=origin).values() for new in children])
    await plans.analyse_if_outgrown(tx, "jobs")


async def get(db: Session, id: UUID) -> Job | None:
    """Returns the job with that id."""
    return await _first(db, "id = $1", id)


async def has_ended(db: Session, id: UUID) -> bool:
    """Whether a job has ended, without reading it."""
    return bool(await db.value("SELECT ended_at IS NOT NULL FROM jobs WHERE id = $1", id))


def lock_name(key: str) -> str:
    """Returns the name of a key's lock. Keys that differ only after a # share one, as a reply can touch them all."""
    return key.partition("#")[0]


async def lock_key(tx: Session, key: str | None) -> None:
    """Locks a key until the commit."""
    if key:
        await tx.lock(lock_name(key))


async def lock(tx: Session, job: Job) -> Job:
    """Locks a job's key and row, and returns the job as it is now."""
    if not (current := await lock_all(tx, [job])):
        raise Conflict("removed", f"Retention has just removed job {job.id}.")
    return current[0]


async def lock_all(tx: Session, some: Sequence[Job]) -> list[Job]:
    """Does the same for several jobs, and leaves out those that retention has removed."""
    if keys := sorted({lock_name(job.key) for job in some if job.key}):
        await tx.lock(*keys)
    return await select(tx, "id = ANY($1) ORDER BY id FOR UPDATE", [job.id for job in some])


async def move(tx: Session, job: Job, outcome: Outcome) -> Job:
    """Applies an outcome to a locked job."""
    return (await move_all(tx, [(job, outcome)]))[0]


async def move_all(tx: Session, moves: Sequence[tuple[Job, Outcome]]) -> list[Job]:
    """Applies outcomes to locked jobs, and raises their events. It ends any lease, and so fences out the holder."""
    all_moved = await _update_all(tx, _MOVE, [_move_arguments(job, outcome) for job, outcome in moves])
    for (job, outcome), moved in zip(moves, all_moved, strict=True):
        for event in outcome.events:
            tx.emit(job.participant, event)
        if moved.run_at and moved.run_at <= moved.now and moved.lane != "bulk":
            tx.wake(moved.topic)
        if _worth_an_event(job, moved):
            announce(tx, moved)
    return all_moved


def _move_arguments(job: Job, outcome: Outcome) -> tuple[Any, ...]:
    states.check(job.state, outcome.state, assumed=job.assumed)
    is_open = outcome.state in states.OPEN
    return (
        *(job.id, outcome.state, outcome.step, outcome.after if is_open else None, is_open),
        *(
            outcome.reasons,
            outcome.result,
            outcome.changed_notes(),
            outcome.lands_until,
            outcome.verdict_by,
            outcome.assumed,
        ),
        outcome.remark,
    )


def _worth_an_event(old: Job, new: Job) -> bool:
    if new.quiet:
        gone_wrong = new.state == "failed" and new.parent_id is None and new.system != GATEWAY
        return new.ended and (gone_wrong or (new.system == GATEWAY and new.progress_as(ParentProgress).report_end))
    if new.state == old.state:
        return new.state == "in_doubt" and new.run_at is None  # from now on it needs a person
    return not (old.state == "running" and new.state == "queued")  # between tries


def announce(tx: Session, job: Job) -> None:
    """Raises the event for a job's present state."""
    tx.emit(job.participant, JobChanged(**dict(job.view()), severity=_severity(job)))


def _severity(job: Job) -> Severity:
    if job.state == "in_doubt":
        return "warning" if job.run_at else "critical"
    if job.state == "awaiting_approval":
        return "warning"
    if job.state in ("rejected", "failed", "missed"):
        return "critical" if job.deadline else "warning"
    return "warning" if job.state == "partial" else "info"


async def open_requests(tx: Session, requests: Sequence[tuple[Job, UUID, Progress | None]]) -> None:
    """Notes requests that are about to leave: all attempts, or all questions about one."""
    changes = "open_request = $2, messages = messages || $2::uuid, notes = notes || $3"
    if any(job.step == "send" for job, _, _ in requests):
        changes += ", attempts = attempts + 1, checks = 0, last_attempt = $2, sent_at = clock_timestamp()"
    arguments = [(job.id, request_id, prepared.stored() if prepared else {}) for job, request_id, prepared in requests]
    await tx.rows_for_each(f"UPDATE jobs SET {changes} WHERE id = $1", arguments)


async def add_replies(tx: Session, replies: Sequence[Message]) -> bool:
    """Adds replies to their jobs. Returns whether one was so late that its job is in doubt, which then falls due."""
    late = "state = 'in_doubt' AND lease IS NULL AND last_attempt = $3"
    rows = await tx.rows_for_each(
        f"""UPDATE jobs SET messages = messages || $2::uuid,
                open_request = CASE WHEN {late} THEN $3 ELSE open_request END,
                run_at = CASE WHEN {late} THEN clock_timestamp() ELSE run_at END
            WHERE id = $1 RETURNING {late} AS late""",
        [(reply.job_id, reply.id, reply.reply_to) for reply in replies],
    )
    return any(row["late"] for row in rows)


async def reopen_request(tx: Session, job: Job, request_id: UUID) -> Job:
    """Has a worker read that request's reply from the journal again."""
    tx.wake(job.topic)
    return await _update(tx, job, "open_request = $2, run_at = clock_timestamp()", request_id)


async def add_message(tx: Session, job: Job, message_id: UUID) -> Job:
    """Adds a message of the journal to a job."""
    return await _update(tx, job, "messages = messages || $2::uuid", message_id)


async def set_rank(tx: Session, job: Job, rank: int) -> Job:
    """Gives a job another place on its key than the last."""
    return await _update(tx, job, "rank = $2", rank)


async def mark_approved(tx: Session, job: Job, person: str) -> Job:
    """Notes who has approved a job, and lets it be warned of anew."""
    return await _update(tx, job, "unapproved = false, approved_by = $2, warned = NULL", person)


async def mark_warned(tx: Session, job: Job, threshold: float) -> Job:
    """Notes the last warning that was raised about a job's gate."""
    return await _update(tx, job, "warned = $2", threshold)


async def set_deadline(tx: Session, job: Job, deadline: datetime) -> Job:
    """Moves a job's gate, and lets it be warned of anew."""
    return await _update(tx, job, "deadline = $2, warned = NULL", deadline)


async def hold_until(tx: Session, job: Job, moment: datetime) -> Job:
    """Moves the time at which a waiting job falls due."""
    tx.wake(job.topic)
    return await _update(tx, job, "send_at = $2, run_at = CASE WHEN state = 'queued' THEN $2 ELSE run_at END", moment)


async def on_key(db: Session, key: str) -> list[Job]:
    """Returns the jobs on a key, oldest first."""
    return await select(db, "key = $1 ORDER BY rank, number", key)


async def newest_on_key(db: Session, key: str) -> JobHead | None:
    """Returns the job that was made last on a key."""
    row = await db.row("SELECT id, state, number FROM jobs WHERE key = $1 ORDER BY number DESC LIMIT 1", key)
    return JobHead(**row) if row else None


async def last_rank(db: Session, key: str) -> int | None:
    """Returns the rank of the last request on a key that is neither cancelled nor a fallback."""
    query = "SELECT max(rank) FROM jobs WHERE key = $1 AND state <> 'cancelled' AND rank <> $2"
    rank: int | None = await db.value(query, key, FALLBACK_RANK)
    return rank


async def any_open(db: Session, key: str) -> bool:
    """Whether a job on a key has not ended."""
    return bool(await db.value("SELECT EXISTS (SELECT FROM jobs WHERE key = $1 AND ended_at IS NULL)", key))


async def has_successor(db: Session, job: Job) -> bool:
    """Whether a later job that is due replaces this one. What was over before a copy was made does not.

    One that was never released by an approval replaces only another such.
    """
    query = """SELECT EXISTS (SELECT FROM jobs WHERE key = $1 AND (rank, number) > ($2, $3) AND state <> 'cancelled'
                              AND (send_at IS NULL OR send_at <= least(clock_timestamp(), ended_at))
                              AND (ended_at IS NULL OR ended_at > $4)
                              AND ($5 OR NOT unapproved OR attempts > 0 OR state = ANY($6)))"""
    arguments = job.key, job.rank, job.number, job.created_at, job.unapproved, list(states.VERDICTS)
    return job.replaces and bool(await db.value(query, *arguments))


async def unsent_before(tx: Session, job: Job) -> list[Job]:
    """Locks and returns the jobs before this one on its key that wait to be approved or sent."""
    condition = "key = $1 AND (rank, number) < ($2, $3) AND state = ANY($4) ORDER BY number FOR UPDATE"
    return await select(tx, condition, job.key, job.rank, job.number, list(states.UNSENT))


async def by_idempotency_key(db: Session, token: str, key: str) -> Job | None:
    """Returns the job that a token made with that Idempotency-Key."""
    return await _first(db, "submitted_by = $1 AND idempotency_key = $2", token, key)


async def by_unique_key(db: Session, key: str) -> Job | None:
    """Returns the gateway's own job with that unique key."""
    return await _first(db, "unique_key = $1", key)


async def by_reference(db: Session, reference: str) -> Job | None:
    """Finds the job that a callback means: of those that may have left, the oldest open one, or else the newest."""
    order = "ORDER BY ended_at IS NOT NULL, CASE WHEN ended_at IS NULL THEN number ELSE -number END LIMIT 1"
    return await _first(db, f"reference = $1 AND coalesce(sent_at, lands_until) IS NOT NULL {order}", reference)


async def with_deadline(db: Session) -> list[Job]:
    """Returns the unfinished jobs that must make a gate, nearest first.

    It is called several times a second, so they lack payload and notes, which can hold a megabyte. `lock` gives those.
    """
    condition = "ended_at IS NULL AND parent_id IS NULL AND deadline IS NOT NULL ORDER BY deadline"
    return [Job(**row) for row in await db.rows(f"SELECT {_WITHOUT_CONTENTS} FROM jobs WHERE {condition}")]


async def with_gate(db: Session) -> list[Job]:
    """Returns the unfinished jobs that must make a named gate, or wait for one."""
    return await select(db, "ended_at IS NULL AND parent_id IS NULL AND gate IS NOT NULL ORDER BY key")


async def unconfirmed(tx: Session, kinds: Sequence[str]) -> list[Job]:
    """Locks and returns the unfinished jobs of these kinds that OKTE is not known to have."""
    condition = "ended_at IS NULL AND state <> 'pending' AND kind = ANY($1)"
    return await select(tx, f"{condition} ORDER BY number FOR UPDATE", kinds)


async def overdue_verdicts(db: Session) -> list[Job]:
    """Returns the pending jobs whose `verdict_timeout` has passed."""
    return await select(db, "state = 'pending' AND verdict_by <= clock_timestamp()")


async def children(db: Session, parent: Job, of_states: Sequence[str], limit: int | None = None) -> list[Job]:
    """Returns a parent's calls in these states, oldest first."""
    return await select(db, "parent_id = $1 AND state = ANY($2) ORDER BY number LIMIT $3", parent.id, of_states, limit)


async def count_children(db: Session, parent: Job) -> dict[str, int]:
    """Counts a parent's calls by state."""
    rows = await db.rows("SELECT state, count(*) FROM jobs WHERE parent_id = $1 GROUP BY state", parent.id)
    return {row["state"]: row["count"] for row in rows}


async def ask_to_cancel(tx: Session, job: Job, person: str) -> Job:
    """Records the wish and leaves the job with its worker, since only that one will know whether anything left."""
    entry = history_entry("state", "$3::text")
    changes = f"notes = notes || $2, history = history || {entry}"
    return await _update(tx, job, changes, Counters(cancelled_by=person).stored(), f"{person} asked to cancel it")


async def cancel_children(tx: Session, parent: Job, person: str) -> None:
    """Cancels a parent's waiting calls in one statement, and lets the running ones make no further attempt."""
    states.check("queued", "cancelled")
    await tx.run(
        f"""UPDATE jobs SET state = 'cancelled', history = history || {history_entry("'cancelled'")}, run_at = NULL,
                lease = NULL, ended_at = clock_timestamp() WHERE parent_id = $1 AND state = 'queued'""",
        parent.id,
    )
    await tx.run(
        "UPDATE jobs SET notes = notes || $2 WHERE parent_id = $1 AND state = 'running'",
        *(parent.id, Counters(cancelled_by=person).stored()),
    )


async def retry_children(tx: Session, parent: Job, counters: Counters, left_out: Sequence[UUID]) -> None:
    """Queues a parent's failed calls again, with these counters."""
    states.check("failed", "queued")
    rows = await tx.rows(
        f"""WITH moved AS (
                UPDATE jobs SET state = 'queued', history = history || {history_entry("'queued'")}, step = 'send',
                    notes = notes || $2 || jsonb_build_object('attempts_before', attempts),
                    run_at = clock_timestamp(), ended_at = NULL, assumed = false
                WHERE parent_id = $1 AND state = 'failed' AND id <> ALL($3) RETURNING system || '/' || lane AS topic)
            SELECT DISTINCT topic FROM moved""",
        *(parent.id, counters.stored(), left_out),
    )
    for row in rows:
        tx.wake(row["topic"])


async def hasten_retries(tx: Session, system: str, participant: str) -> None:
    """Lets an account's jobs with a gate try again now, if they wait after a failed call."""
    await tx.run(
        """UPDATE jobs SET run_at = clock_timestamp() WHERE id = ANY(ARRAY(
               SELECT id FROM jobs WHERE ended_at IS NULL AND parent_id IS NULL AND deadline IS NOT NULL
                 AND (system, participant) = ($1, $2) AND state IN ('queued', 'in_doubt') AND attempts > 0
                 AND lease IS NULL AND run_at > now() FOR UPDATE SKIP LOCKED))""",
        *(system, participant),
    )


async def hasten_children(tx: Session, parent: Job) -> None:
    """Lets a parent's waiting calls go now."""
    await tx.run(
        "UPDATE jobs SET run_at = clock_timestamp() WHERE parent_id = $1 AND state = 'queued' AND run_at > now()",
        parent.id,
    )
