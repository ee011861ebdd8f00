"""Stores the points that the user has set."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from gateway.isom.portfolio.models import ALWAYS, FOR_EVER, Holding
from gateway.isom.portfolio.records import among
from gateway.market import jsontext
from gateway.store.database import Session

_FIELDS = "point, first, last, by_interval, metering, labels"
_GIVEN = f"""(SELECT point COLLATE "C", first, last, by_interval, metering, labels::jsonb
              FROM unnest($2::text[], $3::date[], $4::date[], $5::boolean[], $6::text[], $7::text[])
                   AS given ({_FIELDS})) AS given"""


class Columns(NamedTuple):
    """Holdings as the statements take them. For a large portfolio, make them in a thread."""

    points: list[str]
    firsts: list[date]
    lasts: list[date]
    by_interval: list[bool]
    metering: list[str | None]
    labels: list[str]

    @classmethod
    def of(cls, holdings: Sequence[Holding]) -> "Columns":
        """Turns holdings into columns."""
        return cls(
            [holding.point for holding in holdings],
            [holding.days[0] for holding in holdings],
            [holding.days[1] for holding in holdings],
            [holding.by_interval for holding in holdings],
            [holding.metering for holding in holdings],
            [jsontext.dumps(holding.labels) for holding in holdings],
        )


class ChangedPoints(NamedTuple):
    """The points in which new holdings differ from those that are set."""

    added: list[str]
    removed: list[str]
    changed: list[str]


async def of_point(db: Session, participant: str, point: str) -> list[Holding]:
    """Returns what is set for one point, earliest first."""
    rows = await db.rows(
        f"""SELECT point, nullif(first, '{ALWAYS}') AS "from", nullif(last, '{FOR_EVER}') AS "to",
                   by_interval AS interval, metering, labels
            FROM isom_points WHERE participant = $1 AND point = $2 AND NOT listed ORDER BY first""",
        *(participant, point),
    )
    return [Holding.model_validate(row) for row in rows]


async def count(db: Session, participant: str) -> int:
    """Counts the points that are set."""
    points: int = await db.value(
        "SELECT count(DISTINCT point) FROM isom_points WHERE participant = $1 AND NOT listed", participant
    )
    return points


async def difference(db: Session, participant: str, given: Columns, only: Sequence[str] | None) -> ChangedPoints:
    """Compares holdings with all that is set, or with what is set for `only` these points."""
    # Each side has its bit. Grouping needs no estimate of the planner's, as a join would.
    (row,) = await db.rows(
        f"""SELECT array_agg(point ORDER BY point) FILTER (WHERE sides = 2) AS added,
                   array_agg(point ORDER BY point) FILTER (WHERE sides = 1) AS removed,
                   array_agg(point) FILTER (WHERE sides = 3) AS changed
            FROM (SELECT point, bit_or(sides) AS sides FROM (
                    SELECT point, bit_or(side) AS sides FROM (
                        SELECT {_FIELDS}, 1 AS side FROM isom_points WHERE participant = $1 AND NOT listed
                            AND {among(only, "$8")}
                        UNION ALL SELECT {_FIELDS}, 2 FROM {_GIVEN}) AS both_sides
                    GROUP BY {_FIELDS}) AS spans
                  GROUP BY point HAVING bool_or(sides <> 3)) AS points""",
        *(participant, *given, only),
    )
    return ChangedPoints(*(points or [] for points in row.values()))


async def write(tx: Session, participant: str, given: Columns, change: ChangedPoints) -> None:
    """Writes the points that differ. The rows of the others are there already, and so are passed over."""
    await tx.run(
        "DELETE FROM isom_points WHERE participant = $1 AND NOT listed AND point = ANY($2)",
        *(participant, change.removed + change.changed),
    )
    await tx.run(
        f"""INSERT INTO isom_points (participant, listed, {_FIELDS}) SELECT $1, false, {_FIELDS} FROM {_GIVEN}
            ON CONFLICT DO NOTHING""",
        *(participant, *given),
    )


async def ended_by_okte(db: Session, participant: str, given: Columns, limit: int) -> list[tuple[str, date]]:
    """Returns the first points that OKTE's listing ends earlier than these holdings do, each with its last day."""
    rows = await db.rows(
        """SELECT given.point, okte.last
            FROM unnest($2::text[], $3::date[], $4::date[]) AS given (point, first, last),
                 LATERAL (SELECT max(last) AS last FROM isom_points
                          WHERE participant = $1 AND point = given.point AND listed) AS okte
            WHERE okte.last >= given.first AND okte.last < given.last LIMIT $5""",
        *(participant, given.points, given.firsts, given.lasts, limit),
    )
    return [(row["point"], row["last"]) for row in rows]
