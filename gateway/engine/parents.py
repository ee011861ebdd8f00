"""A job that stands for many calls. It counts them itself, so that no row is updated by every child."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gateway.engine.core import Engine
from gateway.store import jobs, states
from gateway.store.database import Session
from gateway.store.job import Job, NewJob, Outcome, reason

_MOST_NAMED = 100
_FAILED = ["partial", "rejected", "failed", "cancelled"]


async def enqueue(tx: Session, parent: NewJob, children: Sequence[NewJob]) -> Job | None:
    """None if the parent's unique key is taken."""
    notes = parent.notes | {"report_end": True, "child_kind": children[0].kind if children else None}
    job = await jobs.insert(tx, replace(parent, quiet=True, step="check", notes=notes))
    if job is None:
        return None
    shared: dict[str, Any] = {"parent_id": job.id, "send_at": job.send_at, "submitted_by": job.submitted_by}
    await jobs.insert_children(tx, (replace(child, quiet=True, lane="bulk", **shared) for child in children))
    for system in {child.system for child in children}:
        tx.wake(f"{system}/bulk")
    held = ((job.run_at or job.now) - job.now).total_seconds()
    return await jobs.move(tx, job, Outcome("queued", result=_progress({"queued": len(children)}), after=max(held, 0)))


async def follow(engine: Engine, claimed: Job) -> None:
    async with engine.holding(claimed) as (tx, job):
        counts = await jobs.count_children(tx, job)
        result = _progress(counts)
        # A child's `subject` note says what it was about.
        reasons = [
            reason(why["code"], why["text"], job=child.id, **child.notes.get("subject", {}))
            for child in await jobs.children(tx, job, _FAILED, _MOST_NAMED)
            for why in child.reasons[:1]
        ]
        if states.OPEN & counts.keys():
            age = (job.now - (job.send_at or job.created_at)).total_seconds()
            outcome = Outcome("running", reasons, result, after=min(max(age / 20, 0.1), 10))
        else:
            state: states.State = "succeeded" if not result["failed"] else "partial" if result["done"] else "failed"
            outcome = Outcome(state, reasons, result)
        await engine.settle(tx, job, outcome)


def _progress(counts: dict[str, int]) -> dict[str, int]:
    failed = sum(counts.get(state, 0) for state in _FAILED)
    return {"total": sum(counts.values()), "done": counts.get("succeeded", 0), "failed": failed}
