"""Gateway processes on a PostgreSQL with its default settings, the sandbox for orders, and canned ISOM for pulls."""

import asyncio
import os
import re
import ssl
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from uuid import uuid4

import aiohttp
import asyncpg

from gateway.sandbox import Sandbox
from gateway.store import schema
from tests.benchmarks import canned
from tests.chaos.load import point
from tests.support.world import ROOT, World


def cpu_seconds(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6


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
    async def gateway(self):
        quiet = {f"participants__{name}__roles": ["trader", "supplier"] for name in ("main", "partner")}
        quiet |= {f"systems__{name}__poll_interval": 300 for name in ("isot", "isom")}
        return await self.spawn(
            afresh=True, systems__isom__url=self.isom_url, participants__main__metering_points=[], **quiet
        )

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
        while job["state"] in ("queued", "running"):
            job = await self.get(f"/v1/jobs/{job['id']}", wait=30)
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
