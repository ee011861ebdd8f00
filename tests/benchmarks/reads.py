"""The main reads on a large database, and the memory of a CSV export."""

import tempfile
import time
from contextlib import asynccontextmanager
from datetime import timedelta
from pathlib import Path

import aiohttp
import asyncpg

from gateway.sandbox import Folder, Sandbox
from gateway.store import schema
from gateway.store.server.embedded import EmbeddedPostgres
from tests.benchmarks.figures import compare, show
from tests.benchmarks.stage import peak_megabytes
from tests.support import filling
from tests.support.console import signed_in
from tests.support.world import World, today

# Points, days, and whether the calls still wait.
SIZES = {
    "a year of 2,000": (2000, 365, False),
    "a day of 200,000": (200_000, 1, False),
    "200,000 waiting": (200_000, 1, True),
}
RUNS = 7  # from the sixth on, PostgreSQL may plan a statement without looking at its values


@asynccontextmanager
async def filled(points, days, waiting):
    with tempfile.TemporaryDirectory(prefix="okte-bench-") as name, EmbeddedPostgres(Path(name)) as server:
        await schema.migrate(server.url(), "test")
        db = await asyncpg.connect(server.url())
        await filling.fill(db, points, days, today() - timedelta(days=1), waiting=waiting)
        await db.execute("CHECKPOINT")
        await db.close()
        async with Sandbox(Folder(Path(name) / "sandbox")) as sandbox, World(sandbox, server.url()) as world:
            yield world


@asynccontextmanager
async def serving(world):
    process = await world.spawn(afresh=True)
    yield process
    process.terminate()
    await process.wait()


async def routes(world):
    """By name. The pull is the oldest, which has the most rows after it."""
    ((pull, day),) = await world.sql("SELECT id, day FROM jobs WHERE kind = 'isom.meter_pull' ORDER BY number LIMIT 1")
    ((order,),) = await world.sql("SELECT id FROM jobs WHERE kind = 'isot.order' ORDER BY number LIMIT 1")
    ((middle,),) = await world.sql("SELECT point FROM isom_points ORDER BY point OFFSET 1500 LIMIT 1")
    paths = (
        *("/v1/status", "/v1/days/{today}", "/metrics"),
        *("/v1/meter-coverage", "/v1/meter-coverage?state=failed", "/v1/meter-coverage?day={day}&cursor={point}"),
        *("/v1/jobs", "/v1/jobs?state=in_doubt", "/v1/jobs?kind=isom.meter_pull", "/v1/jobs?kind=iszo.schedule"),
        *("/v1/jobs?kind=isom.meter_download", "/v1/jobs?kind=isom.meter_download&state=rejected"),
        *("/v1/jobs?parent={pull}", "/v1/jobs?parent={pull}&state=failed", "/v1/jobs/{pull}"),
        *("/v1/messages", "/v1/messages?job={order}", "/v1/messages?kind=callback", "/v1/messages?system=rrm"),
        *("/v1/meter-values?point={point}&limit=10", "/v1/meter-values?from={day}&to={day}&limit=10"),
        "/v1/metering-points",
        *("/", "/console/jobs", "/console/jobs/{pull}", "/console/jobs/{order}", "/console/coverage"),
        *("/console/values?point={point}", "/console/orders", "/console/prices", "/console/schedule"),
    )
    return {path: path.format(today=today(), day=day, point=middle, pull=pull, order=order) for path in paths}


async def timed(world, runs):
    paths = await routes(world)
    seconds = {name: [] for name in paths}
    async with serving(world):
        cookies = "; ".join(map("=".join, (await signed_in(world)).cookies.items()))
        headers = {"Authorization": f"Bearer {world.token}", "Cookie": cookies}
        async with aiohttp.ClientSession(world.url, headers=headers) as http:
            for name, path in [*paths.items()] * runs:
                started = time.perf_counter()
                async with http.get(path, allow_redirects=False) as response:
                    body = await response.read()
                seconds[name].append(time.perf_counter() - started)
                assert response.status == 200, (path, body)
    return seconds


async def measure(sizes=SIZES, runs=RUNS):
    """Seconds, by size, statistics and route. Stale statistics are those of the empty database, without a vacuum."""
    seconds = {}
    for size in sizes:
        async with filled(*SIZES[size]) as world:
            seconds |= {f"{size}, stale: {name}": each for name, each in (await timed(world, runs)).items()}
            await world.sql("VACUUM ANALYZE")
            seconds |= {f"{size}, fresh: {name}": each for name, each in (await timed(world, runs)).items()}
    return seconds


async def export_memory(points=1000):
    """The peak megabytes of a new gateway process (Linux), by the lines that it has exported: one day, and ten."""
    peaks = {}
    async with filled(points, 10, False) as world:
        for days in (1, 10):
            asked = {"from": str(today() - timedelta(days=days))}
            async with serving(world) as process:
                lines, peak = await peak_megabytes(process, _exported_lines(world, asked))
                assert lines == (points - points // 1000) * days * 96
                peaks[lines] = peak
    return peaks


async def _exported_lines(world, asked):
    headers = {"Authorization": f"Bearer {world.token}", "Accept": "text/csv"}
    async with aiohttp.request("GET", f"{world.url}/v1/meter-values", params=asked, headers=headers) as response:
        return sum([piece.count(b"\n") async for piece in response.content.iter_any()]) - 1


async def run(*_):
    for name, seconds in (await measure()).items():
        show(name, [each * 1000 for each in seconds], "ms")


async def export(*_):
    (few, small), (many, large) = (await export_memory()).items()
    compare(f"Peak memory of a CSV export of {many:,} lines", [large], f"{few:,} lines", [small], "MB", at_most=1.05)
