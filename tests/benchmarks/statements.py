"""A month's statement beside a sum from the view `meter_values`, in CPU as `load` counts it."""

from decimal import Decimal

from tests.benchmarks.figures import compare
from tests.benchmarks.load import FIRST, LAST, POINTS, RUNS, WORK, month_of
from tests.benchmarks.stage import peak_megabytes
from tests.support.findings import billing, checked, invoice

STATEMENT = f"/v1/statements/{FIRST:%Y-%m}"
_REPEATS = 5  # the clock of CPU ticks in hundredths of a second


async def _trade_and_settle(stage):
    await stage.control("/months", month=f"{FIRST:%Y-%m}")
    month = {"from_": FIRST, "to": LAST, "refresh": "true", "limit": 1}
    for path in ("/v1/evaluations", "/v1/results", "/v1/settlements"):
        await stage.get(path, **month)
    await stage.get("/v1/settlements", kind="differences", **month)


async def _bill(stage):
    """Gives each point an invoice of 22 EUR, and no summary: a supplier's case, in which all must be added up."""
    await stage.sql("ALTER TABLE isom_invoices DISABLE TRIGGER marks_inserted")
    await stage.sql(
        """INSERT INTO isom_invoices (participant, kind, id, first, last, point, invoice)
           SELECT participant, 'point', point, $1, $2, point,
                  $3::jsonb || jsonb_build_object('id', point, 'subject', point)
           FROM metering_points""",
        *(FIRST, LAST, invoice("", *billing("1000")).model_dump_json()),
    )
    await stage.sql("VACUUM ANALYZE isom_invoices")


async def _measure(stage, size):
    """The seconds of CPU for one statement in each run, and the gateway's peak memory."""

    async def ask():
        for _ in range(_REPEATS):
            statement = await stage.get(STATEMENT)
            assert Decimal(statement["tariffs"]["amount"]) == -22 * size and not statement["missing"], statement

    await _trade_and_settle(stage)
    await _bill(stage)
    await checked(stage)
    await ask()
    seconds = [(await stage.clock.timed(ask()))[0] / _REPEATS for _ in range(RUNS)]
    return seconds, (await peak_megabytes(stage.process, ask()))[1]


async def run(folder, server):
    async with month_of(folder, server, POINTS) as stage:
        small, small_peak = await _measure(stage, POINTS)
        by_view = [(await stage.clock.timed(stage.sql(query)))[0] for _, query in WORK.values()]
        name = f"The statement of {POINTS:,} points"
        compare(name, small, "the quicker sum from the view", [min(by_view)] * RUNS, "s of CPU", at_most=0.1)
    async with month_of(folder, server, 10 * POINTS) as stage:
        large, large_peak = await _measure(stage, 10 * POINTS)
        compare(f"The statement of {10 * POINTS:,} points", large, f"{POINTS:,} points", small, "s of CPU", at_most=11)
        compare("The gateway's peak memory", [large_peak], f"{POINTS:,} points", [small_peak], "MB", at_most=1.1)
