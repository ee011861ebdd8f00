"""Finds the days that wait for more of their point's history."""

from collections.abc import Sequence
from datetime import date

from gateway.isom.values.quarter_records import served
from gateway.store.database import Session


async def uncompared(
    db: Session, participant: str, points: Sequence[str], first: date, last: date
) -> dict[date, list[str]]:
    """Returns the points that could not be checked for zeros or spikes on those days, by their earliest such day.

    A day with two weeks of values before it is not compared with later ones, so it does not wait.
    """
    history = served("unchecked.point", "datemultirange(daterange(unchecked.last - 28, unchecked.last - 13))")
    rows = await db.rows(
        f"""SELECT day, array_agg(point) AS points
           FROM (SELECT point, min(last) AS day FROM backoffice_unchecked AS unchecked
                 WHERE participant = $1 AND point = ANY($2) AND last BETWEEN $3 AND $4
                   AND kind IN ('meter.zero', 'meter.spike') AND NOT EXISTS {history}
                 GROUP BY point) AS waiting
           GROUP BY day""",
        *(participant, points, first, last),
    )
    return {row["day"]: row["points"] for row in rows}
