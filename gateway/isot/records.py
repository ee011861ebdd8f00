"""What ISOT was last seen to hold, and what it has published."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from gateway.engine.operation import Context
from gateway.isot.orders.models import Side, Trade


@dataclass(frozen=True)
class Held:
    trade: Trade | None = None
    as_of: datetime | None = None  # None: never seen
    foreign_since: datetime | None = None
    foreign_changes: int = 0

    @property
    def in_force(self) -> Trade | None:
        return self.trade if self.trade and self.trade.valid else None


async def held(context: Context, day: date, side: str) -> Held:
    row = await context.db.row(
        """SELECT trade, as_of, foreign_since, foreign_changes FROM isot_orders
           WHERE participant = $1 AND day = $2 AND side = $3""",
        *(context.participant_name, day, side),
    )
    trade = row and row.pop("trade")
    return Held(Trade.model_validate(trade) if trade else None, **(row or {}))


async def hold(
    context: Context, day: date, side: Side, trade: Trade | None, as_of: datetime, foreign_since: datetime | None = None
) -> None:
    await context.db.run(
        """INSERT INTO isot_orders AS o (participant, day, side, trade, as_of, foreign_since, foreign_changes)
           VALUES ($1, $2, $3, $4, $5, $6, ($6::timestamptz IS NOT NULL)::int)
           ON CONFLICT (participant, day, side) DO UPDATE SET trade = $4, as_of = $5, foreign_since = $6,
               foreign_changes = o.foreign_changes + ($6 IS NOT NULL AND $6 IS DISTINCT FROM o.foreign_since)::int""",
        *(context.participant_name, day, side, trade, as_of, foreign_since),
    )


async def days_after(context: Context, day: date) -> list[date]:
    query = "SELECT DISTINCT day FROM isot_orders WHERE participant = $1 AND day > $2"
    return [row["day"] for row in await context.db.rows(query, context.participant_name, day)]


async def publication(context: Context, day: date, document: str) -> dict[str, Any] | None:
    query = "SELECT content, as_of FROM isot_publications WHERE participant = $1 AND day = $2 AND document = $3"
    row = await context.db.row(query, context.participant_name, day, document)
    return row and {**row["content"], "as_of": row["as_of"]}


async def publish(context: Context, day: date, document: str, content: dict[str, Any], asked_at: datetime) -> bool:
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
