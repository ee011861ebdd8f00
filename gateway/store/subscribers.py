"""How far each webhook and alert channel has come in the events, and which gateway serves it now."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from gateway.store.database import Session

LEASE = timedelta(seconds=10)


async def enrol(db: Session, key: str) -> None:
    """A new one starts with the next event."""
    await db.run(
        "INSERT INTO subscribers (key, position) SELECT $1, coalesce(max(id), 0) FROM events ON CONFLICT DO NOTHING",
        key,
    )


async def claim(db: Session, key: str, lease: UUID) -> dict[str, Any] | None:
    """If events wait for it, its backoff is over and no gateway is serving it."""
    return await db.row(
        """UPDATE subscribers SET lease = $2, free_at = clock_timestamp() + $3
           WHERE key = $1 AND free_at <= clock_timestamp() AND position < (SELECT max(id) FROM events)
           RETURNING position, failures""",
        *(key, lease, LEASE),
    )


async def renew(db: Session, key: str, lease: UUID) -> bool:
    query = "UPDATE subscribers SET free_at = clock_timestamp() + $3 WHERE key = $1 AND lease = $2 RETURNING true"
    return bool(await db.value(query, key, lease, LEASE))


async def advance(db: Session, key: str, lease: UUID, position: int) -> bool:
    """Also renews the lease. False if another gateway has taken over."""
    query = """UPDATE subscribers SET position = $3, free_at = clock_timestamp() + $4,
                                      failures = 0, failing_since = NULL, error = NULL
               WHERE key = $1 AND lease = $2 RETURNING true"""
    return bool(await db.value(query, key, lease, position, LEASE))


async def back_off(db: Session, key: str, lease: UUID, error: str, wait: timedelta) -> bool:
    query = """UPDATE subscribers SET lease = NULL, free_at = clock_timestamp() + $4, error = $3,
                      failures = failures + 1, failing_since = coalesce(failing_since, clock_timestamp())
               WHERE key = $1 AND lease = $2 RETURNING true"""
    return bool(await db.value(query, key, lease, error, wait))


async def release(db: Session, key: str, lease: UUID) -> None:
    query = "UPDATE subscribers SET lease = NULL, free_at = clock_timestamp() WHERE key = $1 AND lease = $2"
    await db.run(query, key, lease)


async def progress(db: Session, keys: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each key, in their order."""
    return await db.rows(
        """SELECT coalesce(failures, 0) AS failures, failing_since, error,
                  CASE WHEN failures > 0 AND lease IS NULL THEN free_at END AS next_try_at,
                  (SELECT count(*) FROM events WHERE id > position) AS behind
           FROM unnest($1::text[]) WITH ORDINALITY AS asked (key, place) LEFT JOIN subscribers USING (key)
           ORDER BY place""",
        keys,
    )


async def last_of_cause(db: Session, key: str, cause: str) -> dict[str, Any] | None:
    return await db.row("SELECT alerted_at, seen_at FROM alert_causes WHERE subscriber = $1 AND cause = $2", key, cause)


async def note_cause(db: Session, key: str, cause: str, *, alerted_at: datetime, seen_at: datetime) -> None:
    await db.run(
        """INSERT INTO alert_causes (subscriber, cause, alerted_at, seen_at) VALUES ($1, $2, $3, $4)
           ON CONFLICT (subscriber, cause) DO UPDATE SET alerted_at = $3, seen_at = $4""",
        *(key, cause, alerted_at, seen_at),
    )


async def forget_causes(db: Session, key: str, before: datetime) -> None:
    await db.run("DELETE FROM alert_causes WHERE subscriber = $1 AND seen_at < $2", key, before)
