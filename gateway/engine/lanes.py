"""Connections and threads per lane, so that nothing slow can take what a job with a gate needs."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from gateway.engine.links import Links, reveal
from gateway.soap.transport import Transport
from gateway.store.accounts import Account
from gateway.store.database import Database
from gateway.store.job import Lane

T = TypeVar("T")

POOL_SIZES: dict[Lane, int] = {"urgent": 4, "normal": 6, "bulk": 4}


class Resources:
    def __init__(self, lane: Lane, database: Database, links: Links) -> None:
        self.database = database
        self._lane, self._links = lane, links
        self._threads = ThreadPoolExecutor(2, lane)
        self._transports: dict[tuple[str, str | None], Transport] = {}

    async def in_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    def transport(self, system: str, participant: str | None = None) -> Transport:
        """Without a participant it presents no certificate."""
        if (system, participant) not in self._transports:
            endpoint = self._links.endpoints[system]
            self._transports[system, participant] = Transport(
                self._links.logins[Account(system, participant)].tls if participant else endpoint.tls,
                timeout=endpoint.settings.request_timeout,
                proxy=reveal(endpoint.settings.proxy),
                # A kept connection that the server has closed would leave a write in doubt for nothing.
                keep_alive=self._lane == "bulk",
            )
        return self._transports[system, participant]

    async def close(self) -> None:
        for transport in self._transports.values():
            await transport.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.database.close()
