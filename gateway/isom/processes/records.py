"""Keeps the entries that were seen, and when the feed last answered."""

from datetime import datetime
from typing import NamedTuple

from gateway.isom.processes.models import FeedEntry, FeedStatus
from gateway.store.database import Session


class NumberedEntry(NamedTuple):
    """An entry, with its place in the order in which they were seen."""

    number: int
    entry: FeedEntry


async def note_read(tx: Session) -> bool:
    """Notes that the feed has answered, and says whether for the first time. Other readers wait for the commit."""
    await tx.lock("isom feed")
    is_first = not await tx.value("SELECT true FROM isom_feed")
    await tx.run(
        "INSERT INTO isom_feed (looked_at) VALUES (now()) ON CONFLICT (only_row) DO UPDATE SET looked_at = now()"
    )
    return is_first


async def unseen(db: Session, entries: list[FeedEntry]) -> list[FeedEntry]:
    """Returns the entries that are not stored yet, each once."""
    rows = await db.rows("SELECT id FROM isom_processes WHERE id = ANY($1)", [entry.id for entry in entries])
    seen = {row["id"] for row in rows}
    return list({entry.id: entry for entry in entries if entry.id not in seen}.values())


async def add(tx: Session, entry: FeedEntry) -> None:
    """Stores an entry."""
    await tx.run("INSERT INTO isom_processes (id, entry) VALUES ($1, $2)", entry.id, entry)


async def listing(db: Session, before: int | None, limit: int) -> list[NumberedEntry]:
    """Returns a page of entries, the last seen first."""
    rows = await db.rows(
        """SELECT number, entry FROM isom_processes WHERE $1::bigint IS NULL OR number < $1
           ORDER BY number DESC LIMIT $2""",
        *(before, limit),
    )
    return [NumberedEntry(row["number"], FeedEntry.model_validate(row["entry"])) for row in rows]


async def status(db: Session) -> FeedStatus:
    """Says when the feed last answered."""
    return FeedStatus(feed_read_at=await db.value("SELECT looked_at FROM isom_feed"))


async def silent_since(db: Session, watch: str) -> datetime | None:
    """Returns the time of the last answer or, if there has been none, when the jobs of that kind began to ask."""
    since: datetime | None = await db.value(
        """SELECT coalesce((SELECT looked_at FROM isom_feed),
                           (SELECT min(created_at) FROM jobs
                            WHERE ended_at IS NULL AND parent_id IS NULL AND kind = $1))""",
        watch,
    )
    return since
