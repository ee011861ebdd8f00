"""A real gateway, sandbox and database, and short ways to talk to each."""

import asyncio
import json
import os
import sys
import tempfile
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import aiohttp
import asyncpg
from lxml import etree

from gateway import app, config
from gateway.market import days, jsontext
from gateway.sandbox.behaviour import Trouble
from gateway.sandbox.folder import PARTICIPANTS, POINTS
from gateway.store.jobs.states import OPEN
from tests.support import described
from tests.support.forking import Forked

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
REFERENCE = SHARED / "reference"
MAIN, PARTNER = PARTICIPANTS["main"], PARTICIPANTS["partner"]
POINT = POINTS[0]
PATIENCE = 40


def today():
    return days.day_of(datetime.now(UTC))


DAY = today() + timedelta(days=3)  # its gates are open at any hour
QUARTERS = len(days.periods(DAY, 15))


def soon(seconds):
    return datetime.now(UTC) + timedelta(seconds=seconds)


def order(quantity="10.0", price="50.00"):
    return {"blocks": [{"periods": [{"period": 1, "quantity": quantity, "price": price}]}]}


def series(value="1.500", counterparty=PARTNER, side="buy", count=QUARTERS):
    return {"counterparty": counterparty, "side": side, "values": [value] * count}


def path_of(job):
    return [line["state"] for line in job["history"]]


async def until(look):
    """Waits for a condition, and returns what made it true."""
    async with asyncio.timeout(PATIENCE):
        pause = 0.02
        while True:
            if asyncio.iscoroutine(found := look()):  # a request or a query, which takes from the gateway's time
                found, pause = await found, min(pause * 1.4, 0.2)
            if found:
                return found
            await asyncio.sleep(pause)


async def run_command(*arguments, env=os.environ):
    """Its status, output and errors."""
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as err:
        status = await Forked("gateway", *arguments, env=env, out=out.name, err=err.name).wait()
        return status, out.read().decode(), err.read().decode()


async def run_afresh(*arguments, **options):
    """The same in a new interpreter, for a test of what that imports."""
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gateway", *map(str, arguments), **pipes, **options
    )
    out, err = await process.communicate()
    return process.returncode, out.decode(), err.decode()


@dataclass
class Answer:
    status: int
    headers: Any
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def __getitem__(self, key):
        return self.json[key]

    @property
    def faults(self):
        assert self.status == 422, self.body
        return [(each.get("pointer", each.get("parameter")), each["detail"]) for each in self["errors"]]


class World:
    isom_poll_interval = 300  # watching the feed would cost more than most tests do: see the fixture `quick_isom`

    def __init__(self, sandbox, database):
        self.sandbox, self.okte, self.folder, self.database = sandbox, sandbox.okte, sandbox.folder, database
        self.okte.behaviour.verdict_delay, self.okte.behaviour.daily_run_at = 0.1, None
        self.okte.behaviour.clock_skew = 0  # on both sides, or each lost request would keep a test for five minutes
        self.file = self.folder.write_configuration(sandbox.url, api_port=0, callbacks_port=0, poll_interval=0.1)
        self.token = self.folder.tokens["main"]
        self.log = self.folder.path / "gateway.log"
        self.answers = []
        described.document()  # now, so that making it stalls no gateway
        self._gateways, self._processes, self._pools = AsyncExitStack(), [], {}

    async def __aenter__(self):
        self._http = aiohttp.ClientSession()
        return self

    async def __aexit__(self, *_):
        await self._http.close()
        for process in self._processes:
            if process.returncode is None:
                process.kill()
                await process.wait()
        await self.stop()

    def environment(self, **settings):
        """Settings are named as in the environment: systems__isot__poll_interval=1."""
        usual = {"database__embedded": False, "database__url": self.database, "metering__pull_at": "23:59:59"}
        usual |= {
            "systems__isom__rate_limit": 0,
            "settlements__pull_at": [],
            "gates__look_ahead_at": [],
            "market_data__pull_at": [],
        }
        usual |= {f"systems__{name}__clock_skew": self.okte.behaviour.clock_skew for name in self.okte.systems}
        usual["systems__isom__poll_interval"] = self.isom_poll_interval
        return {
            f"OKTE_GATEWAY__{name.upper()}": value if isinstance(value, str) else json.dumps(value)
            for name, value in (usual | settings).items()
            if value is not None
        }

    async def start(self, **settings):
        """A gateway in this process. Called twice, it gives two on one database."""
        self.settings = config.load(self.file, self.environment(**settings))
        running = await self._gateways.enter_async_context(app.running(self.settings))
        self.engine, self.url, self.okte.behaviour.callbacks_url = (
            running.engine,
            running.api_url,
            running.callbacks_url,
        )
        return running

    async def stop(self):
        await self._gateways.aclose()
        while self._pools:
            await self._pools.popitem()[1].close()

    async def spawn(self, *, afresh=False, **settings):
        """A gateway in a process of its own, to be killed. `afresh`, it is a new interpreter, to be measured."""
        self.log.touch()
        offset = self.log.stat().st_size
        command, env = ("gateway", "serve", "--config", str(self.file)), os.environ | self.environment(**settings)
        if afresh:
            with self.log.open("ab") as log:
                process = await asyncio.create_subprocess_exec(sys.executable, "-m", *command, stderr=log, env=env)
        else:
            process = Forked(*command, env=env, err=self.log)
        self._processes.append(process)

        def serving():
            assert process.returncode is None, self.log.read_text()
            return [line for line in self.log.read_bytes()[offset:].splitlines() if b'"serving"' in line]

        line = json.loads((await until(serving))[0])
        self.url, self.okte.behaviour.callbacks_url = line["api"], line["callbacks"]
        return process

    async def call(self, method, path, body=None, *, headers=None, token=None, url=None, **query):
        kind = "application/xml" if isinstance(body, bytes) else "application/json"
        headers = {"Authorization": f"Bearer {token or self.token}", "Content-Type": kind} | (headers or {})
        data = body if body is None or isinstance(body, bytes | str) else jsontext.dumps(body)
        query = {
            name.rstrip("_"): days.rfc3339(value) if isinstance(value, datetime) else str(value)
            for name, value in query.items()
        }
        async with self._http.request(
            method, (url or self.url) + path, data=data, headers=headers, params=query
        ) as response:
            self.answers.append(answer := Answer(response.status, response.headers, await response.read()))
        described.check(method, path, answer)
        return answer

    async def get(self, path, **query):
        answer = await self.call("GET", path, **query)
        assert answer.status == 200, answer.body
        return answer.json

    async def items(self, path, **query):
        return (await self.get(path, limit=1000, **query))["items"]

    async def submit(self, method, path, body=None, **query):
        """The job, as soon as it is committed."""
        answer = await self.call(method, path, body, **query)
        assert answer.status == 202, answer.body
        return answer.json

    async def finish(self, method, path, body=None, **query):
        """The job, once it has ended."""
        answer = await self.call(method, path, body, wait=PATIENCE, **query)
        assert answer.status == 200, answer.body
        return answer.json

    async def ended(self, job):
        return await self.job_when(job, lambda now: now["state"] not in OPEN)

    async def reaches(self, job, state):
        return await self.job_when(job, lambda now: now["state"] == state)

    async def job_when(self, job, holds):
        async def look():
            self.last_seen = await self.get(f"/v1/jobs/{job['id']}")
            return holds(self.last_seen) and self.last_seen

        try:
            return await until(look)
        except TimeoutError:
            raise AssertionError(f"the job stayed {self.last_seen}") from None

    async def events(self, type):
        return await self.items("/v1/events", type=type)

    async def event(self, type):
        return (await until(lambda: self.events(type)))[-1]

    async def sql(self, query, *arguments):
        if self.database not in self._pools:  # a connection costs as much as a hundred queries
            self._pools[self.database] = await asyncpg.create_pool(self.database, min_size=0, statement_cache_size=0)
        return await self._pools[self.database].fetch(query, *arguments)

    async def postpone(self, job):
        """Its next step, by an hour, as soon as no worker holds it."""
        query = "UPDATE jobs SET run_at = now() + interval '1 hour' WHERE id = $1 AND lease IS NULL RETURNING id"
        await until(lambda: self.sql(query, job["id"]))

    async def control(self, path, **body):
        answer = await self.call("POST", path, body, url=self.sandbox.control_url)
        assert answer.status == 200, answer.body
        return answer.json

    def trouble(self, effect, method=None, **more):
        self.sandbox.troubles.append(Trouble(effect=effect, method=method, **more))

    def received(self, method, system=None):
        return [each for each in self.sandbox.received if each.method == method and system in (None, each.system)]

    def last_sent(self, method):
        """The request element, as the sandbox received it."""
        return etree.fromstring(self.received(method)[-1].body).find("{*}Body/*")

    async def move_gates(self, day=DAY, **seconds_from_now):
        moved = {name: soon(seconds) for name, seconds in seconds_from_now.items()}
        await self.control("/gates", day=day, **moved)
        assert (await self.call("PUT", f"/v1/days/{day}/gates", moved)).status == 200

    def held_quantity(self, side="sell"):
        """Of the first bid of the order that the sandbox holds."""
        held = [each for each in self.okte.isot.orders.state() if each["side"] == side and each["valid"]]
        return str(held[0]["blocks"][0][1][0]) if held else None
