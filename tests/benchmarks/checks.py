"""What the checks of a billed month cost. The CPU is the gateway's and PostgreSQL's together."""

import asyncio

import psutil

from tests.benchmarks import canned
from tests.benchmarks.figures import compare
from tests.benchmarks.stage import cpu_seconds, staged
from tests.support.findings import billing, invoice, line

POINTS = 300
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
