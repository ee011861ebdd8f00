"""The portfolio: what OKTE listed, what the user set, and the configuration's `metering_points`."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any
from uuid import UUID

from gateway.engine.operation import Context
from gateway.isom.paging.records import ITEMS
from gateway.store.database import Session

ALWAYS, FOR_EVER = date(2000, 1, 1), date(2099, 12, 31)

# Of participant $1 with the configured points $2, the spans that touch the days $3 to $4.
SPANS = f"""(
    SELECT point, first, last, by_interval, CASE WHEN listed THEN 'okte' ELSE 'api' END AS source, details
    FROM isom_points WHERE participant = $1 AND first <= $4 AND last >= $3
    UNION ALL
    SELECT point COLLATE "C", '{ALWAYS}', '{FOR_EVER}', true, 'configuration', NULL FROM unnest($2::text[]) AS point
) AS spans"""


def _of(context: Context) -> tuple[str, list[str]]:
    return context.participant_name, context.participant.metering_points


async def spans(context: Context, first: date, last: date, *, by_interval: bool) -> list[tuple[str, date, date]]:
    """Spans that touch or overlap are joined, so that no day is pulled twice."""
    rows = await context.db.rows(
        f"""SELECT point, lower(span) AS first, upper(span) - 1 AS last
            FROM (SELECT point, range_agg(daterange(first, last, '[]')) AS joined FROM {SPANS}
                  WHERE by_interval = $5 GROUP BY point) AS ours, unnest(joined) AS span
            ORDER BY point, span""",
        *(*_of(context), first, last, by_interval),
    )
    return [(row["point"], row["first"], row["last"]) for row in rows]


async def listing(context: Context, on: date | None, after: tuple[str, date], limit: int) -> list[dict[str, Any]]:
    """For one day each point once; otherwise each of its spans."""
    one = "point" if on else "point, first"
    return await context.db.rows(
        f"""SELECT DISTINCT ON ({one}) point, first, last, by_interval, source, details FROM {SPANS}
            WHERE (point, first) > ($5, $6) ORDER BY {one}, details IS NULL, last DESC LIMIT $7""",
        *(*_of(context), on or ALWAYS, on or FOR_EVER, after[0], FOR_EVER if on else after[1], limit),
    )


async def replace_own(tx: Session, participant: str, spans: Sequence[tuple[str, date, date, bool]]) -> None:
    await tx.lock(f"portfolio {participant}")
    await tx.run("DELETE FROM isom_points WHERE participant = $1 AND NOT listed", participant)
    await tx.run(
        """INSERT INTO isom_points (participant, listed, point, first, last, by_interval)
           SELECT $1, false, * FROM unnest($2::text[], $3::date[], $4::date[], $5::boolean[])""",
        *(participant, *([span[column] for span in spans] for column in range(4))),
    )


async def listed_at(db: Session, participant: str) -> datetime | None:
    at: datetime | None = await db.value("SELECT listed_at FROM isom_listings WHERE participant = $1", participant)
    return at


async def take_listing(tx: Session, participant: str, job_id: UUID, today: date, earliest: date) -> None:
    """Today's listing from its pages. A point that is new in it, or whose metering changed, is ours from `earliest`."""
    await tx.lock(f"portfolio {participant}")
    await tx.run(
        f"""CREATE TEMPORARY TABLE fresh ON COMMIT DROP AS
            SELECT DISTINCT ON (1) point COLLATE "C" AS point, item AS details, (item ->> 'from')::date AS valid_from,
                   least((item ->> 'to')::date, '{FOR_EVER}') AS last,
                   coalesce(item ->> 'metering' NOT IN ('C', 'unmetered'), true) AS by_interval
            FROM {ITEMS}, CAST(item ->> 'point' AS text) AS point ORDER BY 1, page DESC, position DESC""",
        job_id,
    )
    await tx.run("ANALYZE fresh")
    current = "ours.participant = $1 AND ours.listed AND ours.last >= $2"
    same = "fresh.point = ours.point AND fresh.by_interval = ours.by_interval"
    await tx.run(
        f"""UPDATE isom_points ours SET last = $2::date - 1
            WHERE {current} AND NOT EXISTS (SELECT FROM fresh WHERE {same})""",
        *(participant, today),
    )
    await tx.run(
        f"""INSERT INTO isom_points (participant, listed, point, first, last, by_interval, details)
            SELECT $1, true, point, greatest(valid_from, $3), last, by_interval, details FROM fresh
            WHERE NOT EXISTS (SELECT FROM isom_points ours WHERE {current} AND {same})
            ON CONFLICT (participant, point, listed, first)
            DO UPDATE SET last = excluded.last, by_interval = excluded.by_interval, details = excluded.details""",
        *(participant, today, earliest),
    )
    await tx.run(
        f"""UPDATE isom_points ours SET last = fresh.last, details = fresh.details FROM fresh
            WHERE {current} AND {same} AND (ours.last, ours.details) IS DISTINCT FROM (fresh.last, fresh.details)""",
        *(participant, today),
    )
    await tx.run("DELETE FROM isom_points WHERE participant = $1 AND listed AND last < first", participant)
    await tx.run(
        """INSERT INTO isom_listings (participant, listed_at) VALUES ($1, now())
           ON CONFLICT (participant) DO UPDATE SET listed_at = now()""",
        participant,
    )
