"""Sends a pull's reads in batches that share each commit, since a commit for each would cost more than the call."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence

from gateway.engine.delivery import conclusion, steps
from gateway.engine.delivery.calls import Cleared, Delivery, Failed, Responded, Signed
from gateway.engine.operation import Read
from gateway.engine.runtime import Runtime
from gateway.soap import failures
from gateway.store.jobs.models import Job

_LARGEST = 32
_SECONDS_EACH = 0.25
UNDER_WAY = 3  # one being signed, one being sent, one being read

# In seconds: how long replies wait for a slow one, and requests for a connection.
_LONGEST_GATHERING = 1
_LONGEST_QUEUEING = 5
_HELD_BACK = failures.HeldBack("held_back", "It was not sent, because the calls before it were refused or slow.")


def is_plain_read(runtime: Runtime, job: Job) -> bool:
    """Whether a job may go in a batch. One that was caught in an error of ours goes alone, to spoil no other batch."""
    fresh = job.step == "send" and job.state == "running" and not (job.open_request or job.counters.crashes)
    return job.lane == "bulk" and fresh and not job.key and isinstance(runtime.operations[job.kind], Read)


def batches(runtime: Runtime, claimed: Iterable[Job]) -> list[list[Job]]:
    """Groups the jobs that can share a batch. Each of the others is a list of its own."""
    grouped: dict[Hashable, list[Job]] = {}
    for job in claimed:
        shares = is_plain_read(runtime, job) and runtime.throttle(job.account).is_open()
        grouped.setdefault((job.kind, job.participant) if shares else job.id, []).append(job)
    return list(grouped.values())


class BatchSizer:
    """Sizes a batch by what was done in the last quarter of a second, so that a slow pull claims nothing ahead."""

    def __init__(self) -> None:
        self._done: deque[float] = deque(maxlen=_LARGEST * UNDER_WAY)

    def note(self) -> None:
        """Counts a read that is done."""
        self._done.append(time.monotonic())

    def batch_size(self) -> int:
        """Returns how many reads the next batch should hold."""
        while self._done and self._done[0] < time.monotonic() - _SECONDS_EACH * UNDER_WAY:
            self._done.popleft()
        return len(self._done) // UNDER_WAY


class Batch:
    """Like reads of one account. `release` is told of the jobs that are done, while others may still wait."""

    def __init__(
        self, delivery: Delivery, connections: asyncio.Semaphore, release: Callable[[Sequence[Job]], None]
    ) -> None:
        self._delivery, self._connections, self._release = delivery, connections, release
        self._errors: list[Exception] = []

    async def deliver(self, claimed: Sequence[Job]) -> None:
        """Takes the jobs through the same steps as a single one."""
        delivery = self._delivery
        async with delivery.throttle.turn("bulk"):
            signed = await steps.sign(delivery, [await steps.attempt(delivery, job) for job in claimed])
            await conclusion.conclude(delivery, [failed for failed in signed if isinstance(failed, Failed)])
            refusals = delivery.throttle.refusals
            going = await steps.journal_requests(delivery, [ready for ready in signed if isinstance(ready, Signed)])
            waiting = tasks = {asyncio.create_task(self._post(cleared, refusals)) for cleared in going}
            try:
                while waiting:
                    done, waiting = await asyncio.wait(waiting, timeout=_LONGEST_GATHERING)
                    await self._finish([posted for task in done if (posted := task.result())])
            finally:
                for task in tasks:
                    task.cancel()
        if self._errors:
            raise self._errors[0]

    async def _post(self, cleared: Cleared, refusals: int) -> Responded | Failed | None:
        """Returns None for a call that has been finished on its own."""
        delivery, throttle = self._delivery, self._delivery.throttle
        async with self._connections:
            refused = throttle.refusals != refusals or not throttle.is_open()
            if refused or time.time() - cleared.checked_at > _LONGEST_QUEUEING:
                return Failed(cleared.sent.call, _HELD_BACK, cleared.sent)
            posted = await steps.post(delivery, cleared)
            if isinstance(posted, Responded) and posted.looks_signed:
                return posted
            await self._finish([posted])  # before the next one goes, since the password may have been refused
            return None

    async def _finish(self, posted: Sequence[Responded | Failed]) -> None:
        try:
            results = await steps.receive(self._delivery, posted)
            await conclusion.conclude(self._delivery, results)
            self._release([result.call.job for result in results])
        except Exception as error:  # raised at the end, so that the replies under way are still journalled
            self._errors.append(error)
