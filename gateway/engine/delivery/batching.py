"""A pull's reads are claimed ahead and go in batches, since a commit for each would cost more than the call."""

import time
from collections import deque
from collections.abc import Hashable, Iterable

from gateway.engine.core import Engine
from gateway.store.accounts import Account
from gateway.store.jobs.models import Job

_LARGEST = 32
_SECONDS_EACH = 0.25
UNDER_WAY = 3  # one being signed, one being sent, one being read


def is_plain_read(engine: Engine, job: Job) -> bool:
    """One that was caught in a fault of ours goes alone from then on, so that it spoils no other batch."""
    fresh = job.step == "send" and job.state == "running" and not (job.open_request or job.notes.get("crashes"))
    return job.lane == "bulk" and fresh and not job.key and engine.operations[job.kind].effect == "read"


def batches(engine: Engine, claimed: Iterable[Job]) -> list[list[Job]]:
    found: dict[Hashable, list[Job]] = {}
    for job in claimed:
        shares = is_plain_read(engine, job) and engine.throttle(Account(job.system, job.participant or "")).is_open()
        found.setdefault((job.kind, job.participant) if shares else job.id, []).append(job)
    return list(found.values())


class Pace:
    """A batch holds what was lately done in a quarter of a second, so a slow or limited pull claims nothing ahead."""

    def __init__(self) -> None:
        self._done: deque[float] = deque(maxlen=_LARGEST * UNDER_WAY)

    def note(self) -> None:
        self._done.append(time.monotonic())

    def batch_size(self) -> int:
        while self._done and self._done[0] < time.monotonic() - _SECONDS_EACH * UNDER_WAY:
            self._done.popleft()
        return len(self._done) // UNDER_WAY
