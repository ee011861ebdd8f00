"""Stores the public prices. They belong to no participant."""

from datetime import date, datetime

from gateway.market import days
from gateway.marketdata.models import RUNS, DayAheadPrices, ImbalancePrices, Run, Status
from gateway.store.database import Session

# For another's FROM: the day-ahead price of each quarter-hour, counted from 1. An hour's price stands in all four.
QUARTER_HOUR_PRICES = """(
    SELECT day, quarter, prices[(quarter - 1) * 15 / minutes + 1] AS price
    FROM marketdata_day_ahead, generate_series(1, cardinality(prices) * minutes / 15) AS quarter)"""

_RESOLUTIONS = {minutes: resolution for resolution, minutes in days.MINUTES.items()}


async def day_ahead(db: Session, first: date, last: date, limit: int | None = None) -> list[DayAheadPrices]:
    """Returns the day-ahead prices of those days that have any, in order."""
    rows = await db.rows(
        """SELECT day, minutes, status, prices FROM marketdata_day_ahead
           WHERE day BETWEEN $1 AND $2 ORDER BY day LIMIT $3""",
        *(first, last, limit),
    )
    return [DayAheadPrices.of(row["day"], _RESOLUTIONS[row["minutes"]], row["status"], row["prices"]) for row in rows]


async def imbalance(
    db: Session, first: date, last: date, limit: int | None = None, *, run: Run | None = None
) -> list[ImbalancePrices]:
    """Returns each day's newest run, or the one that is named, in order."""
    rows = await db.rows(
        """SELECT DISTINCT ON (day) day, run, prices, imbalances FROM marketdata_imbalance
           WHERE day BETWEEN $1 AND $2 AND run = coalesce($3, run) ORDER BY day, rank DESC LIMIT $4""",
        *(first, last, run, limit),
    )
    return [ImbalancePrices.of(**row) for row in rows]


async def imbalance_runs(db: Session, first: date, last: date) -> list[ImbalancePrices]:
    """Returns every run that was seen of these days, by day and oldest first."""
    query = """SELECT day, run, prices, imbalances FROM marketdata_imbalance
               WHERE day BETWEEN $1 AND $2 ORDER BY day, rank"""
    return [ImbalancePrices.of(**row) for row in await db.rows(query, first, last)]


async def statuses(db: Session, first: date, last: date) -> dict[date, Status]:
    """Returns the status of each day that has day-ahead prices."""
    rows = await db.rows("SELECT day, status FROM marketdata_day_ahead WHERE day BETWEEN $1 AND $2", first, last)
    return {row["day"]: row["status"] for row in rows}


async def newest_runs(db: Session, first: date, last: date) -> dict[date, Run]:
    """Returns the newest run of each day that has imbalance prices."""
    query = "SELECT day, run FROM marketdata_imbalance WHERE day BETWEEN $1 AND $2 ORDER BY day, rank"
    return {row["day"]: row["run"] for row in await db.rows(query, first, last)}


async def first_day(db: Session) -> date | None:
    """Returns the earliest day that has prices of either kind."""
    query = "SELECT least((SELECT min(day) FROM marketdata_day_ahead), (SELECT min(day) FROM marketdata_imbalance))"
    day: date | None = await db.value(query)
    return day


async def lock(tx: Session) -> None:
    """Keeps other fetches from storing prices until the commit."""
    await tx.lock("public prices")


async def keep_day_ahead(tx: Session, prices: DayAheadPrices, asked_at: datetime) -> bool:
    """Stores a day, and returns whether that is news. An older answer changes nothing, and final prices stay."""
    changed = await tx.value(
        """INSERT INTO marketdata_day_ahead AS kept (day, minutes, status, prices, as_of) VALUES ($1, $2, $3, $4, $5)
           ON CONFLICT (day) DO UPDATE SET minutes = $2, status = $3, prices = $4, as_of = $5
           WHERE (kept.status = 'final', kept.as_of) <= ($3 = 'final', $5)
             AND (kept.minutes, kept.status, kept.prices) IS DISTINCT FROM ($2, $3, $4)
           RETURNING true""",
        *(prices.day, days.MINUTES[prices.resolution], prices.status),
        *([period.price for period in prices.periods], asked_at),
    )
    return bool(changed)


async def keep_imbalance(tx: Session, prices: ImbalancePrices, asked_at: datetime) -> bool:
    """Stores a day's run beside its others, and returns whether it is new or has changed."""
    changed = await tx.value(
        """INSERT INTO marketdata_imbalance AS kept (day, rank, run, prices, imbalances, as_of)
           VALUES ($1, $2, $3, $4, $5, $6)
           ON CONFLICT (day, rank) DO UPDATE SET prices = $4, imbalances = $5, as_of = $6
           WHERE kept.as_of <= $6 AND (kept.prices, kept.imbalances) IS DISTINCT FROM ($4, $5)
           RETURNING true""",
        *(prices.day, RUNS.index(prices.run) + 1, prices.run, [period.price for period in prices.periods]),
        *([period.system_imbalance for period in prices.periods], asked_at),
    )
    return bool(changed)
