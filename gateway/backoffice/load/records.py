"""Sums interval values in PostgreSQL.

Each statement walks some points one by one, and adds up their arrays position by position. So it never makes a row for
each value, and it sorts no more than one point's month.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from gateway.backoffice.load.models import POINT, TOTAL, Selection
from gateway.engine.operation import Context
from gateway.isom.portfolio import records as portfolio
from gateway.isom.values.quarter_records import KW_PER_AMOUNT, MOST_QUARTERS, served
from gateway.marketdata.records import QUARTER_HOUR_PRICES
from gateway.store import plans

UNLABELLED = ""  # the key of the points without the label. No label is empty


class Group(NamedTuple):
    """A key and its points. A point whose label has changed is in each group only on the days that it had that one."""

    key: str
    points: list[str]


class Energy(NamedTuple):
    """The sums of a key's values of one product in one slot. There is none for a product without a series."""

    key: str
    part: date  # its first day
    slot: int
    product: str
    kwh: Decimal | None  # None if all its series have a gap there
    eur: Decimal | None  # what the energy is worth. None if a value has no price


class Count(NamedTuple):
    """Without a slot: a key's points in a part, and those that lack a whole day. With one: others that lack a value."""

    key: str
    part: date
    slot: int | None
    points: int
    missing: int


# $1 to $4 are those of the portfolio's spans, and $5 is `by`.
_KEY = f"""(CASE $5::text WHEN '{TOTAL}' THEN $5 WHEN '{POINT}' THEN point
                          ELSE coalesce(labels ->> $5, '{UNLABELLED}') END) COLLATE "C" """
# Each of the points $7, with the days on which it was ours under one of the keys $6.
_OURS = f"""(
    SELECT {_KEY} AS key, point, range_agg(daterange(first, last, '[]') * daterange($3, $4, '[]')) AS days
    FROM {portfolio.SPANS} WHERE by_interval AND point = ANY($7) AND {_KEY} = ANY($6) GROUP BY 1, 2) AS ours"""
_SERVED = served("ours.point", "ours.days")
# $8 is the days of a part, and $9 the quarter-hours of a slot.
_PART, _SLOT = "$3::date + (day - $3::date) / $8::int * $8::int", "(quarter - 1) / $9::int"

_BY_POSITION = ", ".join(f"sum(amounts[{quarter}])" for quarter in range(1, MOST_QUARTERS + 1))
_ENERGIES = f"""
    WITH priced AS MATERIALIZED (
        SELECT day, array_agg(price ORDER BY quarter) AS prices FROM {QUARTER_HOUR_PRICES} AS quarters
        WHERE day BETWEEN $3 AND $4 GROUP BY day),
    summed AS MATERIALIZED (
        SELECT key, day, product, {KW_PER_AMOUNT} * 0.25 AS kwh_per_amount, ARRAY[{_BY_POSITION}] AS sums
        FROM {_OURS}, LATERAL {_SERVED} AS series GROUP BY key, day, product, unit, minutes, scale)
    SELECT key, {_PART} AS part, slot, product, sum(amount * kwh_per_amount) AS kwh,
           CASE WHEN bool_and(is_priced) THEN coalesce(sum(worth * kwh_per_amount) * 0.001, 0) END AS eur
    FROM summed LEFT JOIN priced USING (day),
         LATERAL (SELECT {_SLOT} AS slot, sum(amount) AS amount, sum(amount * price) AS worth,
                         bool_and(amount IS NULL OR price IS NOT NULL) AS is_priced
                  FROM (SELECT generate_series(1, {MOST_QUARTERS}) AS quarter, unnest(sums) AS amount,
                               unnest(prices) AS price) AS quarters
                  GROUP BY 1) AS slots
    GROUP BY 1, 2, 3, 4"""

# Most points have the same days, so they are counted by pattern. Only those with a gap are read a second time.
_COUNTS = f"""
    WITH known AS MATERIALIZED (
        SELECT key, point, days, days - coalesce(present, '{{}}') AS absent, has_gap
        FROM {_OURS},
             LATERAL (SELECT range_agg(daterange(day, day + 1)) AS present,
                             bool_or(array_position(amounts, NULL) IS NOT NULL) AS has_gap
                      FROM {_SERVED} AS series) AS stored)
    SELECT key, lower(part) AS part, NULL::int AS slot, sum(points)::int AS points,
           coalesce(sum(points) FILTER (WHERE absent && part), 0)::int AS missing
    FROM (SELECT key, days, absent, count(*) AS points FROM known GROUP BY 1, 2, 3) AS patterns,
         generate_series(0, $4::date - $3::date, $8::int) AS step, daterange($3 + step, $3 + step + $8) AS part
    WHERE days && part GROUP BY 1, 2
    UNION ALL
    SELECT key, part, slot, 0, count(*)::int
    FROM known AS ours,
         LATERAL (SELECT DISTINCT {_PART} AS part, {_SLOT} AS slot
                  FROM {_SERVED} AS series, unnest(array_positions(amounts, NULL)) AS quarter) AS gaps
    WHERE has_gap AND NOT absent && daterange(part, part + $8) GROUP BY 1, 2, 3"""


def _arguments(context: Context, selection: Selection) -> tuple[object, ...]:
    participant = context.participant_name, context.participant.metering_points
    return *participant, selection.first, selection.last, selection.by


async def groups(context: Context, selection: Selection, from_key: str, limit: int) -> list[Group]:
    """Returns the groups of the interval points that were ours on any of the days, in the order of their keys."""
    await plans.by_index(context.db)
    rows = await context.db.rows(
        f"""SELECT {_KEY} AS key, array_agg(DISTINCT point) AS points FROM {portfolio.SPANS}
            WHERE by_interval AND {_KEY} >= $6 GROUP BY 1 ORDER BY 1 LIMIT $7""",
        *(*_arguments(context, selection), from_key, limit),
    )
    return [Group(**row) for row in rows]


async def sums(
    context: Context, selection: Selection, keys: Sequence[str], points: Sequence[str]
) -> tuple[list[Energy], list[Count]]:
    """Sums these points' values within one month. It needs a transaction of its own, in which both see the same."""
    tx = context.db
    await tx.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
    await plans.by_index(tx)
    arguments = (*_arguments(context, selection), keys, points, selection.days_per_part, selection.quarters_per_slot)
    energies = [Energy(**row) for row in await tx.rows(_ENERGIES, *arguments)]
    return energies, [Count(**row) for row in await tx.rows(_COUNTS, *arguments)]
