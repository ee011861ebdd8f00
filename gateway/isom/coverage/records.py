"""Works out which of our points have their interval values for a day."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Literal

from gateway.engine.operation import Context
from gateway.isom.coverage.models import STATES, CoverageState, PointCoverage
from gateway.isom.portfolio import records as portfolio
from gateway.isom.values.models import DownloadProgress
from gateway.isom.values.records import BY_DAY, NEWEST_FIRST, readings
from gateway.isom.values.requests import DownloadRequest
from gateway.market import days
from gateway.store import plans
from gateway.store.database import Session
from gateway.store.jobs.models import Job

Metering = Literal["intervals", "readings"]

_INTERVALS = f"participant = $1 AND family = 'meter' AND day BETWEEN $3 AND $4 AND minutes <= 60 AND {BY_DAY}"
_WHOLE = "array_position(amounts, NULL) IS NULL"

# What is known of a point, as bits. Each point of the portfolio starts as missing.
_MISSING, _FAILED, _COMPLETE, _SUBSTITUTED, _PARTIAL = 1, 2, 4, 8, 16
_STATES: dict[int, CoverageState] = {
    _MISSING: "missing",
    _FAILED: "failed",
    _COMPLETE: "complete",
    _SUBSTITUTED: "substituted",
    _PARTIAL: "partial",
}
_QUALITY = f"""CASE WHEN NOT {_WHOLE} THEN {_PARTIAL} WHEN qualities && '{{substituted,estimated}}' THEN {_SUBSTITUTED}
                    ELSE {_COMPLETE} END"""
_FAILURES = "isom_failed_pulls WHERE participant = $1 AND last BETWEEN $3 AND $3 + 30 AND first <= $3"
_OF_NEWEST = f"""
    SELECT max(quality) FROM (
        SELECT DISTINCT ON (product, variant) {_QUALITY} AS quality FROM isom_values
        WHERE participant = $1 AND family = 'meter' AND point = points.point AND day = $3 AND minutes <= 60
        ORDER BY product DESC, variant DESC, {NEWEST_FIRST}) AS newest"""

# Of participant $1 with the configured points $2, on the day $3 = $4. One grouping and no join, so that no estimate
# can spoil it. Which version is the newest is looked up only where a point's series differ in quality.
_COVERAGE = f"""
    SELECT point, CASE WHEN known = {_MISSING} THEN {_MISSING} WHEN known < {_COMPLETE} THEN {_FAILED}
                       WHEN known & -{_COMPLETE} IN ({_COMPLETE}, {_SUBSTITUTED}, {_PARTIAL}) THEN known & -{_COMPLETE}
                       ELSE ({_OF_NEWEST}) END AS state
    FROM (SELECT point, bit_or(fact) AS known FROM (
            SELECT point, {_MISSING} AS fact FROM {portfolio.SPANS} WHERE by_interval
            UNION ALL SELECT point, {_QUALITY} FROM isom_values WHERE {_INTERVALS}
            UNION ALL SELECT point, {_FAILED} FROM {_FAILURES} GROUP BY point
                      HAVING max(at) = max(at) FILTER (WHERE reason IS NOT NULL)) AS facts
          GROUP BY point) AS points
    WHERE known & {_MISSING} > 0"""


async def note_failure(tx: Session, job: Job[DownloadRequest, DownloadProgress]) -> None:
    """Notes why a download has ended without values. That OKTE has none leaves the point missing, and not failed."""
    asked = job.payload
    await tx.run(
        """INSERT INTO isom_failed_pulls (participant, last, first, point, job_id, reason)
           VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (participant, last, first, point)
           DO UPDATE SET job_id = $5, reason = $6, at = clock_timestamp()""",
        *(job.participant, asked.last, asked.first, asked.point, job.id),
        None if job.progress.no_data else next(iter(job.reasons), None),
    )


async def whole_days(db: Session, participant: str, first: date, last: date, run: int) -> dict[str, int]:
    """Returns by point a bit for each day of one month on which that run's values have no gap."""
    rows = await db.rows(
        f"""SELECT point, bit_or(day) & ~bit_or(CASE WHEN whole THEN 0 ELSE day END) AS days
            FROM (SELECT point, 1::bigint << extract(day FROM day)::int AS day, whole FROM (
                    SELECT DISTINCT ON (point, day, product) point, day, {_WHOLE} AS whole FROM isom_values
                    WHERE {_INTERVALS} AND settlement = $2
                    ORDER BY point, day, product, {NEWEST_FIRST}) AS newest) AS series
            GROUP BY point""",
        *(participant, run, first, last),
    )
    return {row["point"]: row["days"] for row in rows}


async def metering(context: Context, point: str, first: date, last: date) -> set[Metering]:
    """Returns what a point is known to have on those days, by the portfolio and by its stored readings."""
    db, participant = context.db, context.participant_name
    rows = await db.rows(
        f"SELECT DISTINCT by_interval FROM {portfolio.SPANS} WHERE point = $5",
        *(participant, context.participant.metering_points, first, last, point),
    )
    known: set[Metering] = {"intervals" if row["by_interval"] else "readings" for row in rows}
    for reading in await readings(db, participant, [point]):
        if reading.day <= last and first <= reading.last_day:
            known.add("intervals" if reading.source == "register" else "readings")
    return known


async def of_day(
    tx: Session,
    participant: str,
    configured: list[str],
    day: date,
    *,
    state: CoverageState | None = None,
    after: str = "",
    limit: int = 0,
) -> tuple[dict[CoverageState, int], list[PointCoverage]]:
    """Returns the number of points in each state, and a page of them."""
    await plans.by_index(tx)
    (row,) = await tx.rows(
        f"""WITH coverage AS MATERIALIZED ({_COVERAGE})
            SELECT (SELECT json_object_agg(state, count)
                    FROM (SELECT state, count(*) FROM coverage GROUP BY state) AS counts) AS counts,
                   (SELECT json_agg(page) FROM (
                        SELECT point, state FROM coverage WHERE state = ANY($5) AND point > $6
                        ORDER BY point LIMIT $7) AS page) AS page""",
        *(participant, configured, day, day),
        *([bit for bit, name in _STATES.items() if state in (None, name)], after, limit),
    )
    counts = {_STATES[int(bit)]: count for bit, count in (row["counts"] or {}).items()}
    states = {entry["point"]: _STATES[entry["state"]] for entry in row["page"] or []}
    failed = [point for point, point_state in states.items() if point_state == "failed"]
    query = f"SELECT point, job_id, reason FROM {_FAILURES} AND point = ANY($2) ORDER BY at"
    causes = {cause["point"]: cause for cause in await tx.rows(query, participant, failed, day)} if failed else {}
    page = [
        PointCoverage(day=day, state=point_state, **causes.get(point, {"point": point, "job_id": None, "reason": None}))
        for point, point_state in states.items()
    ]
    return dict.fromkeys(STATES, 0) | counts, page


async def days_without_data(
    db: Session, participant: str, points: Sequence[str], first: date, last: date
) -> defaultdict[str, set[date]]:
    """Returns by point the days of which OKTE has said that it has no values, in the last call that brought none."""
    rows = await db.rows(
        """SELECT point, first, last, reason IS NULL AS has_no_data FROM isom_failed_pulls
           WHERE participant = $1 AND last BETWEEN $3 AND $4::date + 30 AND first <= $4 AND point = ANY($2)
           ORDER BY at""",
        *(participant, points, first, last),
    )
    by_point = defaultdict[str, set[date]](set)
    for row in rows:
        asked, known = set(days.each_day(row["first"], row["last"])), by_point[row["point"]]
        by_point[row["point"]] = known | asked if row["has_no_data"] else known - asked
    return by_point
