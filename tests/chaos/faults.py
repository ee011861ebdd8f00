"""Faults, drawn from a seed. One counts only when it has struck."""

import asyncio
import os
import signal
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from random import Random

import psutil

from gateway.sandbox.behaviour import Trouble
from tests.chaos.rig import CALLBACK_POINTS, WEBHOOK_POINTS, WRITE_POINTS
from tests.support import processes

_ON_THE_WIRE = {
    "cut_before": 4,
    "cut_after": 6,
    "hold": 4,
    "slow": 2,
    "slow_reply": 2,
    "http": 4,
    "replayed": 2,
    "garbled": 2,
    "fault_before": 3,
    "fault_after": 3,
    **dict.fromkeys(("busy", "error", "denied", "refuse", "unsigned", "stranger", "expired", "unreadable"), 1),
}
_TARGETS = [
    *[("isot", "Upload"), ("iszo", "Schedule"), ("isom", "Upload"), ("rrm", "Upload")] * 2,
    *((system, None) for system in ("isot", "iszo", "isom", "rrm")),
]


class Faults:
    def __init__(self, world, rigs, server, load, seed, lease):
        self._world, self._rigs, self._server, self._load = world, rigs, server, load
        self._seed, self._lease = seed, lease
        self._own = Counter()
        self.stopping = asyncio.Event()

    @property
    def struck(self):
        return self._own + self._world.sandbox.struck

    async def run(self):
        """Until `stopping`. Everything works again when it returns."""
        sources = [self._wire, self._late_landings, self._gate_outages, self._database, self._operator]
        sources += [lambda random, rig=rig: self._process(random, rig) for rig in self._rigs]
        sources.append(self._workers)
        await asyncio.gather(*(source(Random(f"{self._seed} {n}")) for n, source in enumerate(sources)))
        self._world.sandbox.troubles.clear()
        await self._world.sandbox.release()
        self._world.okte.behaviour.callbacks_url = self._rigs[0].callbacks_url

    async def _goes_on_after(self, seconds):
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stopping.wait(), seconds)
        return not self.stopping.is_set()

    async def _wire(self, random):
        sandbox, behaviour = self._world.sandbox, self._world.okte.behaviour
        while await self._goes_on_after(0.12):
            (effect,) = random.choices(list(_ON_THE_WIRE), list(_ON_THE_WIRE.values()))
            system, method = random.choice(_TARGETS)
            if random.random() < 0.06:
                system, method, effect = "isom", "Callback", random.choice(("cut_before", "slow", "replayed"))
            # Two at most for one target, so that some calls get through.
            if sum((each.system, each.method) == (system, method) for each in sandbox.troubles) < 2:
                seconds = random.uniform(0.5, 5)
                sandbox.troubles.append(Trouble(effect=effect, system=system, method=method, seconds=seconds))
            behaviour.callbacks_url = random.choice(self._rigs).callbacks_url
            behaviour.uploads = random.choice(("asynchronous", "asynchronous", "callback_first", "synchronous"))
            behaviour.schedules = random.choice(("asynchronous", "asynchronous", "synchronous"))

    async def _late_landings(self, random):
        while await self._goes_on_after(random.uniform(0.5, 9)):
            await self._world.sandbox.release()

    async def _operator(self, _):
        while await self._goes_on_after(3):
            await self.resume_accounts()

    async def resume_accounts(self):
        """Several denials in a row pause an account until a person has looked at it."""
        for account in (await self._load.ask("GET", "/v1/status"))[1]["accounts"]:
            if account["paused"]:
                await self._load.ask("POST", f"/v1/accounts/{account['system']}/resume")

    async def _gate_outages(self, random):
        """Leaves jobs unsent when a gate closes."""
        while await self._goes_on_after(random.uniform(3, 12)):
            now = datetime.now(UTC)
            left = [seconds for at in self._load.gates.values() if (seconds := (at - now).total_seconds()) > 1.5]
            if left and await self._goes_on_after(min(left) - 1.5):
                await self._world.sandbox.set_online(False)
                self._own["outage at a gate"] += 1
                await asyncio.sleep(2)
                await self._world.sandbox.set_online(True)

    async def _database(self, random):
        pause = random.uniform(4, 8)
        while await self._goes_on_after(pause):
            pid_file = self._world.folder.path / "postgres" / "postmaster.pid"
            # SIGQUIT is a crash: the server starts again from its log.
            os.kill(int(pid_file.read_text().split()[0]), random.choice((signal.SIGQUIT, signal.SIGINT)))
            self._own["database restart"] += 1
            while pid_file.exists():  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            await asyncio.sleep(random.uniform(0, 2))
            await asyncio.to_thread(self._server.ensure_running)
            pause = random.uniform(10, 30)

    async def _workers(self, random):
        """Kills worker processes, and at times the server that forks them. They are frozen first, to catch tasks."""
        while await self._goes_on_after(random.uniform(1, 4)):
            pid, with_server = random.choice(self._rigs).process.pid, random.random() < 0.1
            victims, seconds = processes.family(pid) if with_server else processes.workers(pid), random.uniform(0, 0.5)
            for number in (signal.SIGSTOP, signal.SIGKILL):
                for victim in victims:
                    with suppress(psutil.Error):
                        victim.send_signal(number)
                await asyncio.sleep(seconds)
            self._own["kill of the fork server" if with_server else "kill of workers"] += bool(victims)

    async def _process(self, random, rig):
        turn = self._rigs.index(rig)
        while await self._goes_on_after(random.uniform(2, 9)):
            action = ("freeze", "kill")[(turn := turn + 1) % 2]
            point = random.choice((None, None, "claimed", *WRITE_POINTS * 2, *CALLBACK_POINTS, *WEBHOOK_POINTS))
            system = random.choice((None, "isot", "iszo", "isom", "rrm")) if point in WRITE_POINTS else None
            frozen_for = self._lease * random.choice((0.4, 1.3, 1.6))
            if turn % 6 == 2:  # by chance alone, a short run may never have two senders for one write
                point, system, frozen_for = "claimed", random.choice(("isom", "rrm")), self._lease * 1.6
            if point:
                await rig.trap(point, action, system)
                for _ in range(100):
                    await asyncio.sleep(0 if rig.reached else 0.05)
                if not rig.reached:
                    await rig.trap()
            self._own[f"{action} at a point" if point and rig.reached else f"{action} anywhere"] += 1
            if action == "freeze":
                rig.freeze()
                await asyncio.sleep(frozen_for)
                rig.thaw()
            else:
                await rig.kill()
                while not await rig.start():  # noqa: ASYNC110
                    await asyncio.sleep(0.5)
