"""The changes of balance group that we know of."""

from datetime import datetime, timedelta
from typing import Any

from gateway.isom.changes.models import Change
from gateway.store.database import Session

_COLUMNS = "number, change, issued_at, respond_by, leeway, own, answer"

# Until the change takes effect, the job is how we know OKTE's notice of it for our own request.
STILL_ASKED = "kind = 'isom.balance_group_change_create' AND payload ->> 'from' >= to_char(now(), 'YYYY-MM-DD')"


async def get(db: Session, participant: str, id: str) -> dict[str, Any] | None:
    return await db.row(
        f"SELECT {_COLUMNS} FROM isom_group_changes WHERE participant = $1 AND id = $2", participant, id
    )


async def put(
    tx: Session,
    participant: str,
    change: Change,
    issued_at: datetime,
    respond_by: datetime,
    leeway: timedelta,
    *,
    own: bool,
) -> dict[str, Any]:
    """The newest message says what it is, and the oldest by when to respond."""
    stored = change.model_dump(mode="json", exclude_defaults=True)  # the release before refuses keys that it lacks
    (row,) = await tx.rows(
        f"""INSERT INTO isom_group_changes AS kept (participant, id, change, issued_at, respond_by, leeway, own)
            VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (participant, id) DO UPDATE
            SET change = CASE WHEN $4 >= kept.issued_at THEN excluded.change ELSE kept.change END,
                issued_at = greatest($4, kept.issued_at), respond_by = least($5, kept.respond_by), own = kept.own OR $7
            RETURNING {_COLUMNS}""",
        *(participant, change.id, stored, issued_at, respond_by, leeway, own),
    )
    return row


async def last_listed(db: Session, participant: str) -> datetime | None:
    query = "SELECT asked_at FROM isom_change_listings WHERE participant = $1"
    asked_at: datetime | None = await db.value(query, participant)
    return asked_at


async def note_listing(tx: Session, participant: str, asked_at: datetime) -> None:
    await tx.run(
        """INSERT INTO isom_change_listings AS kept (participant, asked_at) VALUES ($1, $2)
           ON CONFLICT (participant) DO UPDATE SET asked_at = greatest($2, kept.asked_at)""",
        *(participant, asked_at),
    )


async def note_answer(tx: Session, participant: str, id: str, answer: str | None) -> dict[str, Any] | None:
    query = f"UPDATE isom_group_changes SET answer = $3 WHERE participant = $1 AND id = $2 RETURNING {_COLUMNS}"
    return await tx.row(query, participant, id, answer)


async def listing(
    db: Session, participant: str, point: str | None, before: int | None, limit: int
) -> list[dict[str, Any]]:
    return await db.rows(
        f"""SELECT {_COLUMNS} FROM isom_group_changes
            WHERE participant = $1 AND ($2::text IS NULL OR change ->> 'point' = $2)
              AND ($3::bigint IS NULL OR number < $3) ORDER BY number DESC LIMIT $4""",
        *(participant, point, before, limit),
    )
