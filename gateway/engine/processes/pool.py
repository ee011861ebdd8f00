"""The worker processes of this program: started when needed, watched while they work, and replaced when they grow."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

import structlog

from gateway.engine.processes import tasks
from gateway.engine.processes.process import Process
from gateway.market.errors import Unreadable

log = structlog.get_logger()

Arguments = TypeVarTuple("Arguments")
T = TypeVar("T")
R = TypeVar("R")

LONGEST_TASK = 600  # seconds
LONGEST_IDLE = 10
_WATCH_EVERY = 0.05
_MOST_KEPT = 40 * 10**6  # bytes beyond a new process's. Only its end gives all of them back to the system
_TRIES = 3


class TooHeavy(Unreadable):
    """A task needs more memory or time than a worker process may take. The same input would fail again."""


class ProcessLost(Exception):
    """No worker process lived to finish a task. The same input may succeed later."""


_idle: dict[bool, list[Process]] = {True: [], False: []}  # by `urgent`, with the last one used at the end


def retire_idle() -> None:
    """Ends the processes that have had no work for a while. One stays for the next order."""
    for urgent, processes in _idle.items():
        while len(processes) > int(urgent) and time.monotonic() - processes[0].idle_since > LONGEST_IDLE:
            processes.pop(0).close()


class Queue:
    """Runs one kind of work, `size` tasks at a time, so that it waits behind no other kind.

    Urgent queues share processes of their own, so that an order finds one ready. The others run at a lower priority.
    """

    def __init__(self, name: str, size: int, megabytes: int, *, urgent: bool = False) -> None:
        self._name, self._megabytes, self._urgent, self._idle = name, megabytes, urgent, _idle[urgent]
        self._places, self._threads = asyncio.Semaphore(size), ThreadPoolExecutor(size, f"{name} processes")

    async def run(self, function: Callable[[*Arguments], R], *arguments: *Arguments) -> R:
        """Calls a function in a worker process, and returns its result or raises its error.

        The function must be importable by its name, and change nothing: if its process dies, it is called again.
        Arguments and result must pickle. Raises TooHeavy or ProcessLost.
        """
        async with self._places:
            for _ in range(_TRIES):
                try:
                    outcome = await self._run_once(function, arguments)
                except (EOFError, OSError) as error:
                    log.warning("a worker process was lost", queue=self._name, error=repr(error))
                    await asyncio.sleep(_WATCH_EVERY)  # the server that forks them may be dying too
                    continue
                if isinstance(outcome, tasks.Raised):
                    raise self._too_large() if isinstance(outcome.error, MemoryError) else outcome.error
                result: R = outcome
                return result
        raise ProcessLost(f"{_TRIES} worker processes in a row died or did not start. The machine may lack memory.")

    async def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R | TooHeavy]:
        """Calls a function on each item, in one task. An item that is too heavy has that error as its result."""
        try:
            return await self.run(_map, function, items) if items else []
        except TooHeavy as error:
            if len(items) == 1:
                return [error]
        return [result for item in items for result in await self.map(function, [item])]

    async def _run_once(self, function: Callable[..., object], arguments: Sequence[object]) -> Any:
        loop = asyncio.get_running_loop()
        process = self._take_idle() or await loop.run_in_executor(self._threads, Process, self._urgent)
        asked = loop.run_in_executor(self._threads, tasks.ask, process.channel, function, arguments)
        try:
            await self._watch(process, asked)
            outcome = asked.result()
        except BaseException:
            process.kill()
            asked.add_done_callback(partial(_close_after, process))
            raise
        if process.growth() > _MOST_KEPT:
            process.close()
        else:
            process.idle_since = time.monotonic()
            self._idle.append(process)
        return outcome

    def _take_idle(self) -> Process | None:
        while self._idle:
            if not (process := self._idle.pop()).has_left():
                return process
            process.close()
        return None

    async def _watch(self, process: Process, asked: "asyncio.Future[Any]") -> None:
        """Waits for a task, and raises TooHeavy if it takes too much.

        A limit by the system would make allocations fail instead, which libraries report as a damaged file or a bad
        signature.
        """
        for _ in range(round(LONGEST_TASK / _WATCH_EVERY)):  # counted, since the gateway may stand still meanwhile
            if (await asyncio.wait([asked], timeout=_WATCH_EVERY))[0]:
                return
            if process.growth() > self._megabytes * 10**6:
                raise self._too_large()
        raise TooHeavy(f"it takes more than {LONGEST_TASK} seconds")

    def _too_large(self) -> TooHeavy:
        return TooHeavy(f"it needs more than {self._megabytes} MB of memory (worker_memory_mb)")

    def close(self) -> None:
        """Takes no further task."""
        self._threads.shutdown(wait=False)


def _map(function: Callable[[T], R], items: Sequence[T]) -> list[R | TooHeavy]:
    return [function(item) for item in items]


def _close_after(process: Process, asked: "asyncio.Future[Any]") -> None:
    asked.exception()  # or asyncio would log it
    process.close()
