"""Asks again for a document that is not published yet, and sparingly, since ISOT charges for each call."""

from datetime import datetime, timedelta

from gateway.engine.events import DocumentOverdue
from gateway.engine.operation import Context
from gateway.market.reasons import Reason
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import Counters, ReadProgress

_MOST_A_DAY = 12
_MOST_DAYS = 5
_GROWTH = 1.5
# In poll intervals. With the default of 5 seconds, a day's twelve calls span three hours.
_FIRST_WAIT = 12
_LONGEST_WATCH = 360


def watch(context: Context, job: Job, gate: datetime) -> Outcome:
    """Plans the next fetch of what can change until a gate. No wait takes over half of the time that is left."""
    watches, interval = job.progress_as(ReadProgress).watches, context.poll_interval
    grown = interval * min(_FIRST_WAIT * _GROWTH ** min(watches, 20), _LONGEST_WATCH)
    after = max(min(grown, (gate - job.now).total_seconds() / 2), interval * _FIRST_WAIT)
    return Outcome("queued", [], after=after, step="send", progress=ReadProgress(watches=watches + 1))


def not_published(
    context: Context,
    job: Job,
    what: str,
    reasons: list[Reason],
    *,
    slower: float = 1,
    needed_at: datetime | None = None,
) -> Outcome:
    """Plans the next fetch of a patient job, which warns after a day's calls. Any other job ends at once."""
    if not job.progress_as(ReadProgress).patient:
        return Outcome("rejected", reasons, progress=ReadProgress(no_data=True))
    counters = job.counters
    polls = counters.polls_today + 1 + counters.unanswered  # today's calls, with this one
    since = counters.polling_since or int(job.now.timestamp())
    if polls < _MOST_A_DAY:
        after = context.poll_interval * _FIRST_WAIT * slower * _GROWTH ** (polls - 1)
        if needed_at and job.now < needed_at:
            after = min(after, (needed_at - job.now).total_seconds())
        counted = Counters(polls_today=polls, polling_since=since)
        return Outcome("queued", reasons, after=after, step="send", counters=counted)
    if counters.days_polled + 1 >= _MOST_DAYS:
        return Outcome("failed", reasons)
    message = f"OKTE has not published {what} after {polls} calls. The next is tomorrow; ?refresh=true asks now."
    overdue = [] if counters.days_polled else [DocumentOverdue(day=job.day, job_id=job.id, message=message)]
    tomorrow = max(since + timedelta(days=1).total_seconds() - job.now.timestamp(), 0)
    counted = Counters(polls_today=0, days_polled=counters.days_polled + 1, polling_since=0)
    return Outcome("queued", reasons, after=tomorrow, step="send", counters=counted, events=overdue)
