"""Two gateways on one database, under load and faults, and then the checker."""

import asyncio
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

import aiohttp

from gateway.store.server.embedded import EmbeddedPostgres
from tests.chaos import checker
from tests.chaos.faults import Faults
from tests.chaos.load import ABOVE_EUR, APPROVER, STANDING_LEAD, Load
from tests.chaos.rig import Rig
from tests.chaos.witness import Witness
from tests.support.listeners import an_app
from tests.support.world import World, until

# Minutes become seconds, in the order that they have by default.
_HASTE = {"request_timeout": 2, "message_lifetime": 4, "verdict_timeout": 5, "poll_interval": 0.2}
SETTINGS = {
    f"systems__{system}__{key}": seconds
    for system in ("isot", "iszo", "isom", "rrm")
    for key, seconds in _HASTE.items()
} | {"gates__warn_before": [3], "participants__main__limits": {"max_quantity": 99999}}  # an order's number is its MW
_DESK = {"gates__standing_lead": STANDING_LEAD, "participants__main__approval": {"above_eur": ABOVE_EUR}}
_CLOCK_SKEW = 4
_LONGEST_SETTLING = 120

# Anything that can still change what the checker looks at.
_UNSETTLED = """SELECT FROM jobs WHERE ended_at IS NULL AND (state <> 'in_doubt' OR run_at IS NOT NULL)
                AND kind <> 'isot.standing_order'
                AND (submitted_by <> 'gateway' OR kind IN ('isot.order', 'isot.order_download', 'gateway.callback'))"""
# A job that met many faults in a row waits for minutes before it asks again.
_SKIP_LONG_WAITS = """UPDATE jobs SET run_at = now() WHERE id IN (SELECT id FROM jobs WHERE lease IS NULL
                      AND run_at > now() + interval '20 seconds' AND system <> 'gateway'
                      AND (step = 'check' OR attempts > 0) FOR UPDATE SKIP LOCKED)"""


@dataclass
class Findings:
    theirs: dict
    ours: dict
    apps: dict
    faults: Counter
    seconds: float
    tracebacks: int

    def violations(self):
        return checker.violations(self.theirs, self.ours, self.apps)


async def run(folder, *, seed, faults, lease=6, without=None):
    async with AsyncExitStack() as stack:
        server = stack.enter_context(EmbeddedPostgres(folder.path))
        app, http = await stack.enter_async_context(an_app()), await stack.enter_async_context(aiohttp.ClientSession())
        sandbox = await stack.enter_async_context(Witness(folder))
        world = await stack.enter_async_context(World(sandbox, server.url()))
        sandbox.okte.behaviour.clock_skew = _CLOCK_SKEW
        settings = SETTINGS | _DESK | {"webhooks": [app.hook()], "api__tokens": _tokens(world)}
        rigs = [Rig(world, lease=lease, without=without, **settings) for _ in range(2)]
        await asyncio.gather(*map(stack.enter_async_context, rigs))

        started, load = time.monotonic(), Load(world, rigs, http, Random(seed))
        await load.open_desk()
        storm = Faults(world, rigs, server, load, seed, lease)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(load.close_gates())
            with suppress(TimeoutError):  # in a short storm, chance may let none of these through
                await until(lambda: shows_the_desk(app.taken))
            tasks.create_task(load.write())
            tasks.create_task(storm.run())
            while storm.struck.total() < faults or not storm.struck["database restart"]:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            load.stopping = True
            storm.stopping.set()
        with suppress(TimeoutError):  # the checker names what has not settled
            await asyncio.wait_for(_settled(world, storm, max(load.gates.values())), _LONGEST_SETTLING)

        shown = {day: (await load.ask("GET", f"/v1/orders/{day}"))[1] for day in load.gates}
        theirs, ours = sandbox.record(), await checker.read_tables(server.url())
        with suppress(TimeoutError):
            await asyncio.wait_for(_delivered(app, ours["events"][-1]["id"]), _LONGEST_SETTLING)
        apps = {"accepted": load.accepted, "refusals": load.refusals, "gates": load.gates}
        apps |= {"events": app.taken, "shown": shown, "portal": load.portal}
        apps |= {"approved": load.approved, "above_eur": ABOVE_EUR}
        tracebacks = world.log.read_text().count("Traceback")
        return Findings(theirs, ours, apps, storm.struck, time.monotonic() - started, tracebacks)


def shows_the_desk(events):
    """Whether an approved order and a standing one have arrived, without which two rules have nothing to judge."""
    arrived = [event["data"] for event in events if event["type"] == "job.succeeded" and event["data"]["deadline"]]
    approved = any(job["approved_by"] and "standing" not in job for job in arrived)
    return approved and any("standing" in job for job in arrived)


def _tokens(world):
    """The trader has the scope `approve` too, so that only the rule of four eyes keeps it from its own orders."""
    scopes = ["read", "orders", "schedules", "metering", "remit", "admin", "approve"]
    tokens = [{"name": "main", "token": world.token, "scopes": scopes}]
    tokens += [{"name": "head", "token": APPROVER, "scopes": ["approve"]}]
    return [token | {"participants": ["main"]} for token in tokens]


async def _settled(world, storm, last_gate):
    while datetime.now(UTC) < last_gate or await world.sql(_UNSETTLED):  # a standing order can fall due until then
        await storm.resume_accounts()
        await world.sql(_SKIP_LONG_WAITS)
        await asyncio.sleep(0.2)


async def _delivered(app, last):
    while not any(event["id"] >= last for event in app.taken):  # noqa: ASYNC110
        await asyncio.sleep(0.2)
