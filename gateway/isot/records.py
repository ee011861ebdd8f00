"""Stores what ISOT publishes for a day: results, evaluations and capacities."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Generic, TypeVar

from gateway.engine.operation import Context
from gateway.market.types import Model

Content = TypeVar("Content", bound=Model)


@dataclass(frozen=True)
class StoredPublication(Generic[Content]):
    """A publication, and when OKTE was asked for it."""

    content: Content
    as_of: datetime


async def load_publication(
    context: Context, day: date, document: str, model: type[Content]
) -> StoredPublication[Content] | None:
    """Returns a day's document, if it has been fetched."""
    query = "SELECT content, as_of FROM isot_publications WHERE participant = $1 AND day = $2 AND document = $3"
    row = await context.db.row(query, context.participant_name, day, document)
    return StoredPublication(model.model_validate(row["content"]), row["as_of"]) if row else None


async def has_publication(context: Context, day: date, document: str) -> bool:
    """Returns whether a day's document has been fetched."""
    query = "SELECT true FROM isot_publications WHERE participant = $1 AND day = $2 AND document = $3"
    return bool(await context.db.value(query, context.participant_name, day, document))


async def store_publication(context: Context, day: date, document: str, content: Model, asked_at: datetime) -> bool:
    """Stores a document, unless one that was asked for later is there. Returns whether it is new or has changed."""
    await context.db.lock(f"isot {context.participant_name} {day} {document}")
    changed = await context.db.value(
        """WITH before AS (SELECT content FROM isot_publications WHERE participant = $1 AND day = $2 AND document = $3)
           INSERT INTO isot_publications AS p (participant, day, document, content, as_of) VALUES ($1, $2, $3, $4, $5)
           ON CONFLICT (participant, day, document) DO UPDATE SET content = $4, as_of = $5 WHERE p.as_of <= $5
           RETURNING content::jsonb IS DISTINCT FROM (SELECT content::jsonb FROM before)""",
        *(context.participant_name, day, document, content, asked_at),
    )
    return bool(changed)
