"""How long to wait, and when to give up."""

import random

from gateway.soap import failures
from gateway.store.job import Job

_FIRST_RETRY = 0.5
_SHORTEST_NEAR_GATE = 0.25
_LONGEST_UNSENT = 60
_LONGEST = 900
_KEEP_TRYING = 24 * 3600


def growing(first: float, times: int, job: Job, longest: float = _LONGEST) -> float:
    """Doubles from `first`, but leaves room for several more tries before the job's gate.

    Those quick tries must not earn a long wait after it, so from the gate on it doubles afresh.
    """
    seconds = min(first * 2.0 ** min(times, 30), max(first, longest))
    if (left := job.seconds_left) is None:
        return seconds
    return min(seconds, max(left / 8, _SHORTEST_NEAR_GATE) if left > 0 else max(-left, first))


def _jittered(seconds: float) -> float:
    return seconds * random.uniform(0.75, 1)


def after_unsent(job: Job) -> float | None:
    """None to give up. A job with a gate tries until it closes."""
    started = job.notes.get("retried_at") or max(job.send_at or job.created_at, job.created_at).timestamp()
    if not job.deadline and job.attempts > 10 and job.now.timestamp() - started > _KEEP_TRYING:
        return None
    return _jittered(growing(_FIRST_RETRY, job.attempts - 1, job, _LONGEST_UNSENT))


def after_unanswered(job: Job, failure: failures.Unknown, times: int) -> float | None:
    """For a read; None to give up. Each try may cost a fee, and an answer that is bad seldom gets better."""
    most = 1 if isinstance(failure, failures.UnreadableAnswer) else 4 if isinstance(failure, failures.BadAnswer) else 12
    return _jittered(growing(_FIRST_RETRY, times - 1, job)) if times < most else None
