"""Stores how far each webhook and alert channel has come in the events, and which gateway serves it now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from pydantic import Field

from gateway.market.types import Model, Moment
from gateway.store.database import Session

LEASE = timedelta(seconds=10)

_NOT_FAILING = "failures = 0, failing_since = NULL, error = NULL, stuck_on = NULL"


class SubscriberStatus(Model):
    """How a webhook's endpoint, or a channel for alerts, stands."""

    name: str
    failing: bool
    failures: int = Field(description="In a row")
    failing_since: Moment | None
    error: str | None
    stuck_on: int | None = Field(description="The id of the event that it does not take")
    next_try_at: Moment | None
    behind: int = Field(description="How many events it has yet to look at")


@dataclass(frozen=True)
class Claimed:
    """Where a subscriber stands when a gateway begins to serve it."""

    position: int  # the last event that it is done with
    failures: int


@dataclass(frozen=True)
class CauseTimes:
    """When a channel was last alerted of a cause, and when the cause last raised an event."""

    alerted_at: datetime
    seen_at: datetime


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


async def claim(db: Session, key: str, lease: UUID) -> Claimed | None:
    """Leases a subscriber if events wait for it, its backoff is over and no gateway is serving it."""
    row = await db.row(
        """UPDATE subscribers SET lease = $2, free_at = clock_timestamp() + $3
           WHERE key = $1 AND free_at <= clock_timestamp() AND position < (SELECT max(id) FROM events)
           RETURNING position, failures""",
        *(key, lease, LEASE),
    )
    return Claimed(**row) if row else None


async def renew(db: Session, key: str, lease: UUID) -> bool:
    """Renews a lease. Returns False if another gateway has taken over."""
    query = "UPDATE subscribers SET free_at = clock_timestamp() + $3 WHERE key = $1 AND lease = $2 RETURNING true"
    return bool(await db.value(query, key, lease, LEASE))


async def advance(db: Session, key: str, lease: UUID, position: int) -> bool:
    """Moves a subscriber past an event, and renews the lease. Returns False if another gateway has taken over."""
    query = f"""UPDATE subscribers SET position = $3, free_at = clock_timestamp() + $4, {_NOT_FAILING}
               WHERE key = $1 AND lease = $2 RETURNING true"""
    return bool(await db.value(query, key, lease, position, LEASE))


async def back_off(db: Session, key: str, lease: UUID, event_id: int, error: str, wait: timedelta) -> bool:
    """Records a failure, and ends the lease. Returns False if another gateway has taken over."""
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
    """Ends a lease, so that any gateway can serve the subscriber at once."""
    query = "UPDATE subscribers SET lease = NULL, free_at = clock_timestamp() WHERE key = $1 AND lease = $2"
    await db.run(query, key, lease)


async def statuses(db: Session, keys: Sequence[str], names: Sequence[str]) -> list[SubscriberStatus]:
    """Returns the status of each key in their order, under the name that goes with it."""
    rows = await db.rows(
        """SELECT asked.name, coalesce(failures, 0) > 0 AS failing, coalesce(failures, 0) AS failures,
                  failing_since, error, stuck_on,
                  CASE WHEN failures > 0 AND lease IS NULL THEN free_at END AS next_try_at,
                  (SELECT count(*) FROM events WHERE id > position) AS behind
           FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS asked (key, name, place)
           LEFT JOIN subscribers USING (key) ORDER BY place""",
        *(keys, names),
    )
    return [SubscriberStatus.model_validate(row) for row in rows]


async def last_of_cause(db: Session, key: str, cause: str) -> CauseTimes | None:
    """Returns what a channel has had of a cause, unless that is forgotten."""
    row = await db.row("SELECT alerted_at, seen_at FROM alert_causes WHERE subscriber = $1 AND cause = $2", key, cause)
    return CauseTimes(**row) if row else None


async def note_cause(
    db: Session, key: str, cause: str, subject: str | None, *, alerted_at: datetime, seen_at: datetime
) -> None:
    """Records that a cause has raised an event.

    A cause that has hit several subjects keeps none, since mending one of them does not end the storm.
    """
    await db.run(
        """INSERT INTO alert_causes AS known (subscriber, cause, subject, alerted_at, seen_at)
           VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subscriber, cause) DO UPDATE
           SET alerted_at = $4, seen_at = $5,
               subject = CASE WHEN known.subject = $3 OR known.alerted_at < $4 THEN $3 END""",
        *(key, cause, subject, alerted_at, seen_at),
    )


async def forget_mended(db: Session, key: str, subject: str, *, but: str) -> None:
    """Forgets the causes of a subject that is mended, so that its next trouble is an alert again."""
    query = "DELETE FROM alert_causes WHERE subscriber = $1 AND subject = $2 AND cause <> $3"
    await db.run(query, key, subject, but)


async def forget_causes(db: Session, key: str, before: datetime) -> None:
    """Forgets the causes that have raised no event since then."""
    await db.run("DELETE FROM alert_causes WHERE subscriber = $1 AND seen_at < $2", key, before)
