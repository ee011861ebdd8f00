"""Which of our points have their interval values for a day."""

from datetime import date
from typing import Any

from gateway.isom.portfolio import records as portfolio
from gateway.isom.values.records import NEWEST_FIRST
from gateway.isom.values.requests import DownloadRequest
from gateway.store.database import Session
from gateway.store.job import Job

# For participant $1, by point and day from $3 to $4: whether the newest interval values have no gap.
_DAYS = f"""(
    SELECT point, day, bool_and(array_position(amounts, NULL) IS NULL) AS whole,
           bool_or(qualities && '{{substituted,estimated}}') AS substituted
    FROM (SELECT DISTINCT ON (point, day, product) point, day, amounts, qualities FROM isom_values
          WHERE participant = $1 AND family = 'meter' AND day BETWEEN $3 AND $4 AND minutes <= 60
          ORDER BY point, day, product, {NEWEST_FIRST}) AS newest
    GROUP BY point, day) AS stored"""

_COVERAGE = f"""(
    SELECT point, job_id, reason,
           CASE WHEN NOT whole THEN 'partial' WHEN substituted THEN 'substituted' WHEN whole THEN 'complete'
                WHEN reason IS NOT NULL THEN 'failed' ELSE 'missing' END AS state
    FROM (SELECT DISTINCT point FROM {portfolio.SPANS} WHERE by_interval) AS ours
    LEFT JOIN {_DAYS} USING (point)
    LEFT JOIN (SELECT DISTINCT ON (point) point, job_id, reason FROM isom_failed_pulls
               WHERE participant = $1 AND last BETWEEN $3 AND $3 + 30 AND first <= $3
               ORDER BY point, at DESC) AS failures USING (point)) AS coverage"""


async def note_failure(tx: Session, job: Job, asked: DownloadRequest) -> None:
    await tx.run(
        """INSERT INTO isom_failed_pulls (participant, last, first, point, job_id, reason)
           VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (participant, last, first, point)
           DO UPDATE SET job_id = $5, reason = $6, at = clock_timestamp()""",
        *(job.participant, asked.last, asked.first, asked.point, job.id),
        None if job.notes.get("no_data") else next(iter(job.reasons), None),
    )


async def whole_days(db: Session, participant: str, first: date, last: date) -> dict[str, int]:
    """Within one month: by point, a bit for each day of the month that has no gap."""
    rows = await db.rows(
        f"""SELECT point, bit_or(1::bigint << extract(day FROM day)::int) AS days FROM {_DAYS}
            WHERE whole AND $2::text IS NULL GROUP BY point""",
        *(participant, None, first, last),
    )
    return {row["point"]: row["days"] for row in rows}


async def counts(db: Session, participant: str, configured: list[str], day: date) -> dict[str, int]:
    rows = await db.rows(f"SELECT state, count(*) FROM {_COVERAGE} GROUP BY state", participant, configured, day, day)
    return {row["state"]: row["count"] for row in rows}


async def listing(
    db: Session, participant: str, configured: list[str], day: date, *, state: str | None, after: str, limit: int
) -> list[dict[str, Any]]:
    return await db.rows(
        f"""SELECT point, state, CASE WHEN state = 'failed' THEN job_id END AS job,
                   CASE WHEN state = 'failed' THEN reason END AS reason
            FROM {_COVERAGE} WHERE ($5::text IS NULL OR state = $5) AND point > $6 ORDER BY point LIMIT $7""",
        *(participant, configured, day, day, state, after, limit),
    )
