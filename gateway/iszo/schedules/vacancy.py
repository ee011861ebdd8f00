"""Says whether a day has no day-ahead schedule, so that a standing one may be sent.

ISZO acknowledges only what came by its web service (ISZO 2.6, SR-01-02), so no read shows a schedule from its portal.
What protects one is that OKTE refuses a second version 1. So a standing schedule follows nobody else's version.
"""

from datetime import date

from pydantic import BaseModel

from gateway.engine import fallback
from gateway.engine.operation import Context, Vacancy
from gateway.iszo.schedules import records
from gateway.iszo.schedules.models import ScheduleProgress, ScheduleRequest
from gateway.iszo.status import refusals
from gateway.iszo.status.models import StatusReply
from gateway.store import jobs
from gateway.store.jobs.models import Job

_HELD = Vacancy("taken", "OKTE has accepted a schedule.")
_LOOK = "Look in OKTE's portal, and send a schedule if none is there."


async def known(context: Context, day: date, key: str) -> Vacancy:
    """Judges by the versions that have left, and by the jobs on the day's key."""
    sent = [version for version in await records.heads(context, day) if version.process == "day-ahead"]
    if any(version.accepted for version in sent):
        return _HELD
    on_key = await jobs.on_key(context.db, key)
    if called_off := fallback.called_off(on_key, _is_empty):
        return called_off
    fallbacks = {job.id for job in on_key if job.is_fallback}
    if others := [version.version for version in sent if version.job_id not in fallbacks]:
        why = f"Version {others[-1]} was sent and not accepted, and somebody may have entered one since."
        return Vacancy("unsure", f"{why} {_LOOK}")
    return Vacancy("vacant")


async def shown(context: Context, job: Job[BaseModel, ScheduleProgress], answer: StatusReply) -> Vacancy:
    """Judges by the day's last acknowledgement too."""
    last = answer.acknowledgement
    if last is None:
        return await known(context, job.progress.sent.day, job.key or "")
    if refusals.is_about_question(last, job.open_request):
        return Vacancy("unread", refusals.reasons(last)[0].text)
    if last.verdict != "rejected":
        return _HELD
    return Vacancy("unsure", f"OKTE has refused a schedule, and does not show whether an earlier one holds. {_LOOK}")


def _is_empty(job: Job) -> bool:
    """Whether a job asks for nothing to flow, which is how a schedule is withdrawn."""
    typed = job.typed(ScheduleRequest, ScheduleProgress)
    all_series = typed.progress.sent.series if job.raw else typed.payload.series
    return not any(value for series in all_series for value in series.values)
