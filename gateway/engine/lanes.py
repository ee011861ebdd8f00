"""Connections and threads per lane, so that nothing slow can take what a job with a gate needs."""

import asyncio
import ssl
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from gateway.engine.accounts.connections import Login, Server
from gateway.engine.urgent_first import UrgentFirst
from gateway.soap.transport import Transport
from gateway.store.database import Database
from gateway.store.jobs.models import Lane

T = TypeVar("T")
R = TypeVar("R")

POOL_SIZES: dict[Lane, int] = {"urgent": 4, "normal": 6, "bulk": 4}


class LaneResources:
    def __init__(self, lane: Lane, database: Database, urgent_first: UrgentFirst) -> None:
        self.database, self._urgent_first = database, urgent_first
        self.name = lane
        self._threads = ThreadPoolExecutor(2, lane)
        self._transports: dict[ssl.SSLContext, Transport] = {}

    async def in_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    async def map_in_thread(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Calls a function on each item, in one of the lane's threads. Bulk work stands back between items."""

        def run(item: T) -> R:
            while self.name == "bulk" and (seconds := self._urgent_first.seconds_left()):
                time.sleep(seconds)
            return function(item)

        await self.begin_step()
        results = await self.in_thread(lambda: [run(item) for item in items])
        await self.begin_step()
        return results

    async def begin_step(self) -> None:
        if self.name == "urgent":
            self._urgent_first.take()
        while self.name == "bulk" and (seconds := self._urgent_first.seconds_left()):  # noqa: ASYNC110
            await asyncio.sleep(seconds)

    def transport(self, endpoint: Server, login: Login | None = None) -> Transport:
        """For a call that starts at once. Without a login it presents no certificate."""
        tls = (login or endpoint).tls  # each account has its own, so this also keeps systems and their proxies apart
        if tls not in self._transports:
            # A kept connection that the server has closed would leave a write in doubt for nothing.
            self._transports[tls] = endpoint.transport(tls, keep_alive=self.name == "bulk")
        return self._transports[tls]

    async def close_idle_transports(self) -> None:
        """After a reload. One that is busy goes with the next."""
        for transport in [self._transports.pop(tls) for tls, each in list(self._transports.items()) if not each.calls]:
            await transport.close()

    async def close(self) -> None:
        for transport in self._transports.values():
            await transport.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.database.close()
