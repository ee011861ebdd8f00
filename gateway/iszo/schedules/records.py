"""Keeps the versions of a schedule that may have reached ISZO."""

from datetime import date

from gateway.engine.operation import Context
from gateway.iszo.models import Process
from gateway.iszo.schedules.models import OWN_BOOK, NamedSeries, ScheduleDocument, ScheduleVersion
from gateway.market.reasons import Reason
from gateway.store.jobs.models import Job

_OF_JOB = "participant = $1 AND day = $2 AND job_id = $3 AND version = $4"


async def versions(context: Context, day: date, book: str = OWN_BOOK) -> list[ScheduleVersion]:
    """Returns a book's versions for one day: oldest first, and day-ahead before intraday."""
    rows = await context.db.rows(
        """SELECT process, version, identification, job_id, series, verdict, reasons, sent_at FROM iszo_schedules
           WHERE participant = $1 AND day = $2 AND book = $3 ORDER BY process, version""",
        *(context.participant_name, day, book),
    )
    return [ScheduleVersion.model_validate(row) for row in rows]


async def versions_like(context: Context, document: ScheduleDocument) -> list[ScheduleVersion]:
    """Returns the versions of the same day, book and process as that document, oldest first."""
    of_book = await versions(context, document.day, document.book)
    return [version for version in of_book if version.process == document.process]


async def add(context: Context, job: Job, document: ScheduleDocument) -> None:
    """Records a version that is leaving. Only XML that is sent as it is can repeat one, and OKTE refuses that."""
    await context.db.run(
        """INSERT INTO iszo_schedules (participant, day, job_id, version, process, identification, series, book)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING""",
        *(job.participant, job.day, job.id, document.version, document.process, document.identification),
        *(document.series, document.book),
    )


async def add_restored(
    context: Context,
    day: date,
    book: str,
    process: Process,
    version: int,
    identification: str,
    series: list[NamedSeries],
    verdict: str | None,
) -> None:
    """Records a version that OKTE has got, and that a restore has lost."""
    await context.db.run(
        """INSERT INTO iszo_schedules (participant, day, book, process, version, identification, series, verdict)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING""",
        *(context.participant_name, day, book, process, version, identification, series, verdict),
    )


async def release(context: Context, job: Job, version: int) -> None:
    """Frees a version that never left: there are only 999."""
    await context.db.run(f"DELETE FROM iszo_schedules WHERE {_OF_JOB}", job.participant, job.day, job.id, version)


async def judge(context: Context, job: Job, version: int, verdict: str, reasons: list[Reason]) -> None:
    """Records the verdict on one of a job's versions."""
    query = f"UPDATE iszo_schedules SET verdict = $5, reasons = $6 WHERE {_OF_JOB}"
    await context.db.run(query, job.participant, job.day, job.id, version, verdict, reasons)
