"""Says how long to wait before another try, and when to give up."""

import random

from gateway.soap import failures
from gateway.store.jobs.models import Job

_FIRST_RETRY = 0.5
_SHORTEST_NEAR_GATE = 0.25
_LONGEST_UNSENT = 60
_LONGEST = 900
_KEEP_TRYING = 24 * 3600
_MOST_UNANSWERED = 12
_MOST_BAD_ANSWERS = 4
_MOST_TOO_LARGE = 3


def doubling(first: float, times: int, longest: float) -> float:
    """Returns the wait after that many failures in a row, counted from 0. It is the gateway's one backoff."""
    return min(first * 2.0 ** min(times, 30), max(first, longest))


def growing(first: float, times: int, job: Job, longest: float = _LONGEST) -> float:
    """Returns a doubling wait that leaves room for several more tries before the job's gate.

    Those quick tries must not earn a long wait after the gate, so from then on it doubles afresh.
    """
    seconds = doubling(first, times, longest)
    if (left := job.seconds_left) is None:
        return seconds
    return min(seconds, max(left / 8, _SHORTEST_NEAR_GATE) if left > 0 else max(-left, first))


def _jittered(seconds: float) -> float:
    return seconds * random.uniform(0.75, 1)


def after_unsent(job: Job, too_large: int) -> float | None:
    """Returns the wait after a request that did not leave, or None to give up. A job with a gate tries until then."""
    started = job.counters.retried_at or max(job.send_at or job.created_at, job.created_at).timestamp()
    tired = not job.deadline and job.tries > 10 and job.now.timestamp() - started > _KEEP_TRYING
    if tired or too_large >= _MOST_TOO_LARGE:
        return None
    return _jittered(growing(_FIRST_RETRY, job.tries - 1, job, _LONGEST_UNSENT))


def after_unanswered(job: Job, failure: failures.Unknown, times: int) -> float | None:
    """Returns the wait before a read is repeated, or None to give up. A try may cost a fee, and bad answers recur."""
    most = _MOST_BAD_ANSWERS if isinstance(failure, failures.BadAnswer) else _MOST_UNANSWERED
    if isinstance(failure, failures.UnreadableAnswer) or times >= most:
        return None
    return _jittered(growing(_FIRST_RETRY, times - 1, job))


def was_last_write(job: Job, unanswered: int, faults: int) -> bool:
    """Whether a write is only reconciled from now on, and not sent again. A gate sets its own limit to an outage."""
    return faults >= _MOST_BAD_ANSWERS or (not job.deadline and unanswered >= _MOST_UNANSWERED)
