"""Stores the changes of balance group that we know of."""

from datetime import datetime, timedelta

from gateway.isom.changes.models import CREATE_KIND, Change, OurAnswer
from gateway.market.types import Model
from gateway.store.database import Session

_COLUMNS = "number, change, issued_at, respond_by, leeway, own, answer"

# Until the change takes effect, the job is how we know OKTE's notice of it for our own request.
STILL_ASKED = f"kind = '{CREATE_KIND}' AND payload ->> 'from' >= to_char(now(), 'YYYY-MM-DD')"


class StoredChange(Model):
    """A change of balance group, and where we stand with it."""

    number: int  # rises in the order in which changes became known
    change: Change
    issued_at: datetime  # of the newest message about it
    respond_by: datetime  # the earliest that the time to object can end
    leeway: timedelta  # how much later it may end
    own: bool  # we asked for it
    answer: OurAnswer | None

    @property
    def latest_limit(self) -> datetime:
        """The latest that the time to object can end."""
        return self.respond_by + self.leeway


async def get(db: Session, participant: str, id: str) -> StoredChange | None:
    """Returns the change with this id of OKTE's, if it is known."""
    row = await db.row(f"SELECT {_COLUMNS} FROM isom_group_changes WHERE participant = $1 AND id = $2", participant, id)
    return StoredChange.model_validate(row) if row else None


async def put(
    tx: Session,
    participant: str,
    change: Change,
    issued_at: datetime,
    respond_by: datetime,
    leeway: timedelta,
    *,
    own: bool,
) -> StoredChange:
    """Stores a change. The newest message says what it is, and the oldest by when to respond."""
    stored = change.model_dump(mode="json", exclude_defaults=True)  # the release before refuses keys that it lacks
    (row,) = await tx.rows(
        f"""INSERT INTO isom_group_changes AS kept (participant, id, change, issued_at, respond_by, leeway, own)
            VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (participant, id) DO UPDATE
            SET change = CASE WHEN $4 >= kept.issued_at THEN excluded.change ELSE kept.change END,
                issued_at = greatest($4, kept.issued_at), respond_by = least($5, kept.respond_by), own = kept.own OR $7
            RETURNING {_COLUMNS}""",
        *(participant, change.id, stored, issued_at, respond_by, leeway, own),
    )
    return StoredChange.model_validate(row)


async def last_listed(db: Session, participant: str) -> datetime | None:
    """Returns when the last whole listing of changes was asked for."""
    query = "SELECT asked_at FROM isom_change_listings WHERE participant = $1"
    asked_at: datetime | None = await db.value(query, participant)
    return asked_at


async def note_listing(tx: Session, participant: str, asked_at: datetime) -> None:
    """Records that a whole listing of changes has come."""
    await tx.run(
        """INSERT INTO isom_change_listings AS kept (participant, asked_at) VALUES ($1, $2)
           ON CONFLICT (participant) DO UPDATE SET asked_at = greatest($2, kept.asked_at)""",
        *(participant, asked_at),
    )


async def note_answer(tx: Session, participant: str, id: str, answer: OurAnswer) -> StoredChange | None:
    """Records our answer. Returns the change, or None if it is not known."""
    query = f"UPDATE isom_group_changes SET answer = $3 WHERE participant = $1 AND id = $2 RETURNING {_COLUMNS}"
    row = await tx.row(query, participant, id, answer)
    return StoredChange.model_validate(row) if row else None


async def listing(
    db: Session, participant: str, point: str | None, before: int | None, limit: int
) -> list[StoredChange]:
    """Returns the changes with a number below `before`, newest first."""
    rows = await db.rows(
        f"""SELECT {_COLUMNS} FROM isom_group_changes
            WHERE participant = $1 AND ($2::text IS NULL OR change ->> 'point' = $2)
              AND ($3::bigint IS NULL OR number < $3) ORDER BY number DESC LIMIT $4""",
        *(participant, point, before, limit),
    )
    return [StoredChange.model_validate(row) for row in rows]


async def unanswered(db: Session, participant: str, limit: int) -> list[StoredChange]:
    """Returns the other parties' changes that we have not answered and may still object to, the nearest first."""
    rows = await db.rows(
        f"""SELECT {_COLUMNS} FROM isom_group_changes
            WHERE participant = $1 AND NOT own AND answer IS NULL AND respond_by + leeway > now()
            ORDER BY respond_by LIMIT $2""",
        *(participant, limit),
    )
    return [StoredChange.model_validate(row) for row in rows]
