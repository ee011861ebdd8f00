"""Keeps the job of a standing order or schedule from replacing anything. Such a job is called a fallback.

It has the lowest rank on its key, so that every other request supersedes it. Before each attempt it reads OKTE, since
somebody may have used the portal, and it leaves only within seconds of an answer that shows its place vacant.
"""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

from gateway.engine.operation import Context, Reconciler, Vacancy
from gateway.market.reasons import reason
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import Clearance, Counters, Progress

AnyJob = TypeVar("AnyJob", bound=Job)

_GOOD_FOR = timedelta(seconds=5)
_NOT_NEEDED = "not_needed"
_MAY_BE_SECOND = reason(
    "restored",
    "OKTE holds nothing, but the restored database cannot tell whether it was sent and withdrawn, or cancelled. "
    "If it is wanted, retry the job.",
)


def stop(job: Job, prepared: Progress | None) -> Outcome | None:
    """Returns the turn to reading of a fallback that is about to leave without a fresh answer from OKTE."""
    if not job.is_fallback:
        return None
    clearance = job.counters.clearance
    if clearance and clearance.attempts == job.attempts and job.now <= clearance.until:
        return None
    progress = None if job.lands_until else prepared  # the question is made of it, unless it is about a lost attempt
    return Outcome(job.waiting_state, after=0, progress=progress, remark="to read first what OKTE holds")


async def reconcile(
    reconciler: Reconciler[Any, Any, Any, Any], context: Context, job: Job, answer: object, asked_at: datetime
) -> Outcome:
    """Says what an answer means for a fallback. If an attempt may have arrived, its reconciler speaks first."""
    if job.state != "queued":
        outcome = reconciler.decide(await reconciler.gather(context, job, answer, asked_at))
        if outcome.step != "send":
            return outcome
    vacancy = await reconciler.vacancy(context, job, answer, asked_at)
    # An answer that was recovered from the journal can be old.
    good_until = min(job.now, asked_at + timedelta(seconds=context.system.request_timeout)) + _GOOD_FOR
    return _decide(job, vacancy, asked_at, good_until, context.next_poll(job))


def _decide(job: Job, vacancy: Vacancy, asked_at: datetime, good_until: datetime, next_poll: float) -> Outcome:
    if vacancy.state == "unread":
        return Outcome(job.state, [reason("unread", vacancy.why)], after=next_poll)
    if vacancy.state == "vacant" and not job.counters.restored:
        clearance = Clearance(until=good_until, attempts=job.attempts)
        return Outcome(job.state, after=0, step="send", counters=Counters(clearance=clearance))

    can_land = job.lands_until is not None and asked_at <= job.lands_until
    if vacancy.state == "taken":
        why = reason(_NOT_NEEDED, f"It is not sent. {vacancy.why}")
        return Outcome("in_doubt", [why], after=next_poll) if can_land else Outcome("superseded", [why])
    # A person needs the time that is left, so this does not wait for a lost request.
    why = _MAY_BE_SECOND if vacancy.state == "vacant" else reason("unsure", f"It is not sent. {vacancy.why}")
    return Outcome("failed", [why], assumed=can_land)


def is_spent(job: Job) -> bool:
    """Whether a fallback has used up its day. One that left nothing at OKTE and that nobody stopped has not.

    That is one that missed a gate which was then moved, or that gave way to a request which came to nothing.
    """
    gave_way = job.state == "superseded" and all(why.code != _NOT_NEEDED for why in job.reasons)
    return not (job.state == "missed" or (gave_way and not job.lands_until))


def called_off(on_key: Sequence[AnyJob], withdraws: Callable[[AnyJob], bool]) -> Vacancy | None:
    """Returns that the place is to stay empty, if the last request on it was a withdrawal or was cancelled.

    A request that was declined counts for nothing, and neither does a withdrawal that was cancelled.
    """
    for job in reversed(on_key):
        is_cancelled = job.state == "cancelled" or job.counters.cancelled_by is not None
        if job.is_fallback or job.never_released or (is_cancelled and withdraws(job)):
            continue
        if is_cancelled or withdraws(job):
            return Vacancy("taken", f"Job {job.id} {'was cancelled' if is_cancelled else 'is a withdrawal'}.")
        break
    return None


def newest(on_key: Sequence[AnyJob]) -> AnyJob | None:
    """Returns the job to show for a key: the last by rank, or a fallback that was made after all the others."""
    last_made = max(on_key, key=lambda job: job.number, default=None)
    return last_made if last_made is None or last_made.is_fallback else on_key[-1]
