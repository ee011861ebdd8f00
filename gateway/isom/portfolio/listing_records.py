"""Stores the points that OKTE lists."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple
from uuid import UUID

from gateway.isom.points.models import ListFilter, PointRecord
from gateway.isom.portfolio.models import FOR_EVER
from gateway.store.database import Session

# For statements whose $1 is the job.
_ITEMS = """(SELECT item, list, page, position
             FROM isom_listed_pages, jsonb_array_elements(items) WITH ORDINALITY AS paged (item, position)
             WHERE job_id = $1) AS listed"""

# The type of metering decides where it can. Calculated and estimated points may be of either kind.
_BY_INTERVAL = """CASE WHEN item ->> 'metering' IN ('A', 'B') THEN true
                       WHEN item ->> 'metering' IN ('C', 'unmetered') THEN false
                       WHEN item ->> 'metering_kind' = 'interval' THEN true
                       WHEN item ->> 'metering_kind' IN ('readings', 'unmetered') THEN false END"""

# For statements whose $1 is the participant and $2 today.
_CURRENT = "ours.participant = $1 AND ours.listed AND ours.last >= $2 AND ours.last >= ours.first"
_SAME = "fresh.point = ours.point AND coalesce(fresh.by_interval = ours.by_interval, true)"


class Listing(NamedTuple):
    """When OKTE last listed a participant's points, and which lists were asked for."""

    at: datetime
    filters: list[ListFilter]


class ListingSummary(NamedTuple):
    """What a job's lists hold."""

    points: int
    shown: list[PointRecord]
    unreadable: int  # records with a field that cannot be read


async def last_listing(db: Session, participant: str) -> Listing | None:
    """Returns the last whole listing, if there was one."""
    row = await db.row("SELECT listed_at, filters FROM isom_listings WHERE participant = $1", participant)
    if row is None:
        return None
    return Listing(row["listed_at"], [ListFilter.model_validate(stored) for stored in row["filters"]])


async def keep_list(tx: Session, job_id: UUID, index: int) -> int:
    """Keeps the job's pages as its list of this number, and returns the number of lists kept. Page 0 marks a list."""
    await tx.run("DELETE FROM isom_listed_pages WHERE job_id = $1 AND list >= $2", job_id, index)
    await tx.run(
        """INSERT INTO isom_listed_pages (job_id, list, page, items)
           SELECT job_id, $2::integer, page, items FROM isom_pages WHERE job_id = $1
           UNION ALL SELECT $1, $2, 0, '[]'""",
        *(job_id, index),
    )
    kept: int = await tx.value("SELECT count(*) FROM isom_listed_pages WHERE job_id = $1 AND page = 0", job_id)
    return kept


async def drop_lists(tx: Session, job_id: UUID) -> None:
    """Drops a job's lists, and those that a job has left behind by being cancelled between two of them."""
    await tx.run(
        """DELETE FROM isom_listed_pages
           WHERE job_id = $1 OR (SELECT ended_at IS NULL FROM jobs WHERE id = job_id) IS NOT true""",
        job_id,
    )


async def summary(db: Session, job_id: UUID, limit: int) -> ListingSummary:
    """Sums up a job's lists, and shows at most `limit` of their points."""
    (counts,) = await db.rows(
        f"""SELECT count(DISTINCT item ->> 'point') AS points,
                   count(*) FILTER (WHERE item -> 'unreadable' <> '[]') AS unreadable
            FROM {_ITEMS}""",
        job_id,
    )
    shown = await db.rows(
        f"SELECT DISTINCT ON (item ->> 'point') item FROM {_ITEMS} ORDER BY item ->> 'point' LIMIT $2", job_id, limit
    )
    return ListingSummary(
        counts["points"], [PointRecord.model_validate(row["item"]) for row in shown], counts["unreadable"]
    )


async def take(
    tx: Session, participant: str, job_id: UUID, filters: Sequence[ListFilter], today: date, arrivals: Sequence[date]
) -> None:
    """Applies today's listing. A point that is new, or whose metering changed, counts from its list's arrival day."""
    await tx.run(
        f"""CREATE TEMPORARY TABLE fresh ON COMMIT DROP AS
            SELECT DISTINCT ON (1) point COLLATE "C" AS point, item AS details, {_BY_INTERVAL} AS by_interval,
                   greatest((item ->> 'from')::date, ($2::date[])[list + 1]) AS first,
                   least((item ->> 'to')::date, '{FOR_EVER}') AS last
            FROM {_ITEMS}, CAST(item ->> 'point' AS text) AS point WHERE point IS NOT NULL
            ORDER BY 1, ($2::date[])[list + 1] DESC, page DESC, position DESC""",
        *(job_id, arrivals),
    )
    await tx.run("ANALYZE fresh; SET LOCAL enable_nestloop = off")  # the statistics may know none of our points
    await _end_absent(tx, participant, job_id, filters, today)
    await _end_changed_metering(tx, participant, today)
    await _add_new(tx, participant, today)
    await tx.run(
        f"""UPDATE isom_points ours SET last = fresh.last, details = fresh.details FROM fresh
            WHERE {_CURRENT} AND {_SAME} AND (ours.last, ours.details) IS DISTINCT FROM (fresh.last, fresh.details)""",
        *(participant, today),
    )
    await tx.run("SET LOCAL enable_nestloop = DEFAULT")
    await tx.run(
        """INSERT INTO isom_listings (participant, listed_at, filters) VALUES ($1, now(), $2)
           ON CONFLICT (participant) DO UPDATE SET listed_at = now(), filters = $2""",
        *(participant, list(filters)),
    )


async def _end_absent(tx: Session, participant: str, job_id: UUID, filters: Sequence[ListFilter], today: date) -> None:
    """Ends the points that one of the lists would have held, unless the records without an EIC could be those."""
    nameless = await tx.value(f"SELECT count(*) FROM {_ITEMS} WHERE item ->> 'point' IS NULL", job_id)
    absent = await tx.value(
        f"""SELECT ARRAY(SELECT point FROM isom_points ours WHERE {_CURRENT}
                             AND coalesce(details, '{{}}') @> ANY(ARRAY(SELECT jsonb_array_elements($3)))
                         EXCEPT SELECT point FROM fresh)""",
        *(participant, today, list(filters)),
    )
    if len(absent) > nameless:
        await tx.run(
            f"UPDATE isom_points ours SET last = $2::date - 1 WHERE {_CURRENT} AND point = ANY($3)",
            *(participant, today, absent),
        )


async def _end_changed_metering(tx: Session, participant: str, today: date) -> None:
    """Ends the span of each point that has gained or lost interval metering."""
    changed = f"{_CURRENT} AND fresh.point = ours.point AND fresh.by_interval <> ours.by_interval"
    await tx.run(  # a row that was stored without its kind was wrong from its start
        f"""UPDATE isom_points ours SET by_interval = fresh.by_interval FROM fresh
            WHERE {changed} AND ours.details ->> 'metering_kind' IS NULL
              AND coalesce(ours.details ->> 'metering' = fresh.details ->> 'metering', true)""",
        *(participant, today),
    )
    await tx.run(
        f"""UPDATE isom_points ours SET last = $2::date - 1 FROM fresh WHERE {changed}""",
        *(participant, today),
    )


async def _add_new(tx: Session, participant: str, today: date) -> None:
    """Adds the points that are new. One whose end has passed is stored once, as it also ends what the user set."""
    await tx.run(
        f"""INSERT INTO isom_points (participant, listed, point, first, last, by_interval, details)
            SELECT $1, true, point, first, last, coalesce(by_interval, true), details FROM fresh
            WHERE NOT EXISTS (SELECT FROM isom_points ours WHERE {_CURRENT} AND {_SAME})
              AND NOT EXISTS (SELECT FROM isom_points ours WHERE participant = $1 AND listed
                              AND ours.point = fresh.point AND ours.last = fresh.last AND fresh.last < $2)
            ON CONFLICT (participant, point, listed, first)
            DO UPDATE SET last = excluded.last, by_interval = excluded.by_interval, details = excluded.details""",
        *(participant, today),
    )
