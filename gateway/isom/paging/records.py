"""Stores the pages of downloads that are under way."""

from collections.abc import Sequence
from uuid import UUID

from pydantic import BaseModel

from gateway.market.types import M
from gateway.store.database import Session

# For statements whose $1 is the job. Of an item that comes twice, the later one counts.
ITEMS = """(SELECT item, page, position
            FROM isom_pages, jsonb_array_elements(items) WITH ORDINALITY AS entries (item, position)
            WHERE job_id = $1) AS paged"""


async def add(tx: Session, job_id: UUID, page: int, items: Sequence[BaseModel]) -> None:
    """Puts a page aside."""
    await tx.run("INSERT INTO isom_pages (job_id, page, items) VALUES ($1, $2, $3)", job_id, page, list(items))


async def count(db: Session, job_id: UUID) -> tuple[int, int]:
    """Counts a job's pages, and the items on them."""
    query = "SELECT count(*), coalesce(sum(jsonb_array_length(items)), 0) AS items FROM isom_pages WHERE job_id = $1"
    (row,) = await db.rows(query, job_id)
    return row["count"], row["items"]


async def items(db: Session, job_id: UUID, model: type[M], limit: int | None = None) -> list[M]:
    """Returns the items of a job's pages, in their order."""
    rows = await db.rows(f"SELECT item FROM {ITEMS} ORDER BY page, position LIMIT $2", job_id, limit)
    return [model.model_validate(row["item"]) for row in rows]


async def drop(tx: Session, job_id: UUID) -> None:
    """Removes a job's pages."""
    await tx.run("DELETE FROM isom_pages WHERE job_id = $1", job_id)
