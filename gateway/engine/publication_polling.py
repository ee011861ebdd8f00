"""Asking again for a document that is not published yet. ISOT charges for each call."""

from datetime import datetime, timedelta

from gateway.engine.operation import Context
from gateway.store.jobs.models import Job, Outcome, Reason

_MOST_A_DAY = 12
_MOST_DAYS = 5
_GROWTH = 1.5
# In poll intervals. With the default of 5 seconds, a day's twelve calls span three hours.
_FIRST_WAIT = 12
_LONGEST_WATCH = 360


def watch(context: Context, job: Job, gate: datetime) -> Outcome:
    """For what can change until a gate. No wait takes more than half of the time that is left to react."""
    looks, interval = job.notes.get("looks", 0), context.system.poll_interval
    grown = interval * min(_FIRST_WAIT * _GROWTH ** min(looks, 20), _LONGEST_WATCH)
    after = max(min(grown, (gate - job.now).total_seconds() / 2), interval * _FIRST_WAIT)
    return Outcome("queued", [], after=after, step="send", notes={"looks": looks + 1})


def not_published(
    context: Context,
    job: Job,
    what: str,
    reasons: list[Reason],
    *,
    slower: float = 1,
    needed_at: datetime | None = None,
) -> Outcome:
    """Somebody who asks by hand gets the answer now. A `patient` job waits, and warns after a day's calls."""
    if not job.notes.get("patient"):
        return Outcome("rejected", reasons, notes={"no_data": True})
    asked = job.notes.get("asked", 0) + 1 + job.notes.get("unanswered", 0)  # today's calls, with this one
    rounds, began = job.notes.get("rounds", 0), job.notes.get("began") or int(job.now.timestamp())
    if asked < _MOST_A_DAY:
        after = context.system.poll_interval * _FIRST_WAIT * slower * _GROWTH ** (asked - 1)
        if needed_at and job.now < needed_at:
            after = min(after, (needed_at - job.now).total_seconds())
        return Outcome("queued", reasons, after=after, step="send", notes={"asked": asked, "began": began})
    if not rounds:
        message = f"OKTE has not published {what} after {asked} calls. The next is tomorrow; ?refresh=true asks now."
        context.db.emit(
            "document.overdue", job.participant, {"day": job.day, "job_id": job.id, "message": message}, "warning"
        )
    if rounds + 1 >= _MOST_DAYS:
        return Outcome("failed", reasons)
    tomorrow = max(began + timedelta(days=1).total_seconds() - job.now.timestamp(), 0)
    return Outcome("queued", reasons, after=tomorrow, step="send", notes={"asked": 0, "rounds": rounds + 1, "began": 0})
