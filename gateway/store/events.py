"""Reading events. `Session.emit` writes them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pydantic import Field

from gateway.market.types import Model, Moment
from gateway.store.database import Session
from gateway.store.event_data import Severity

_SHOWN = "id, type, at AS timestamp, participant, severity, data"
# A callback that names none of our participants may be about any of them, or about a stranger.
_OF_CALLBACKS = "'notification.received', 'message.unreadable', 'callback.refused'"
_WANTED = f"""CASE WHEN participant IS NULL THEN $4 OR type NOT IN ({_OF_CALLBACKS})
                   ELSE $2::text[] IS NULL OR participant = ANY($2) END
              AND ($3::text IS NULL OR type = $3)"""


class Event(Model):
    """Something that has happened, as apps and people are told of it."""

    id: int = Field(description="Rises in commit order")
    type: str
    timestamp: Moment
    participant: str | None
    severity: Severity
    data: dict[str, Any]  # the JSON of its type's `EventData`, as the release that raised it had that
    omitted: list[str] | None = Field(
        default=None,
        description="JSON pointers to what was left out of `data`, to stay under 64 kB",
        exclude_if=lambda pointers: pointers is None,
    )
    whole_at: str | None = Field(
        default=None, description="With `omitted`: the path of the whole event", exclude_if=lambda path: path is None
    )


async def after(
    db: Session,
    last_seen: int,
    participants: Sequence[str] | None,
    *,
    type: str | None,
    limit: int,
    reaches_all: bool = False,
) -> list[Event]:
    """Lists events in commit order. Those of no participant are for all, except that callbacks need `reaches_all`."""
    query = f"SELECT {_SHOWN} FROM events WHERE id > $1 AND {_WANTED} ORDER BY id LIMIT $5"
    rows = await db.rows(query, last_seen, participants, type, reaches_all, limit)
    return [Event.model_validate(row) for row in rows]


async def get(db: Session, id: int, participants: Sequence[str], *, reaches_all: bool) -> Event | None:
    """Returns one event, if `after` would give it."""
    query = f"SELECT {_SHOWN} FROM events WHERE id = $1 AND {_WANTED}"
    row = await db.row(query, id, participants, None, reaches_all)
    return Event.model_validate(row) if row else None


async def warnings(
    db: Session, since: datetime, participants: Sequence[str], *, without: Sequence[str], limit: int, reaches_all: bool
) -> list[Event]:
    """Lists the warning and critical events since a time, newest first. `without` has patterns of types for LIKE."""
    query = f"""SELECT {_SHOWN} FROM events WHERE severity <> 'info' AND at > $1 AND {_WANTED} AND type NOT LIKE ALL($5)
                ORDER BY at DESC LIMIT $6"""
    rows = await db.rows(query, since, participants, None, reaches_all, without, limit)
    return [Event.model_validate(row) for row in rows]


async def last_removed(
    db: Session, last_seen: int, participants: Sequence[str], *, type: str | None, reaches_all: bool
) -> int | None:
    """Of those that `after` would have given."""
    query = f"SELECT max(last_id) FROM removed_events WHERE last_id > $1 AND {_WANTED}"
    last: int | None = await db.value(query, last_seen, participants, type, reaches_all)
    return last


async def newest(db: Session) -> int:
    """No event with this id or a lower one is still to come."""
    last: int = await db.value("SELECT coalesce(max(id), 0) FROM events")
    return last


def looked_at(batch: Sequence[Event], limit: int, newest_before: int) -> int:
    """Returns where a reader goes on after a batch from `after`: past the events that were not for it."""
    last = batch[-1].id if batch else 0
    return last if len(batch) == limit else max(last, newest_before)
