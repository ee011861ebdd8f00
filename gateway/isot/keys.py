"""The keys on which ISOT's jobs queue. They are stored with the jobs, so their form never changes."""

from datetime import date

from gateway.engine.operation import Context
from gateway.store import jobs


def key(context: Context, day: date, subject: str) -> str:
    """Returns the key for one subject of a participant's day, such as a side or a publication."""
    return f"isot/{context.participant.eic}/{day}#{subject}"


def day_and_subject(job_key: str) -> tuple[date, str]:
    """Returns what a key was made of."""
    day, _, subject = job_key.rpartition("/")[2].partition("#")
    return date.fromisoformat(day), subject


async def lock_day(context: Context, day: date) -> None:
    """Locks all the keys of a participant's day until the transaction ends."""
    await jobs.lock_key(context.db, key(context, day, ""))
