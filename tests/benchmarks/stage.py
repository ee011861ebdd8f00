"""Gateway processes on a PostgreSQL with its default settings, the sandbox for orders, and canned ISOM for pulls."""

import asyncio
import io
import json
import ssl
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import timedelta
from uuid import uuid4

import aiohttp
import asyncpg
import psutil

from gateway.sandbox import Sandbox
from gateway.store import schema
from tests.benchmarks import canned
from tests.chaos.load import point
from tests.support import processes
from tests.support.world import DAY, ROOT, World, order


def _total(process, measure):
    """Of a process and all under it."""
    total = 0
    for member in (psutil.Process(process.pid), *processes.family(process.pid)):
        with suppress(psutil.NoSuchProcess):
            total += measure(member)
    return total


def cpu_seconds(process):
    """With its workers, also those that have ended."""
    return _total(process, lambda member: sum(member.cpu_times()[:4]))


def megabytes(process):
    """With its workers. A page that several processes share counts in equal parts (PSS)."""
    return _total(process, lambda member: member.memory_full_info().pss) / 1e6


async def peak_megabytes(process, work):
    """The result of some work, and the most memory that was seen meanwhile."""
    task, peak = asyncio.ensure_future(work), 0
    while not task.done():
        await asyncio.wait([task], timeout=0.5)
        peak = max(peak, megabytes(process))
    return task.result(), peak


@asynccontextmanager
async def new_database(server):
    admin, name = await asyncpg.connect(server.url()), f"bench_{uuid4().hex}"
    await admin.execute(f"CREATE DATABASE {name}")
    await schema.migrate(server.url(name), "test")
    yield server.url(name)
    await admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    await admin.close()


class TimedSandbox(Sandbox):
    seconds = 0

    async def _soap(self, request):
        started = time.perf_counter()
        response = await super()._soap(request)
        self.seconds += time.perf_counter() - started
        return response


class Stage(World):
    orders = 0

    async def gateway(self, **settings):
        usual = {f"participants__{name}__roles": ["trader", "supplier"] for name in ("main", "partner")}
        usual |= {f"systems__{name}__poll_interval": 300 for name in ("isot", "isom")}
        usual |= {"systems__isom__url": self.isom_url, "participants__main__metering_points": []}
        return await self.spawn(afresh=True, **usual | settings)

    async def send(self, method, path, body, kind="application/xml"):
        """Status and JSON. Unlike `call`, it checks nothing that would take this process's time."""
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": kind}
        async with self._http.request(method, self.url + path, data=io.BytesIO(body), headers=headers) as response:
            return response.status, await response.json(content_type=None)

    async def place_order(self):
        """Milliseconds from the request to the verdict, without the sandbox's own."""
        self.orders += 1
        path = f"/v1/orders/{DAY + timedelta(days=self.orders // 4)}/sell?wait=30"
        before, started = self.sandbox.seconds, time.perf_counter()
        _, job = await self.send("PUT", path, json.dumps(order()).encode(), "application/json")
        assert job["state"] == "succeeded", job
        return (time.perf_counter() - started - (self.sandbox.seconds - before)) * 1000

    async def end_of(self, job):
        while job["state"] in ("queued", "running", "pending"):
            job = await self.get(f"/v1/jobs/{job['id']}", wait=30)
        return job

    async def set_portfolio(self, size):
        """Points that have not been pulled yet."""
        points = [point(number) for number in range(self.used, self.used + size)]
        self.used += size
        await self.sql("DELETE FROM isom_points")
        query = """INSERT INTO isom_points (participant, point, listed, first, last)
                   SELECT 'main', unnest($1::text[]), false, '2000-01-01', '2099-12-31'"""
        await self.sql(query, points)
        return points

    async def pull(self, size):
        """The seconds from the request to the end of its job, for the portfolio of that size."""
        await self.calls()
        started = time.perf_counter()
        job = await self.submit("POST", "/v1/meter-pulls", {"from": canned.DAY, "to": canned.DAY})
        job = await self.end_of(job)
        seconds = time.perf_counter() - started
        assert job["result"] == {"total": size, "done": size, "failed": 0}, job
        assert await self.calls() == {"points": size, "calls": size}, "a call was doubled"
        return seconds

    async def calls(self):
        tls = ssl.create_default_context(cafile=self.folder.path / "ca.pem")
        async with aiohttp.ClientSession() as http, http.get(f"{self.isom_url}/count", ssl=tls) as response:
            return await response.json()


@asynccontextmanager
async def staged(folder, server, latency=0):
    async with AsyncExitStack() as stack:
        database = await stack.enter_async_context(new_database(server))
        sandbox = await stack.enter_async_context(TimedSandbox(folder))
        command = sys.executable, "-m", "tests.benchmarks.canned", str(folder.path), str(latency)
        isom = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE, cwd=ROOT)
        stack.push_async_callback(isom.wait)
        stack.callback(isom.kill)
        stage = await stack.enter_async_context(Stage(sandbox, database))
        stage.isom, stage.isom_url, stage.used = isom, (await isom.stdout.readline()).decode().strip(), 0
        yield stage


async def when_idle(probe, count=60):
    """What a probe gives, after a few that warm the gateway up."""
    return [await _after_pause(probe) for _ in range(count + 3)][3:]


async def during(work, probe):
    """What a probe gives for as long as some work goes on."""
    task, results = asyncio.ensure_future(work), []
    while not task.done():
        results.append(await _after_pause(probe))
    task.result()
    return results


async def _after_pause(probe):
    await asyncio.sleep(0.1)
    return await probe()
