"""Reading events. `Session.emit` writes them."""

from collections.abc import Sequence
from typing import Any

from gateway.store.database import Session

_WANTED = """(participant IS NULL OR $2::text[] IS NULL OR participant = ANY($2))
             AND ($3::text IS NULL OR type = $3)"""


async def after(
    db: Session, last_seen: int, participants: Sequence[str] | None, *, type: str | None, limit: int
) -> list[dict[str, Any]]:
    """In commit order. Events of no participant are for all."""
    return await db.rows(
        f"""SELECT id, type, at AS timestamp, participant, severity, data FROM events
            WHERE id > $1 AND {_WANTED} ORDER BY id LIMIT $4""",
        *(last_seen, participants, type, limit),
    )


async def last_removed(db: Session, last_seen: int, participants: Sequence[str], *, type: str | None) -> int | None:
    """Of those that `after` would have given."""
    query = f"SELECT max(last_id) FROM removed_events WHERE last_id > $1 AND {_WANTED}"
    last: int | None = await db.value(query, last_seen, participants, type)
    return last


async def newest(db: Session) -> int:
    """No event with this id or a lower one is still to come."""
    last: int = await db.value("SELECT coalesce(max(id), 0) FROM events")
    return last
