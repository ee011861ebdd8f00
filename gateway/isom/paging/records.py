"""The pages of downloads that are under way."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from pydantic import BaseModel

from gateway.store.database import Session

# For statements whose $1 is the job. Of an item that comes twice, the later one counts.
ITEMS = """(SELECT item, page, position
            FROM isom_pages, jsonb_array_elements(items) WITH ORDINALITY AS each (item, position)
            WHERE job_id = $1) AS paged"""


async def add(tx: Session, job_id: UUID, page: int, items: Sequence[BaseModel]) -> None:
    await tx.run("INSERT INTO isom_pages (job_id, page, items) VALUES ($1, $2, $3)", job_id, page, list(items))


async def count(db: Session, job_id: UUID) -> tuple[int, int]:
    """Pages and items."""
    query = "SELECT count(*), coalesce(sum(jsonb_array_length(items)), 0) AS items FROM isom_pages WHERE job_id = $1"
    (row,) = await db.rows(query, job_id)
    return row["count"], row["items"]


async def items(db: Session, job_id: UUID, limit: int | None) -> list[Any]:
    return [
        row["item"]
        for row in await db.rows(f"SELECT item FROM {ITEMS} ORDER BY page, position LIMIT $2", job_id, limit)
    ]


async def drop(tx: Session, job_id: UUID) -> None:
    await tx.run("DELETE FROM isom_pages WHERE job_id = $1", job_id)
