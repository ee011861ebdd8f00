"""ISZO's part of the day at a glance."""

from datetime import date
from typing import Any

from gateway.engine.operation import Context
from gateway.engine.system import DaySummary, Duty
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import operations as schedules
from gateway.iszo.schedules import standing
from gateway.store import jobs


async def summarise(context: Context, day: date) -> DaySummary:
    stands, shown = await standing.load(context, day), dict[str, Any]()
    coming = False
    for process in PROCESSES:
        last, on_key = (
            stands.last_accepted(process),
            await jobs.on_key(context.db, schedules.key(context, day, process)),
        )
        shown[process] = {
            "in_force": last and {"identification": last.identification, "version": last.version},
            "job": on_key[-1].summary() if on_key else None,
            "mismatches": _mismatches(stands, process),
            "confirmed": bool(last and stands.confirmation(process)),
        }
        coming = coming or (process == "day-ahead" and not all(job.ended for job in on_key))
    return DaySummary(
        {"schedules": shown}, [Duty("schedule", "schedules", bool(shown["day-ahead"]["in_force"]), coming)]
    )


def _mismatches(stands: standing.Standing, process: Process) -> int | None:
    """Counts those of the version in force. A report on an older version does not show that there are none."""
    if process != stands.process or not (report := stands.anomalies.get(process)):
        return None
    return len(report["items"]) if report["items"] or stands.is_current(process, report) else None
