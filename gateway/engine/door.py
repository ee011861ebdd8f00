"""Until OKTE has accepted an account, calls go one at a time: a burst with an old password could lock it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gateway.store import signals
from gateway.store.job import Lane

_TRUSTED_FOR = 300
# How long a trial that has no answer holds up the next one. An order must not wait for a slow call.
_HEAD_START: dict[Lane, float] = {"urgent": 1.5, "normal": 10, "bulk": 10}


class Door:
    def __init__(self) -> None:
        self._accepted_at: float | None = None
        self.refusals = 0
        self._trials: list[float] = []  # when each of those under way began
        self._changed = asyncio.Event()

    def accepted(self) -> None:
        self._accepted_at = time.monotonic()
        self._wake()

    def refused(self) -> None:
        self._accepted_at, self.refusals = None, self.refusals + 1

    def is_open(self) -> bool:
        return self._accepted_at is not None and time.monotonic() - self._accepted_at < _TRUSTED_FOR

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    @asynccontextmanager
    async def turn(self, lane: Lane) -> AsyncIterator[None]:
        while self._trials and not self.is_open():
            if (left := self._trials[-1] + _HEAD_START[lane] - time.monotonic()) <= 0:
                break
            await signals.wait(self._changed, left)
        if self.is_open():
            yield
            return
        self._trials.append(began := time.monotonic())
        try:
            yield
        finally:
            self._trials.remove(began)
            self._wake()
