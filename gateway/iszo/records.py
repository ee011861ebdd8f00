"""The versions of a schedule that may have reached ISZO."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from uuid import UUID

from gateway.engine.operation import Context
from gateway.iszo.models import NamedSeries, Process, ScheduleDocument
from gateway.store.job import Job, Reason

_OF_JOB = "participant = $1 AND day = $2 AND job_id = $3 AND version = $4"


@dataclass(frozen=True)
class Version:
    process: Process
    version: int
    identification: str
    job_id: UUID
    series: list[NamedSeries]
    verdict: str | None
    reasons: list[Reason]
    sent_at: datetime

    @property
    def accepted(self) -> bool:
        return self.verdict in ("succeeded", "partial")

    def standing(self) -> list[NamedSeries]:
        """The series that OKTE holds, or may hold, from this version."""
        about_series = [each for each in self.reasons if "series" in each]
        kept = {each["series"] for each in about_series if each["code"] == "A21"}
        refused = {each["series"] for each in about_series if "start" not in each} - kept
        return [] if self.verdict in ("rejected", "lost") else [each for each in self.series if each.id not in refused]


async def versions(context: Context, day: date, process: Process | None = None) -> list[Version]:
    """Oldest first."""
    rows = await context.db.rows(
        """SELECT process, version, identification, job_id, series, verdict, reasons, sent_at FROM iszo_schedules
           WHERE participant = $1 AND day = $2 AND ($3::text IS NULL OR process = $3) ORDER BY process, version""",
        *(context.participant_name, day, process),
    )
    return [Version(series=[NamedSeries.model_validate(each) for each in row.pop("series")], **row) for row in rows]


async def add(context: Context, job: Job, document: ScheduleDocument) -> None:
    """Only XML that is sent as it is can repeat a version, and OKTE will refuse that."""
    await context.db.run(
        """INSERT INTO iszo_schedules (participant, day, job_id, version, process, identification, series)
           VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING""",
        *(job.participant, job.day, job.id, document.version, document.process, document.identification),
        document.series,
    )


async def release(context: Context, job: Job, version: int) -> None:
    """A version that never left is free again: there are only 999."""
    await context.db.run(f"DELETE FROM iszo_schedules WHERE {_OF_JOB}", job.participant, job.day, job.id, version)


async def judge(context: Context, job: Job, version: int, verdict: str, reasons: list[dict[str, Any]]) -> None:
    query = f"UPDATE iszo_schedules SET verdict = $5, reasons = $6 WHERE {_OF_JOB}"
    await context.db.run(query, job.participant, job.day, job.id, version, verdict, reasons)
