"""Whole pulls: signed, journalled, verified and stored."""

import time

from tests.benchmarks import baseline, canned, replies
from tests.benchmarks.figures import compare, compare_waits, show
from tests.benchmarks.stage import cpu_seconds, during, peak_megabytes, staged, when_idle

POINTS, RUNS = 2000, 3
_BYTES = "SELECT sum(pg_total_relation_size(relid))::bigint FROM pg_partition_tree('messages')"


async def rate(folder, server):
    async with staged(folder, server) as stage:
        process, script = await stage.gateway(), baseline.Script(folder, stage.isom_url)
        floor = replies.readers(folder, canned.DAY)[2]
        request = script.request_element("24ZSANDBOX00001P", canned.DAY, canned.DAY)
        ours, theirs, cpu, allowed = [], [], [], []
        for _ in range(RUNS):
            points, before = await stage.set_portfolio(POINTS), cpu_seconds(process)
            ours.append(POINTS / await stage.pull(POINTS))
            cpu.append((cpu_seconds(process) - before) / POINTS * 1000)
            signing = replies.milliseconds(lambda: script.sign(request), 500)
            allowed.append(2.5 * signing + replies.milliseconds(floor, 500))
            # The script waits for ISOM's stand-in, so that time is taken off. The gateway's share of it is not.
            before, started = cpu_seconds(stage.isom), time.perf_counter()
            assert all(len(script.download(each, canned.DAY)) == 96 for each in points)
            theirs.append(POINTS / (time.perf_counter() - started - (cpu_seconds(stage.isom) - before)))
        compare(f"A pull of {POINTS:,} points", ours, "baseline", theirs, "points a second", at_least=4)
        compare("The gateway's CPU for a point", cpu, "2.5 signings and a floor", allowed, "ms", at_most=1)


async def orders(folder, server):
    async with staged(folder, server) as stage:
        await stage.gateway()
        idle, busy = [], []
        for _ in range(RUNS):
            await stage.set_portfolio(POINTS)
            idle += await when_idle(stage.place_order, 30)
            busy += await during(stage.pull(POINTS), stage.place_order)
        compare_waits("An order during a pull", busy, idle, at_most=2)


async def _one_pull(folder, server, size):
    """On a new gateway and database: seconds, peak memory, and the disk for a value, for the journal and for jobs."""
    async with staged(folder, server) as stage:
        process = await stage.gateway()
        await stage.set_portfolio(size)
        seconds, peak = await peak_megabytes(process, stage.pull(size))
        ((values, count, journal, jobs),) = await stage.sql(
            f"""SELECT pg_total_relation_size('isom_values'), (SELECT sum(cardinality(amounts)) FROM isom_values),
                       ({_BYTES}), pg_total_relation_size('jobs')"""
        )
        assert count == 96 * size
        return seconds, peak, values / count, journal / size / 1000, jobs / size / 1000


def _show_size(memory, values, journal, jobs):
    show("Peak memory", memory, "MB", at_most=300)
    show("Disk for a value", values, "bytes", at_most=14)
    show("Journal for a point and day", journal, "KB", at_most=7.5)
    show("Jobs for a point and day", jobs, "KB")


async def scale(folder, server):
    runs = [await _one_pull(folder, server, size) for size in (POINTS, 10 * POINTS)]
    small, large = (list(zip(*each, strict=True)) for each in (runs[::2], runs[1::2]))
    compare(f"A pull of {10 * POINTS:,} points", large[0], f"{POINTS:,} points", small[0], "s", at_most=11)
    compare("Its peak memory", large[1], f"{POINTS:,} points", small[1], "MB", at_most=1.2)
    _show_size(*large[1:])


async def national(folder, server):
    seconds, *size = ([each] for each in await _one_pull(folder, server, 200_000))
    show("A pull of 200,000 points", seconds, "s")
    _show_size(*size)


async def shared(folder, server, size=400):
    async with staged(folder, server, latency=0.2) as stage:
        await stage.gateway()
        first, one, two = stage.url, [], []
        for _ in range(2):
            await stage.set_portfolio(size)
            one.append(size / await stage.pull(size))
            second, stage.url = await stage.gateway(), first
            await stage.set_portfolio(size)
            two.append(size / await stage.pull(size))
            second.terminate()
            await second.wait()
        compare("Two gateways at 200 ms a call", two, "one", one, "points a second", at_least=1.8)
