"""Connections, threads and worker processes per lane, so that nothing slow can take what a job with a gate needs."""

import asyncio
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from gateway.engine import processes
from gateway.engine.accounts.connections import Login, Server
from gateway.soap.transport import Transport
from gateway.store.database import Database
from gateway.store.jobs.models import Lane

T = TypeVar("T")

POOL_SIZES: dict[Lane, int] = {"urgent": 4, "normal": 6, "bulk": 4}
_PROCESSES: dict[Lane, int] = {"urgent": 4, "normal": 2, "bulk": 2}


class LaneResources:
    """What the jobs of one lane share."""

    def __init__(self, lane: Lane, database: Database, worker_memory_mb: int) -> None:
        self.name, self.database = lane, database
        # For signing requests and reading replies. What apps hand in goes through `Runtime.in_process`.
        self.processes = processes.Queue(lane, _PROCESSES[lane], worker_memory_mb, urgent=lane == "urgent")
        self._threads = ThreadPoolExecutor(2, lane)
        self._transports: dict[ssl.SSLContext, Transport] = {}

    async def in_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        """Runs what is short or frees the interpreter's lock, such as compressing. Long work belongs in a process."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    def transport(self, endpoint: Server, login: Login | None = None) -> Transport:
        """Returns the HTTP client for a call that starts at once. Without a login it presents no certificate."""
        tls = (login or endpoint).tls  # each account has its own, so this also keeps systems and their proxies apart
        if tls not in self._transports:
            # A kept connection that the server has closed would leave a write in doubt for nothing.
            self._transports[tls] = endpoint.transport(tls, keep_alive=self.name == "bulk")
        return self._transports[tls]

    async def close_idle_transports(self) -> None:
        """Closes the HTTP clients after a reload. One that is busy goes with the next."""
        idle = [tls for tls, transport in self._transports.items() if not transport.calls]
        for transport in [self._transports.pop(tls) for tls in idle]:
            await transport.close()

    async def close(self) -> None:
        """Closes all that it holds."""
        for transport in self._transports.values():
            await transport.close()
        self.processes.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.database.close()
