"""How far each webhook and alert channel has come in the events, and which gateway serves it now."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from gateway.store.database import Session

LEASE = timedelta(seconds=10)

_NOT_FAILING = "failures = 0, failing_since = NULL, error = NULL, stuck_on = NULL"


async def enrol(tx: Session, labels: Mapping[str, str]) -> None:
    """Records the configured subscribers, given as the label of each key.

    A new one starts with the next event. If it takes the label of one that has just left the configuration, it goes
    on where that one stood, so that correcting an address loses nothing.
    """
    keys = list(labels)
    await tx.lock("subscribers")
    await tx.run(
        """INSERT INTO subscribers (key, position)
           SELECT new.key, coalesce(
               (SELECT min(position) FROM subscribers old WHERE old.label = new.label AND old.key <> ALL($1)),
               (SELECT max(id) FROM events), 0)
           FROM unnest($1::text[], $2::text[]) AS new (key, label) ON CONFLICT DO NOTHING""",
        *(keys, list(labels.values())),
    )
    await tx.run(
        "UPDATE subscribers SET label = ($2::text[])[array_position($1::text[], key)]", keys, list(labels.values())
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
    query = f"""UPDATE subscribers SET position = $3, free_at = clock_timestamp() + $4, {_NOT_FAILING}
               WHERE key = $1 AND lease = $2 RETURNING true"""
    return bool(await db.value(query, key, lease, position, LEASE))


async def back_off(db: Session, key: str, lease: UUID, event_id: int, error: str, wait: timedelta) -> bool:
    query = """UPDATE subscribers SET lease = NULL, free_at = clock_timestamp() + $4, error = $3, stuck_on = $5,
                      failures = failures + 1, failing_since = coalesce(failing_since, clock_timestamp())
               WHERE key = $1 AND lease = $2 RETURNING true"""
    return bool(await db.value(query, key, lease, error, wait, event_id))


async def skip(db: Session, key: str, event_id: int) -> bool:
    """Moves a subscriber past the event that it is stuck on. A try that is under way loses its lease."""
    query = f"""UPDATE subscribers SET position = $2, lease = NULL, free_at = clock_timestamp(), {_NOT_FAILING}
                WHERE key = $1 AND stuck_on = $2 AND position < $2 RETURNING true"""
    return bool(await db.value(query, key, event_id))


async def release(db: Session, key: str, lease: UUID) -> None:
    query = "UPDATE subscribers SET lease = NULL, free_at = clock_timestamp() WHERE key = $1 AND lease = $2"
    await db.run(query, key, lease)


async def progress(db: Session, keys: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each key, in their order."""
    return await db.rows(
        """SELECT coalesce(failures, 0) AS failures, failing_since, error, stuck_on,
                  CASE WHEN failures > 0 AND lease IS NULL THEN free_at END AS next_try_at,
                  (SELECT count(*) FROM events WHERE id > position) AS behind
           FROM unnest($1::text[]) WITH ORDINALITY AS asked (key, place) LEFT JOIN subscribers USING (key)
           ORDER BY place""",
        keys,
    )


async def last_of_cause(db: Session, key: str, cause: str) -> dict[str, Any] | None:
    return await db.row("SELECT alerted_at, seen_at FROM alert_causes WHERE subscriber = $1 AND cause = $2", key, cause)


async def note_cause(
    db: Session, key: str, cause: str, subject: str | None, *, alerted_at: datetime, seen_at: datetime
) -> None:
    """A cause that has hit several subjects keeps none, since mending one of them does not end the storm."""
    await db.run(
        """INSERT INTO alert_causes AS known (subscriber, cause, subject, alerted_at, seen_at)
           VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subscriber, cause) DO UPDATE
           SET alerted_at = $4, seen_at = $5,
               subject = CASE WHEN known.subject = $3 OR known.alerted_at < $4 THEN $3 END""",
        *(key, cause, subject, alerted_at, seen_at),
    )


async def forget_mended(db: Session, key: str, subject: str, *, but: str) -> None:
    query = "DELETE FROM alert_causes WHERE subscriber = $1 AND subject = $2 AND cause <> $3"
    await db.run(query, key, subject, but)


async def forget_causes(db: Session, key: str, before: datetime) -> None:
    await db.run("DELETE FROM alert_causes WHERE subscriber = $1 AND seen_at < $2", key, before)
