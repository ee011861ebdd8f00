"""Interval values for the load and the checks: stored as a reply would be, or made in bulk by SQL."""

from datetime import UTC, datetime
from decimal import Decimal

from gateway.isom.values import records
from gateway.isom.values.models import DaySeries
from gateway.market import days
from gateway.market.decimals import Scaled


def series(point, day, kw, product="PS15", unit="kW", **more):
    """`kw` is one value for all quarter-hours, or a function of their number from 1. None is a gap."""
    values = [kw(period.period) if callable(kw) else kw for period in days.periods(day, 15)]
    amounts = Scaled.of([None if value is None else Decimal(value) for value in values])
    qualities = [None if value is None else "measured" for value in values]
    return DaySeries(point, product, unit, day, 1, days.bounds(day)[0], 15, amounts, qualities, **more)


async def store(world, *all_series, participant="main"):
    """As one reply, which is newer than all before."""
    now = datetime.now(UTC)
    arrived = [DaySeries(**vars(one) | {"asked_at": now}) for one in all_series]
    async with world.engine.lanes["normal"].database.transaction() as tx:
        await records.store(tx, participant, {None: arrived})


_POINTS = """
    INSERT INTO isom_points (participant, point, listed, first, last, labels)
    SELECT 'main', point, false, '2000-01-01', '2099-12-31', jsonb_build_object('customer', 'Customer ' || n / 10)
    FROM unnest($1::text[]) WITH ORDINALITY AS points (point, n)"""
# Each day has 50 curves between 20 and 400 kW, which the points share.
_DAY = """
    WITH curves AS MATERIALIZED (
        SELECT curve, array_agg((20000 + random() * 380000)::bigint) AS amounts
        FROM generate_series(0, 49) AS curve, generate_series(1, $4::int) GROUP BY curve)
    INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at, minutes, scale,
                             amounts, qualities)
    SELECT 'main', point, $2, 'PS15', 1, 0, 'kW', $3, 15, 3, amounts, '{measured}'
    FROM unnest($1::text[]) WITH ORDINALITY AS points (point, n) JOIN curves ON curve = n % 50 ORDER BY n"""
_PRICES = """
    INSERT INTO marketdata_day_ahead
    SELECT $1, 15, 'final', array_agg(round((random() * 300 - 20)::numeric, 2)), now() FROM generate_series(1, $2::int)
    ON CONFLICT DO NOTHING"""


async def fill_points(run, points):
    """Sets a portfolio in which a customer has ten points. `run` takes a statement and its arguments."""
    await run(_POINTS, points)


async def fill_days(run, points, first, last):
    """Stores consumption for these points day by day, as daily pulls would, and each day's day-ahead prices."""
    for day in days.each_day(first, last):
        quarters = len(days.periods(day, 15))
        await run(_DAY, points, day, days.bounds(day)[0], quarters)
        await run(_PRICES, day, quarters)
