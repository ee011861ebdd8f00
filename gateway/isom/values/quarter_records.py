"""Reads the quarter-hours that are served for metering points, for the back office's sums and checks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

from gateway.engine.operation import Context
from gateway.isom.edifact.lines import INTERVAL_PRODUCTS
from gateway.isom.portfolio import records as portfolio
from gateway.isom.values.records import NEWEST_FIRST
from gateway.store.database import Session

CONSUMPTION, PRODUCTION = INTERVAL_PRODUCTS["consumption"], INTERVAL_PRODUCTS["production"]
MOST_QUARTERS = 100  # of a day

# Turns a row's amounts into mean power. Null for a row that does not hold a day's quarter-hours in a known unit.
KW_PER_AMOUNT = """(CASE WHEN minutes = 15 THEN ('1e-' || scale)::numeric END
                    * CASE unit WHEN 'kW' THEN 1 WHEN 'kWh' THEN 4 WHEN 'MW' THEN 1000 WHEN 'MWh' THEN 4000 END)"""
_IS_USABLE = "minutes = 15 AND unit IN ('kW', 'kWh', 'MW', 'MWh')"
_OF_INTERVALS = f"participant = $1 AND family = 'meter' AND product IN ('{CONSUMPTION}', '{PRODUCTION}')"


def served(point: str, days: str) -> str:
    """Returns a subquery of participant $1: the newest quarter-hours of one point, by day and product.

    Both arguments are SQL, and `days` is a multirange. It walks the primary key, and sorts only that point's rows.
    """
    return f"""(
        SELECT * FROM (SELECT DISTINCT ON (day, product) day, product, unit, minutes, scale, amounts, asked_at
                       FROM isom_values
                       WHERE {_OF_INTERVALS} AND point = {point} AND day >= lower({days}) AND day < upper({days})
                       ORDER BY day, product, {NEWEST_FIRST}) AS newest
        WHERE {_IS_USABLE} AND day <@ {days})"""


@dataclass(frozen=True)
class QuarterHours:
    """A point's values of one product on one day. Its figures are in kW, and are of the values that it has."""

    day: date
    product: str
    amounts: list[int | None]  # for each of the day's quarter-hours
    kw_per_amount: Decimal
    asked_at: datetime  # the same for all that came in one reply

    @cached_property
    def _ordered(self) -> list[int]:
        return sorted(amount for amount in self.amounts if amount is not None) or [0]

    @cached_property
    def peak(self) -> Decimal:
        """The highest value."""
        return self._ordered[-1] * self.kw_per_amount

    @property
    def lowest(self) -> Decimal:
        """The lowest value."""
        return self._ordered[0] * self.kw_per_amount

    @property
    def kwh(self) -> Decimal:
        """The energy."""
        return sum(self._ordered) * self.kw_per_amount / 4

    @property
    def is_zero(self) -> bool:
        """Whether it is zero in every quarter-hour."""
        return self.amounts.count(0) == len(self.amounts)

    def highest(self, rank: int) -> Decimal:
        """Returns the value of that rank from the top, or the lowest if there are fewer."""
        return self._ordered[-rank:][0] * self.kw_per_amount


async def quarter_hours(
    db: Session, participant: str, points: Sequence[str], first: date, last: date
) -> defaultdict[str, list[QuarterHours]]:
    """Returns those points' values on those days, in order."""
    rows = await db.rows(
        f"""SELECT wanted, day, product, amounts, {KW_PER_AMOUNT} AS kw_per_amount, asked_at
            FROM unnest($2::text[]) AS wanted,
                 LATERAL {served("wanted", "datemultirange(daterange($3, $4, '[]'))")} AS series""",
        *(participant, points, first, last),
    )
    by_point = defaultdict(list)
    for row in rows:
        by_point[row.pop("wanted")].append(QuarterHours(**row))
    return by_point


@dataclass(frozen=True)
class Usual:
    """When a day is plainly like its point's recent days."""

    recent_days: int
    small_peak: Decimal  # kW. A lower one is always usual
    peak_factor: int  # a peak is usual if `like_peaks` recent days come within this factor of it
    like_peaks: int
    like_zero_days: int  # a day of zeros is usual if so many recent ones of its weekday are the same
    few_zeros: int  # so many in a day's consumption are usual only if a recent day has a zero too


def _recent_days(enough: str, condition: str) -> str:
    """Returns SQL that counts, up to `enough`, the days before the row `this` whose versions all meet a condition."""
    return f"""(SELECT count(*) FROM (
        SELECT FROM isom_values
        WHERE participant = $1 AND family = 'meter' AND point = this.point AND product = this.product
          AND day BETWEEN this.day - $7::int AND this.day - 1
        GROUP BY day HAVING bool_and(({_IS_USABLE} AND {condition}) IS true)
        ORDER BY day DESC LIMIT {enough}) AS alike)"""


def _reaches(kw: str) -> str:
    """Returns the condition that a row has a value of at least so many kW."""
    return f"(SELECT max(amount) FROM unnest(amounts) AS amount) * {KW_PER_AMOUNT} >= {kw}"


# The cheap tests come first, and recent days are read only until enough of them are alike.
_IS_UNUSUAL = f"""
    CASE WHEN NOT ({_IS_USABLE}) OR array_position(amounts, NULL) IS NOT NULL OR 0 > ANY(amounts) THEN true
         WHEN 0 = ALL(amounts) THEN {_recent_days("$11", "(this.day - day) % 7 = 0 AND 0 = ALL(amounts)")} < $11
         WHEN product = '{CONSUMPTION}' AND cardinality(array_positions(amounts, 0)) >= $12
              AND {_recent_days("1", "0 = ANY(amounts)")} < 1 THEN true
         ELSE (SELECT peak >= $8 AND {_recent_days("$10", _reaches("peak / $9"))} < $10
               FROM (SELECT max(amount) * {KW_PER_AMOUNT} AS peak FROM unnest(amounts) AS amount) AS own) END"""
_UNUSUAL_POINTS = f"""
    SELECT point
    FROM (SELECT point, range_agg(days) AS days, sum(greatest(least(upper(days), $6::date) - lower(days), 0)) AS due
          FROM (SELECT point, daterange(first, last, '[]') * daterange($3, $4, '[]') AS days FROM {portfolio.SPANS}
                WHERE by_interval AND point = ANY($5)) AS clipped GROUP BY point) AS ours
    WHERE (SELECT coalesce(bool_or(is_unusual OR present < due), due > 0)
           FROM (SELECT count(DISTINCT day) FILTER (WHERE day < $6 AND day <@ days) AS present,
                        bool_or(CASE WHEN day <@ days THEN {_IS_UNUSUAL} END) AS is_unusual
                 FROM isom_values AS this
                 WHERE {_OF_INTERVALS} AND point = ours.point AND day >= lower(days) - 1 AND day < upper(days)
                 GROUP BY product) AS products)"""


async def unusual_points(
    context: Context, points: Sequence[str], first: date, last: date, today: date, usual: Usual
) -> list[str]:
    """Returns the points that need a closer look on one of those days on which they were ours.

    The others have all their values before today, none negative, and each day is usual. To save sorting, every
    stored version must be so.
    """
    rows = await context.db.rows(
        _UNUSUAL_POINTS,
        *(context.participant_name, context.participant.metering_points, first, last, points, today),
        *(usual.recent_days, usual.small_peak, usual.peak_factor, usual.like_peaks),
        *(usual.like_zero_days, usual.few_zeros),
    )
    return [row["point"] for row in rows]
