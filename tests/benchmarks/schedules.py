"""A day's last intraday version beside its first, and the status after each. In CPU time, with PostgreSQL's."""

import asyncio
from datetime import timedelta

import psutil
from stdnum.eu import eic

from gateway.market import days
from gateway.sandbox import Sandbox
from tests.benchmarks.figures import compare
from tests.benchmarks.stage import cpu_seconds, new_database
from tests.support.world import DAY, World

SERIES, VERSIONS, RUNS = 500, 96, 5
SUMMARIES_PER_RUN = 500


def counterparties(count):
    bodies = (f"24XBENCH{number:07}" for number in range(2 * count))
    return [body + check for body in bodies if (check := eic.calc_check_digit(body)) != "-"][:count]


class Desk(World):
    async def open(self, series):
        gateway = await self.spawn(afresh=True, systems__iszo__poll_interval=1, systems__iszo__request_timeout=300)
        ((backend,),) = await self.sql("SELECT pg_backend_pid()")
        self.processes = gateway, psutil.Process(backend).parent()
        self.parties = counterparties(series)
        self.okte.behaviour.verdict_delay = 0

    async def cost(self, work):
        before = sum(map(cpu_seconds, self.processes))
        await work
        self.answers.clear()
        self.sandbox.received.clear()
        return sum(map(cpu_seconds, self.processes)) - before

    async def send(self, day, version):
        """From the request until both reports on that version have been fetched. Every series changes."""
        periods = range(len(days.periods(day, 15)))
        all_series = [
            {"counterparty": party, "side": "buy", "values": [f"{version}.{(n + 7 * at) % 1000:03}" for at in periods]}
            for n, party in enumerate(self.parties)
        ]
        job = await self.submit("PUT", f"/v1/schedules/{day}", {"process": "intraday", "series": all_series})
        while job["state"] in ("queued", "running", "pending"):
            job = await self.get(f"/v1/jobs/{job['id']}", wait=60)
        assert (job["state"], job["result"]["version"]) == ("succeeded", version), job
        unfetched = """SELECT FROM jobs WHERE kind = 'iszo.status' AND day = $1 AND ended_at IS NULL
                       AND (attempts = 0 OR state = 'running')"""
        while await self.sql(unfetched, day):  # noqa: ASYNC110 - it is another process, and has no time limit here
            await asyncio.sleep(0.2)
        # The watch would go on fetching them, in the middle of later runs.
        await self.sql("UPDATE jobs SET run_at = now() + interval '1 day' WHERE state = 'queued'")

    async def summarise(self, day):
        """The part of `/v1/status` that is about one day."""
        for _ in range(SUMMARIES_PER_RUN):
            await self.get(f"/v1/days/{day}")


async def run(folder, server, series=SERIES, versions=VERSIONS, runs=RUNS):
    async with new_database(server) as database, Sandbox(folder) as sandbox, Desk(sandbox, database) as desk:
        await desk.open(series)
        for version in range(1, versions):
            await desk.cost(desk.send(DAY, version))
        late, first, late_status, first_status = [], [], [], []
        for number in range(runs):
            fresh_day = DAY + timedelta(days=number + 1)
            late.append(await desk.cost(desk.send(DAY, versions + number)))
            first.append(await desk.cost(desk.send(fresh_day, 1)))
            late_status.append(await desk.cost(desk.summarise(DAY)) * 1000 / SUMMARIES_PER_RUN)
            first_status.append(await desk.cost(desk.summarise(fresh_day)) * 1000 / SUMMARIES_PER_RUN)
    compare(f"CPU of version {versions} of {series} series", late, "The first version", first, "s", at_most=1.3)
    compare("CPU of that day's status", late_status, "After the first version", first_status, "ms", at_most=1.1)
