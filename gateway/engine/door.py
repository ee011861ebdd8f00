"""Until OKTE has accepted an account, calls go one at a time: a burst with an old password could lock it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

_TRUSTED_FOR = 300
_LONGEST_WAIT = 1.5  # a refusal comes quickly, and an order must not wait for a slow call


class Door:
    def __init__(self) -> None:
        self._accepted_at: float | None = None
        self._trial = asyncio.Lock()

    def accepted(self) -> None:
        self._accepted_at = time.monotonic()

    def refused(self) -> None:
        self._accepted_at = None

    def _is_open(self) -> bool:
        return self._accepted_at is not None and time.monotonic() - self._accepted_at < _TRUSTED_FOR

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        trying = False
        if not self._is_open():
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_WAIT):
                    trying = await self._trial.acquire()
        if trying and self._is_open():
            trying = False
            self._trial.release()
        try:
            yield
        finally:
            if trying:
                self._trial.release()
