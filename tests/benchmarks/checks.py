"""What the findings cost: during a pull, and for a billed month. The CPU is the gateway's and PostgreSQL's together."""

import asyncio
from datetime import timedelta

import psutil

from tests.benchmarks import canned
from tests.benchmarks.figures import compare
from tests.benchmarks.stage import cpu_seconds, staged
from tests.support.findings import billing, invoice, line

POINTS, RUNS = 1000, 3
_MARKING = "ALTER TABLE isom_values {} TRIGGER marks_values"
_VALUES = """
    INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at, minutes, scale,
                             amounts, qualities)
    SELECT 'main', point, day, 'PS15', 1, 0, 'kW', day::timestamp AT TIME ZONE 'Europe/Bratislava', 15, 3,
           (SELECT array_agg(quarter * 1000) FROM generate_series(1, 96) AS quarter), '{measured}'
    FROM generate_series($2::date::timestamp, $3::date, '1 day') AS day, unnest($1::text[]) AS point"""
_KWH_A_DAY = 1164  # of those values
_INVOICES = """
    INSERT INTO isom_invoices (participant, kind, id, first, last, point, invoice)
    SELECT 'main', $2::jsonb ->> 'kind', coalesce(point, 'all'), ($2 ->> 'from')::date, ($2 ->> 'to')::date, point,
           $2 || jsonb_build_object('id', coalesce(point, 'all'), 'subject', point)
    FROM unnest($1::text[]) AS point"""


async def _cpu_seconds(stage, process):
    ((backend,),) = await stage.sql("SELECT pg_backend_pid()")
    return cpu_seconds(process) + cpu_seconds(psutil.Process(backend).parent())


async def _all_checked(stage):
    while await stage.sql("SELECT FROM backoffice_marks LIMIT 1"):  # noqa: ASYNC110
        await asyncio.sleep(0.5)


async def during_a_pull(folder, server):
    async def milliseconds(marking):
        await stage.sql(_MARKING.format("DISABLE"))
        points = await stage.set_portfolio(POINTS)
        await stage.sql("DELETE FROM backoffice_marks")
        await stage.sql(_VALUES, points, canned.DAY - timedelta(weeks=4), canned.DAY - timedelta(days=1))
        await stage.sql("VACUUM ANALYZE")
        await stage.sql(_MARKING.format(marking))
        before = await _cpu_seconds(stage, process)
        await stage.pull(POINTS)
        await _all_checked(stage)
        return (await _cpu_seconds(stage, process) - before) / POINTS * 1000

    async with staged(folder, server) as stage:
        process = await stage.gateway()
        runs = [await milliseconds(marking) for marking in ("DISABLE", *("ENABLE", "DISABLE") * RUNS)][1:]
        compare("CPU for a point of a pull, with its checks", runs[::2], "without", runs[1::2], "ms", at_most=1.1)


async def of_a_billed_month(folder, server):
    async def seconds(size):
        async with staged(folder, server) as stage:
            points, month = await stage.set_portfolio(size), {"from": canned.DAY, "to": canned.MONTH_END}
            await stage.sql(_VALUES, points, *month.values())
            part = invoice("", *billing(str(31 * _KWH_A_DAY)), **month)
            sums = [line(of.item, of.quantity * size, of.price, of.amount * size) for of in part.lines if of.price]
            await stage.sql(_INVOICES, points, part.model_dump_json())
            summary = invoice("", *sums, kind="summary", parts=points, **month)
            await stage.sql(_INVOICES, [None], summary.model_dump_json())
            process = await stage.gateway()
            before = await _cpu_seconds(stage, process)
            await _all_checked(stage)
            spent = await _cpu_seconds(stage, process) - before
            for table in ("backoffice_findings", "backoffice_unchecked"):
                assert not await stage.sql(f"SELECT FROM {table} WHERE kind LIKE 'invoice.%'")
            return spent

    small, large = await seconds(POINTS), await seconds(10 * POINTS)
    compare(f"CPU to check a billed month of {10 * POINTS:,} points", [large], f"{POINTS:,}", [small], "s", at_most=11)
