"""Starting, trapping, freezing and killing a rigged gateway."""

import asyncio
import json
import os
import signal
import sys
from contextlib import suppress

from tests.world import ROOT, until

WRITE_POINTS = ("committed", "claimed", "request_journalled", "sent", "reply_journalled", "verdict_uncommitted")
CALLBACK_POINTS = ("callback_received", "callback_journalled", "callback_applied")
WEBHOOK_POINTS = ("webhook_claimed", "webhook_posted")


class Rig:
    def __init__(self, world, *, lease=None, without=None, **settings):
        self._world, self._environment = world, os.environ | world.environment(**settings)
        self._options = [f"--{name}={value}" for name, value in (("lease", lease), ("without", without)) if value]
        self.process = self.url = self.callbacks_url = None
        self.reached, self._armed = [], 0

    async def __aenter__(self):
        assert await self.start(), self._world.log.read_text()
        self._world.url, self._world.okte.behaviour.callbacks_url = self.url, self.callbacks_url
        return self

    async def __aexit__(self, *_):
        await self.kill()

    async def start(self):
        """Whether it came up, which it does not while the database is away."""
        with self._world.log.open("ab") as log:
            self.process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "tests.chaos.rigged", str(self._world.file), *self._options),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                env=self._environment,
                cwd=ROOT,
            )
        if not (line := await self.process.stdout.readline()):
            await self.process.wait()
            return False
        self.url, self.callbacks_url = json.loads(line).values()
        self._listening = asyncio.create_task(self._listen(self.process.stdout))
        return True

    async def _listen(self, output):
        async for line in output:
            self._armed += b'"armed"' in line
            self.reached += [json.loads(line)["reached"]] if b'"reached"' in line else []

    async def trap(self, point=None, action="park", system=None):
        """The action is `park`, `freeze` or `kill`. Without a point, the trap is taken away."""
        self.reached, armed = [], self._armed
        self.process.stdin.write(json.dumps({"point": point, "action": action, "system": system}).encode() + b"\n")
        await until(lambda: self._armed > armed or self.reached or self.process.returncode is not None)

    def freeze(self):
        os.kill(self.process.pid, signal.SIGSTOP)

    def thaw(self):
        os.kill(self.process.pid, signal.SIGCONT)

    async def kill(self):
        if self.process and self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)  # Process.kill would reap it behind asyncio's back
            await self.process.wait()
