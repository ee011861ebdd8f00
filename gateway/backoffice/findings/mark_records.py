"""The marks that say which data has changed and is not checked yet. Triggers make most of them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from gateway.backoffice.findings.check import Scope, Source
from gateway.store.database import Session

_MOST_POINTS, _MOST_MARKS = 250, 2000  # in one batch. A pull of a month leaves a mark for each point and day
_OF_LINE = "(participant, source, month) = ($1, $2, $3)"


class Line(NamedTuple):
    """The marks of one participant, source and month."""

    participant: str
    source: Source
    month: date


async def try_turn(tx: Session) -> bool:
    """Takes the turn to check until the commit. Were two to check at once, the older verdict could come last."""
    return bool(await tx.value("SELECT pg_try_advisory_xact_lock(hashtextextended('findings', 0))"))


async def lines(db: Session, participants: Sequence[str], sources: Sequence[Source]) -> list[Line]:
    """Returns the latest month that has marks, for each participant and source."""
    rows = await db.rows(
        """SELECT owner, wanted, month FROM unnest($1::text[]) AS owner, unnest($2::text[]) AS wanted,
               LATERAL (SELECT month FROM backoffice_marks WHERE (participant, source) = (owner, wanted)
                        ORDER BY month DESC LIMIT 1) AS latest""",
        *(participants, sources),
    )
    return [Line(*row.values()) for row in rows]


async def take_mark_for_all(tx: Session, line: Line) -> bool:
    """Removes a line's marks that stand for every point, and says whether there were any."""
    return bool(
        await tx.value(f"DELETE FROM backoffice_marks WHERE {_OF_LINE} AND point IS NULL RETURNING true", *line)
    )


async def take(tx: Session, line: Line) -> tuple[list[Scope], bool]:
    """Removes a batch of a line's marks, with all of each point's. Returns their scopes, and whether it is full."""
    rows = await tx.rows(
        f"""WITH taken AS (
                DELETE FROM backoffice_marks WHERE {_OF_LINE} AND point <= (
                    SELECT max(point) FROM (
                        SELECT DISTINCT point FROM (
                            SELECT point FROM backoffice_marks WHERE {_OF_LINE} AND point IS NOT NULL
                            ORDER BY point NULLS FIRST LIMIT {_MOST_MARKS}) AS marks
                        ORDER BY point LIMIT {_MOST_POINTS}) AS points)
                RETURNING point, first, last)
            SELECT point, min(first) AS first, max(last) AS last, count(*) FROM taken GROUP BY point ORDER BY point""",
        *line,
    )
    points_by_days = defaultdict[tuple[date, date], list[str]](list)
    for row in rows:
        points_by_days[row["first"], row["last"]] += [row["point"]] if row["point"] else []
    scopes = [Scope(first, last, points) for (first, last), points in points_by_days.items()]
    return scopes, len(rows) == _MOST_POINTS or sum(row["count"] for row in rows) >= _MOST_MARKS


async def add(tx: Session, participant: str, source: Source, scope: Scope, *, every_point: bool = False) -> None:
    """Marks a scope within one month."""
    await tx.run(
        """INSERT INTO backoffice_marks (participant, source, point, first, last)
           SELECT $1, $2, unnest($3::text[]), $4, $5""",
        *(participant, source, [None] if every_point else scope.points or [""], scope.first, scope.last),
    )


async def points_with_remarks(db: Session, participant: str, first: date, last: date) -> list[str]:
    """Returns the points that have a finding, or a check that could not be made, on those days."""
    of_days = "participant = $1 AND last BETWEEN $2 AND $3 AND point <> ''"
    rows = await db.rows(
        f"""SELECT point FROM backoffice_findings WHERE {of_days} AND state <> 'gone'
            UNION SELECT point FROM backoffice_unchecked WHERE {of_days}""",
        *(participant, first, last),
    )
    return [row["point"] for row in rows]


async def mark_all_if_other(tx: Session, participant: str, digest: str) -> None:
    """Marks all of a participant's data, unless it was checked by the rules and settings that have this digest."""
    if await tx.value(
        """INSERT INTO backoffice_checked_with AS kept VALUES ($1, $2)
           ON CONFLICT (participant) DO UPDATE SET digest = $2 WHERE kept.digest <> $2 RETURNING true""",
        *(participant, digest),
    ):
        await tx.run("SELECT backoffice_mark_everything($1)", participant)


async def are_waiting(db: Session, participant: str, first: date, last: date) -> bool:
    """Whether data of the months of those days is not checked yet."""
    waiting: bool = await db.value(
        """SELECT EXISTS (SELECT FROM backoffice_marks WHERE participant = $1 AND month BETWEEN $2 AND $3)
                  OR NOT EXISTS (SELECT FROM backoffice_checked_with WHERE participant = $1)""",
        *(participant, first.replace(day=1), last),
    )
    return waiting


async def is_billed(db: Session, participant: str, month: date) -> bool | None:
    """Whether OKTE has finished billing a month, as the last check of that found. None if there was none."""
    query = "SELECT is_billed FROM backoffice_billing_months WHERE (participant, month) = ($1, $2)"
    billed: bool | None = await db.value(query, participant, month)
    return billed


async def set_billed(tx: Session, participant: str, month: date, *, billed: bool) -> None:
    """Notes whether a month is billed."""
    await tx.run(
        """INSERT INTO backoffice_billing_months VALUES ($1, $2, $3)
           ON CONFLICT (participant, month) DO UPDATE SET is_billed = $3""",
        *(participant, month, billed),
    )


async def mark_unbilled_months(tx: Session, since: date) -> None:
    """Marks the months that wait for the end of their billing, which may come by the calendar alone."""
    await tx.run(
        """INSERT INTO backoffice_marks (participant, source, point, first, last)
           SELECT participant, 'billing', '', month, month FROM backoffice_billing_months
           WHERE NOT is_billed AND month >= $1""",
        since,
    )
