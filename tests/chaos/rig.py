"""Starting, trapping, freezing and killing a rigged gateway."""

import asyncio
import json
import os
import signal
import socket
from contextlib import suppress

from tests.support.forking import Forked
from tests.support.world import until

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
        await self.kill()
        ours, theirs = socket.socketpair()
        with theirs:
            command = "tests.chaos.rigged", self._world.file, *self._options
            self.process = Forked(*command, env=self._environment, err=self._world.log, talk=theirs)
        output, self._orders = await asyncio.open_connection(sock=ours)
        if not (line := await output.readline()):
            await self.process.wait()
            return False
        self.url, self.callbacks_url = json.loads(line).values()
        self._listening = asyncio.create_task(self._listen(output))
        return True

    async def _listen(self, output):
        with suppress(ConnectionError):  # it was killed with an order unread
            async for line in output:
                self._armed += b'"armed"' in line
                self.reached += [json.loads(line)["reached"]] if b'"reached"' in line else []

    async def trap(self, point=None, action="park", system=None):
        """The action is `park`, `freeze` or `kill`. Without a point, the trap is taken away."""
        self.reached, armed = [], self._armed
        self._orders.write(json.dumps({"point": point, "action": action, "system": system}).encode() + b"\n")
        await until(lambda: self._armed > armed or self.reached or self.process.returncode is not None)

    def freeze(self):
        os.kill(self.process.pid, signal.SIGSTOP)

    def thaw(self):
        os.kill(self.process.pid, signal.SIGCONT)

    async def kill(self):
        if self.process:
            self.process.kill()
            await self.process.wait()
            self._orders.close()
