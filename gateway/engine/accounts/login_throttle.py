"""Sends an account's calls one at a time until OKTE has accepted it: a burst with an old password could lock it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime, timedelta

from gateway.store import signals
from gateway.store.jobs.models import Job, Lane

_TRUSTED_FOR = 300
_DENIED_FOR = timedelta(minutes=5)
_MOST_DENIALS_IN_A_ROW = 4
# How long a trial that has no answer holds up the next one. An order must not wait for a slow call.
_HEAD_START: dict[Lane, float] = {"urgent": 1.5, "normal": 10, "bulk": 10}


class LoginThrottle:
    """What this gateway has lately heard from OKTE about one account."""

    def __init__(self) -> None:
        self._accepted_at: float | None = None
        self.refusals = 0
        self._trials: list[float] = []  # when each of those under way began
        self._changed = asyncio.Event()
        # Since OKTE last accepted a call: a server may also say "access is denied" of a wrong password.
        self._denied_at: dict[str, datetime] = {}  # by service, on the database's clock
        self._denials = 0

    def accepted(self) -> None:
        """Notes that OKTE accepted a call."""
        self._accepted_at = time.monotonic()
        self.forget_denials()
        self._wake()

    def forget_denials(self) -> None:
        """Lets every service be tried again."""
        self._denied_at, self._denials = {}, 0

    def denied(self, service: str, at: datetime) -> bool:
        """Notes that OKTE denied a service. Returns whether so many did in a row that the password is in doubt."""
        self.refused()
        self._denied_at[service], self._denials = at, self._denials + 1
        return self._denials >= _MOST_DENIALS_IN_A_ROW

    def bars(self, service: str, job: Job) -> bool:
        """Whether a recent denial answers for this job too. One with a gate, or one retried since, gets its own try."""
        denied_at = self._denied_at.get(service)
        if denied_at is None or (job.deadline and job.step == "send"):
            return False
        return job.now < denied_at + _DENIED_FOR and job.counters.retried_at < denied_at.timestamp()

    def refused(self) -> None:
        """Notes that the credentials are in doubt."""
        self._accepted_at, self.refusals = None, self.refusals + 1

    def is_open(self) -> bool:
        """Whether calls may go together, because OKTE accepted one within the last five minutes."""
        return self._accepted_at is not None and time.monotonic() - self._accepted_at < _TRUSTED_FOR

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    @asynccontextmanager
    async def turn(self, lane: Lane) -> AsyncIterator[None]:
        """Waits until a call may go. While the account is unproved, that call is a trial which holds up the others."""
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
