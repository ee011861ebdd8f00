"""A pull or a file: a job that stands for many calls. It counts them itself, so that they share no row."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from itertools import islice

from pydantic import Field

from gateway.engine.runtime import Runtime
from gateway.market.reasons import reason
from gateway.market.types import Model, Moment
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import Job, NewJob, Outcome
from gateway.store.jobs.progress import Pace, ParentProgress

_BATCH = 250
_MOST_NAMED = 100
_PACE_OVER = 120  # seconds
_FAILED = ["partial", "rejected", "failed", "cancelled"]


class Tally(Model):
    """How many of its calls a pull or a file has made."""

    total: int
    done: int
    failed: int


class RunningTally(Tally):
    """The same while some calls are open."""

    estimated_finish: Moment | None = Field(description="Null until its pace is known")


async def enqueue(tx: Session, parent: NewJob, children: Iterable[NewJob]) -> Job | None:
    """Stores a parent with its calls, in batches so that no order waits. Returns None if its unique key is taken."""
    children, count = iter(children), 0
    batch = list(islice(children, _BATCH))
    progress = ParentProgress(report_end=True, child_kind=batch[0].kind if batch else None)
    job = await jobs.insert(tx, replace(parent, quiet=True, step="check", progress=progress))
    if job is None:
        return None
    while batch:
        await jobs.insert_children(tx, job, batch)
        for topic in {child.topic for child in batch}:
            tx.wake(topic)
        count, batch = count + len(batch), list(islice(children, _BATCH))
    held = ((job.run_at or job.now) - job.now).total_seconds()
    return await jobs.move(tx, job, Outcome("queued", result=Tally(total=count, done=0, failed=0), after=max(held, 0)))


async def follow(runtime: Runtime, claimed: Job) -> None:
    """Runs a parent's step: counts its calls, and ends it with the last of them."""
    async with runtime.holding(claimed) as (tx, job):
        counts = await jobs.count_children(tx, job)
        failed = sum(counts.get(state, 0) for state in _FAILED)
        tally = Tally(total=sum(counts.values()), done=counts.get("succeeded", 0), failed=failed)
        reasons = [
            reason(why.code, why.text, job_id=child.id, **child.progress.subject)
            for child in await jobs.children(tx, job, _FAILED, _MOST_NAMED)
            for why in child.reasons[:1]
        ]
        if states.OPEN & counts.keys():
            outcome = replace(_going_on(job, tally), reasons=reasons)
        else:
            some = tally.done or "partial" in counts
            outcome = Outcome("succeeded" if not failed else "partial" if some else "failed", reasons, tally)
        await runtime.settle(tx, job, outcome)


def _going_on(job: Job, tally: Tally) -> Outcome:
    age = (job.now - (job.send_at or job.created_at)).total_seconds()
    pace = _pace(job.progress_as(ParentProgress).pace, tally.done + tally.failed, age)
    left = (tally.total - pace.ended) / pace.rate if pace.rate else None
    finish = job.now + timedelta(seconds=left) if left is not None and left < 10**8 else None
    result = RunningTally(**dict(tally), estimated_finish=finish)
    after = max(min(age / 20, 10, left or 10), 0.1)
    return Outcome("running", result=result, after=after, progress=ParentProgress(pace=pace))


def _pace(before: Pace, ended: int, age: float) -> Pace:
    """Weighs recent calls most, so that an outage does not spoil the estimate for long."""
    seconds = max(age - before.age, 0.001)
    weight = min(seconds / max(min(age, _PACE_OVER), 0.001), 1)
    rate = weight * max(ended - before.ended, 0) / seconds + (1 - weight) * before.rate
    return Pace(age=age, ended=ended, rate=rate)
