"""What heavy work does to the waits of others, and to the gateway's memory."""

import asyncio
import itertools
import time
from functools import partial

from gateway.spreadsheets import tables
from tests.benchmarks import canned, sheets
from tests.benchmarks.figures import compare_waits, show
from tests.benchmarks.stage import during, megabytes, peak_megabytes, staged, when_idle
from tests.chaos.load import point
from tests.support import mscons, remit
from tests.support.bad_files import callback_head, post_callback
from tests.support.console import signed_in
from tests.support.isom import route

MIB, RUNS = 2**20, 3


def report(mebibytes):
    each = len(remit.table1("T000000", "T000001")) - len(remit.table1("T000000"))
    return remit.table1(*(f"T{number:06}" for number in range(mebibytes * MIB // (each + 4)))).encode()


def meter_values(mebibytes, run=0):
    """One MSCONS for each point, of one day."""
    line = mscons.line(mscons.whole_day(canned.DAY, value=lambda n: f"{n * 37 % 1000}.{n + run:03}"))
    count = mebibytes * MIB // len(mscons.document(line))
    return b"<Documents>%s</Documents>" % b"".join(mscons.document(line, point=point(n)) for n in range(count))


async def _gateway(stage):
    """Uploads are signed, journalled and sent, to a server that takes them in and refuses them."""
    roles = ["trader", "supplier", "grid_operator", "balance_responsible"]
    urls = {f"systems__{name}__url": f"{stage.isom_url}/uploads" for name in ("isom", "rrm")}
    return await stage.gateway(participants__main__roles=roles, **urls)


async def _file_report(stage, body):
    status, job = await stage.send("POST", remit.REPORTS, body)
    assert status == 202, job
    assert (job := await stage.end_of(job))["reasons"][0]["code"] == "http_413", job


async def _import(stage, body):
    status, imported = await stage.send("POST", "/v1/meter-imports", body)
    assert status == 200 and imported["new"] == body.count(b"<MSCONS>"), imported


async def large_files(folder, server):
    async with staged(folder, server) as stage:
        await _gateway(stage)
        idle = await when_idle(stage.place_order, 100)
        for name, send, bodies in (
            ("a 48 MiB REMIT report", _file_report, [report(48)] * RUNS),
            ("a 59 MiB MSCONS", _import, (meter_values(59, run) for run in range(RUNS))),
        ):
            busy = [wait for body in bodies for wait in await during(send(stage, body), stage.place_order)]
            compare_waits(f"An order during {name}", busy, idle, at_most=3)


async def uploads(folder, server):
    file, numbers = tables.to_csv(sheets.values(canned.DAY)).encode(), itertools.count()

    async def upload():
        status, job = await stage.send("POST", "/v1/meter-uploads", file, "text/csv")
        assert status == 202, job
        assert (await stage.end_of(job))["result"]["total"] == sheets.POINTS

    async def timed(work):
        started = time.perf_counter()
        assert await work in (200, (200, ""))
        return (time.perf_counter() - started) * 1000

    async def probe():
        aperak = f"<BGM><DOCUMENTNUMBER>{next(numbers)}</DOCUMENTNUMBER><DOCUMENTFUNC>29</DOCUMENTFUNC></BGM>"
        body = callback_head(stage) + f"<Status><APERAK>{aperak}</APERAK></Status></Body></Envelope>".encode()
        callback, page = await timed(post_callback(stage, body)), await timed(visitor.request("GET", "/"))
        return callback, page, await stage.place_order()

    async with staged(folder, server) as stage:
        await _gateway(stage)
        visitor = await signed_in(stage)
        idle, busy = await when_idle(probe), await during(asyncio.gather(upload(), upload()), probe)
        assert not await stage.events("message.unreadable")
        for column, name in enumerate(("A callback", "A console page", "An order")):
            waits = ([row[column] for row in rows] for rows in (busy, idle))
            compare_waits(f"{name} during two uploads of {sheets.POINTS:,} points", *waits, at_most=3)


async def memory(folder, server):
    async def as_it_is(stage, content):
        preview = (await stage.call("POST", route("Echo", "Echo"), {"text": "TEXT"}, dry_run="true")).body
        status, job = await stage.send("POST", route("Echo", "Echo"), preview.replace(b"TEXT", content))
        assert status == 202, job
        await stage.end_of(job)

    async with staged(folder, server) as stage:
        process = await _gateway(stage)
        await stage.place_order()
        show("Memory after one order", [megabytes(process)], "MB")
        for name, work in (
            ("a REMIT report", partial(_file_report, stage, report(30))),
            ("an MSCONS", partial(_import, stage, meter_values(30))),
            ("3.9 million small elements, sent as they are", partial(as_it_is, stage, b"<a>1</a>" * 3_900_000)),
        ):
            _, peak = await peak_megabytes(process, work())
            await asyncio.sleep(20)
            show(f"Memory after 30 MiB of {name}", [megabytes(process)], "MB", at_most=300)
            show("    at its peak", [peak], "MB")
