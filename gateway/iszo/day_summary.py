"""ISZO's part of a day's summary."""

from datetime import date

from pydantic import Field

from gateway.engine.operation import Context
from gateway.engine.standing import sending
from gateway.engine.system import DaySummary, Duty
from gateway.iszo.matching.models import leave_as_sent
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import in_force, operations
from gateway.iszo.schedules.models import ScheduleNumber
from gateway.iszo.standing.subject import STANDING
from gateway.market.types import Model
from gateway.store import jobs
from gateway.store.jobs.models import JobHead, JobSummary


class ScheduleSummary(Model):
    """Where a day's schedule stands in one process."""

    in_force: ScheduleNumber | None
    job: JobSummary | None
    mismatches: int | None
    reported: bool = Field(description="OKTE's report on the matching is about the version in force")
    confirmed: bool
    cut: bool = Field(description="OKTE's confirmation has changed or rejected some of the version in force")


class SchedulesSummary(Model):
    """Where a day's schedules stand."""

    schedules: dict[Process, ScheduleSummary]


async def summarise(context: Context, day: date) -> DaySummary:
    """Sums up the day's schedules, and says whether the day-ahead one is in force or on its way."""
    # Read in the order in which a schedule moves on, so that one which moves meanwhile is not missed.
    on_its_way = await sending.covers(context, STANDING, day, "schedule")
    on_its_way = on_its_way or await jobs.any_open(context.db, operations.key(context, day, "day-ahead"))
    scheduled = await in_force.load(context, day)
    summaries = {
        process: _summary(
            scheduled, process, await jobs.newest_on_key(context.db, operations.key(context, day, process))
        )
        for process in PROCESSES
    }
    is_in_force = summaries["day-ahead"].in_force is not None
    return DaySummary(SchedulesSummary(schedules=summaries), [Duty("schedule", "schedules", is_in_force, on_its_way)])


def _summary(scheduled: in_force.ScheduledDay, process: Process, newest: JobHead | None) -> ScheduleSummary:
    last = scheduled.last_accepted(process)
    report, confirmation = scheduled.anomalies.get(process), scheduled.confirmation(process) if last else None
    return ScheduleSummary(
        in_force=ScheduleNumber(identification=last.identification, version=last.version) if last else None,
        job=JobSummary(id=newest.id, state=newest.state) if newest else None,
        mismatches=_mismatches(scheduled, process),
        reported=process == scheduled.process and report is not None and scheduled.is_current(process, report),
        confirmed=confirmation is not None,
        cut=process == scheduled.process and confirmation is not None and not leave_as_sent(confirmation.reasons),
    )


def _mismatches(scheduled: in_force.ScheduledDay, process: Process) -> int | None:
    """Counts those of the version in force. A report on an older version does not show that there are none."""
    if process != scheduled.process or not (report := scheduled.anomalies.get(process)):
        return None
    return report.mismatches if report.mismatches or scheduled.is_current(process, report) else None
