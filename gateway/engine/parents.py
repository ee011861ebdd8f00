"""A job that stands for many calls. It counts them itself, so that no row is updated by every child."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from itertools import islice

from gateway.engine.core import Engine
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import Job, NewJob, Outcome, reason

_BATCH = 250
_MOST_NAMED = 100
_PACE_OVER = 120  # seconds
_FAILED = ["partial", "rejected", "failed", "cancelled"]


async def enqueue(tx: Session, parent: NewJob, children: Iterable[NewJob]) -> Job | None:
    """None if the parent's unique key is taken. Children come in batches, so that no order waits for them."""
    children, count = iter(children), 0
    batch = list(islice(children, _BATCH))
    notes = parent.notes | {"report_end": True, "child_kind": batch[0].kind if batch else None}
    job = await jobs.insert(tx, replace(parent, quiet=True, step="check", notes=notes))
    if job is None:
        return None
    while batch:
        await jobs.insert_children(tx, job, batch)
        for topic in {child.topic for child in batch}:
            tx.wake(topic)
        count, batch = count + len(batch), list(islice(children, _BATCH))
    held = ((job.run_at or job.now) - job.now).total_seconds()
    return await jobs.move(tx, job, Outcome("queued", result=_progress({"queued": count}), after=max(held, 0)))


async def follow(engine: Engine, claimed: Job) -> None:
    async with engine.holding(claimed) as (tx, job):
        counts = await jobs.count_children(tx, job)
        result = _progress(counts)
        # A child's `subject` note says what it was about.
        reasons = [
            reason(why["code"], why["text"], job_id=child.id, **child.notes.get("subject", {}))
            for child in await jobs.children(tx, job, _FAILED, _MOST_NAMED)
            for why in child.reasons[:1]
        ]
        if states.OPEN & counts.keys():
            age = (job.now - (job.send_at or job.created_at)).total_seconds()
            ended = result["done"] + result["failed"]
            pace = _pace(job, ended, age)
            left = (result["total"] - ended) / pace["rate"] if pace["rate"] else None
            finish = job.now + timedelta(seconds=left) if left is not None and left < 10**8 else None
            progress = result | {"estimated_finish": finish}
            after = max(min(age / 20, 10, left or 10), 0.1)
            outcome = Outcome("running", reasons, progress, after=after, notes={"pace": pace})
        else:
            some = result["done"] or "partial" in counts
            state: states.State = "succeeded" if not result["failed"] else "partial" if some else "failed"
            outcome = Outcome(state, reasons, result)
        await engine.settle(tx, job, outcome)


def _pace(job: Job, ended: int, age: float) -> dict[str, float]:
    """Calls per second of late, so that an outage does not spoil the estimate for long."""
    before = job.notes.get("pace", {"age": 0, "ended": 0, "rate": 0})
    seconds = max(age - before["age"], 0.001)
    weight = min(seconds / max(min(age, _PACE_OVER), 0.001), 1)
    rate = weight * max(ended - before["ended"], 0) / seconds + (1 - weight) * before["rate"]
    return {"age": age, "ended": ended, "rate": rate}


def _progress(counts: dict[str, int]) -> dict[str, int]:
    failed = sum(counts.get(state, 0) for state in _FAILED)
    return {"total": sum(counts.values()), "done": counts.get("succeeded", 0), "failed": failed}
