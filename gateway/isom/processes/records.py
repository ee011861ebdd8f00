"""The entries that were seen, and when the feed last answered."""

from datetime import datetime
from typing import Any

from gateway.isom.processes.models import FeedEntry
from gateway.store.database import Session


async def note_look(tx: Session) -> bool:
    """Whether it is the first ever. Also lets only one look at a time add entries."""
    await tx.lock("isom feed")
    first = not await tx.value("SELECT true FROM isom_feed")
    await tx.run(
        "INSERT INTO isom_feed (looked_at) VALUES (now()) ON CONFLICT (only_row) DO UPDATE SET looked_at = now()"
    )
    return first


async def unseen(db: Session, entries: list[FeedEntry]) -> list[FeedEntry]:
    rows = await db.rows("SELECT id FROM isom_processes WHERE id = ANY($1)", [each.id for each in entries])
    seen = {row["id"] for row in rows}
    return list({each.id: each for each in entries if each.id not in seen}.values())


async def add(tx: Session, entry: FeedEntry) -> None:
    await tx.run("INSERT INTO isom_processes (id, entry) VALUES ($1, $2)", entry.id, entry)


async def listing(db: Session, before: int | None, limit: int) -> list[dict[str, Any]]:
    query = (
        "SELECT number, entry FROM isom_processes WHERE $1::bigint IS NULL OR number < $1 ORDER BY number DESC LIMIT $2"
    )
    return await db.rows(query, before, limit)


async def status(db: Session) -> dict[str, Any]:
    return {"feed_read_at": await db.value("SELECT looked_at FROM isom_feed")}


async def silent_since(db: Session, watch: str) -> datetime | None:
    """The last answer or, if there has been none, when the jobs of that kind began to ask."""
    since: datetime | None = await db.value(
        """SELECT coalesce((SELECT looked_at FROM isom_feed),
                           (SELECT min(created_at) FROM jobs
                            WHERE ended_at IS NULL AND parent_id IS NULL AND kind = $1))""",
        watch,
    )
    return since
