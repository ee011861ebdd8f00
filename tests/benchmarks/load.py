"""A month's load beside the same sums from the view `meter_values`, and what the checks add to a pull.

Time is the CPU of the gateway's processes and PostgreSQL's together, which other work on the machine disturbs least.
"""

import time
from contextlib import asynccontextmanager
from datetime import date, timedelta
from decimal import Decimal

import psutil

from tests.benchmarks import canned
from tests.benchmarks.figures import compare
from tests.benchmarks.stage import cpu_seconds, peak_megabytes, staged
from tests.chaos.load import point
from tests.support.findings import checked
from tests.support.meters import fill_days, fill_points

POINTS, RUNS = 3000, 3
FIRST, LAST = date(2025, 10, 1), date(2025, 10, 31)

_OF_MONTH = f"participant = 'main' AND product = 'PS15' AND day BETWEEN '{FIRST}' AND '{LAST}'"
# The view's sums leave out the prices, the points' days and the missing points, all of which the load has.
WORK = {
    "The total by quarter-hour": (
        {},
        f"SELECT sum(energy_kwh) FROM meter_values WHERE {_OF_MONTH} GROUP BY starts_at ORDER BY starts_at",
    ),
    "The month by customer": (
        {"by": "customer", "resolution": "P1M"},
        f"""SELECT sum(energy_kwh) FROM meter_values JOIN metering_points USING (participant, point) WHERE {_OF_MONTH}
            GROUP BY labels ->> 'customer' ORDER BY (labels ->> 'customer') COLLATE "C" """,
    ),
}
_MARKS = """INSERT INTO backoffice_marks (participant, source, point, first, last)
            SELECT 'main', 'values', unnest($1::text[]), $2, $2"""  # as the trigger marks_values makes them


class Clock:
    """Counts the CPU of a gateway, of PostgreSQL, and of all their children."""

    def __init__(self, gateway, backend):
        self._roots = gateway, psutil.Process(backend).parent()

    def seconds(self):
        return sum(map(cpu_seconds, self._roots))

    async def timed(self, work):
        """The seconds of CPU, the seconds by the clock, and the result."""
        before, started = self.seconds(), time.perf_counter()
        result = await work
        return self.seconds() - before, time.perf_counter() - started, result


async def _start(stage):
    """Starts a gateway. The values that are stored from now on are not checked by themselves."""
    stage.process = await stage.gateway()
    await checked(stage)
    ((backend,),) = await stage.sql("SELECT pg_backend_pid()")
    stage.clock = Clock(stage.process, backend)
    await stage.sql("ALTER TABLE isom_values DISABLE TRIGGER marks_values")


async def _settle(stage):
    await stage.sql("VACUUM ANALYZE")
    await stage.sql("CHECKPOINT")


@asynccontextmanager
async def month_of(folder, server, size):
    """A stage whose gateway holds the values of so many points, and the day-ahead prices, from FIRST to LAST."""
    async with staged(folder, server) as stage:
        await _start(stage)
        points = [point(number) for number in range(size)]
        await fill_points(stage.sql, points)
        await fill_days(stage.sql, points, FIRST, LAST)
        await _settle(stage)
        yield stage


async def _load(stage, query):
    page = await stage.get("/v1/load", from_=FIRST, to=LAST, limit=10_000, **query)
    assert not page["next"] and all(item["day_ahead_eur"] and not item["points_missing"] for item in page["items"])
    return [Decimal(item["consumption_kwh"]) for item in page["items"]]


async def _runs(stage, query):
    """The CPU and the time by the clock of each run, the sums, and the gateway's peak memory."""
    runs = [await stage.clock.timed(_load(stage, query)) for _ in range(RUNS)]
    kwh, peak = await peak_megabytes(stage.process, _load(stage, query))
    return [run[0] for run in runs], [run[1] for run in runs], kwh, peak


async def sums(folder, server, size=POINTS):
    small = {}
    async with month_of(folder, server, size) as stage:
        for name, (query, by_view) in WORK.items():
            cpu, seconds, kwh, _ = small[name] = await _runs(stage, query)
            view_cpu, view_seconds, rows = await stage.clock.timed(stage.sql(by_view))  # once, as it takes long
            assert kwh == [row[0] for row in rows]
            compare(f"{name} of {size:,} points, from the view", [view_cpu] * RUNS, "load", cpu, "s of CPU", at_least=5)
            compare("The same by the clock", [view_seconds] * RUNS, "load", seconds, "s")
    async with month_of(folder, server, 10 * size) as stage:
        for name, (query, _) in WORK.items():
            (cpu, _, _, peak), (small_cpu, _, _, small_peak) = await _runs(stage, query), small[name]
            compare(f"{name} of {10 * size:,} points", cpu, f"{size:,} points", small_cpu, "s of CPU", at_most=11)
            compare("The gateway's peak memory", [peak], f"{size:,} points", [small_peak], "MB", at_most=1.1)


async def _pull(stage, size, history):
    """Milliseconds of CPU for a point: its pull with its checks, and the pull alone.

    The checks follow the pull, so that their small share is not lost in the noise between two pulls.
    """
    points = await stage.set_portfolio(size)
    await stage.sql("UPDATE isom_points SET last = $1", canned.DAY)  # as if that were yesterday
    await fill_days(stage.sql, points, canned.DAY - timedelta(days=history), canned.DAY - timedelta(days=1))
    await stage.sql("DELETE FROM backoffice_marks")
    await checked(stage)
    await _settle(stage)

    async def check():
        await stage.sql(_MARKS, points, canned.DAY)
        await checked(stage)

    pulling, _, _ = await stage.clock.timed(stage.pull(size))
    checking, _, _ = await stage.clock.timed(check())
    return (pulling + checking) / size * 1000, pulling / size * 1000


async def checks(folder, server, size=2000):
    async with staged(folder, server) as stage:
        await _start(stage)
        await _pull(stage, 100, 0)  # the worker processes start
        for name, history in (("four weeks of values", 28), ("no earlier values", 0)):
            both, alone = zip(*[await _pull(stage, size, history) for _ in range(RUNS)], strict=True)
            compare(f"A pulled point with {name}, checked", both, "not checked", alone, "ms of CPU", at_most=1.1)
