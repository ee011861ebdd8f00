"""Keeps the versions of a schedule that may have reached ISZO."""

from datetime import date, datetime

from pydantic import TypeAdapter

from gateway.engine.operation import Context
from gateway.iszo.models import Process
from gateway.iszo.schedules import versions
from gateway.iszo.schedules.models import (
    OWN_BOOK,
    NamedSeries,
    ScheduleDocument,
    SentVersion,
    VersionHead,
    VersionOutline,
)
from gateway.market.reasons import Reason
from gateway.store.jobs.models import Job

_HEAD = "process, version, identification, job_id, verdict, reasons, sent_at"
_ACCEPTED = "verdict IN ('succeeded', 'partial')"
_SERIES = TypeAdapter(list[NamedSeries])
_OF_BOOK = "participant = $1 AND day = $2 AND book = $3"
_OF_JOB = "participant = $1 AND day = $2 AND job_id = $3 AND version = $4"


async def heads(context: Context, day: date, book: str = OWN_BOOK) -> list[VersionHead]:
    """Returns a book's versions for one day: oldest first, and day-ahead before intraday."""
    query = f"SELECT {_HEAD} FROM iszo_schedules WHERE {_OF_BOOK} ORDER BY process, version"
    rows = await context.db.rows(query, context.participant_name, day, book)
    return [VersionHead.model_validate(row) for row in rows]


async def heads_like(context: Context, document: ScheduleDocument) -> list[VersionHead]:
    """Returns the versions of the same day, book and process as that document, oldest first."""
    return [head for head in await heads(context, document.day, document.book) if head.process == document.process]


async def latest_heads(context: Context, day: date) -> list[VersionHead]:
    """Returns a version for each process and identification of a day: the last accepted one, or else the last."""
    rows = await context.db.rows(
        f"""SELECT DISTINCT ON (process, identification) {_HEAD} FROM iszo_schedules WHERE {_OF_BOOK}
            ORDER BY process, identification, ({_ACCEPTED}) IS TRUE DESC, sent_at DESC, version DESC""",
        *(context.participant_name, day, OWN_BOOK),
    )
    return [VersionHead.model_validate(row) for row in rows]


async def decisive(
    context: Context, day: date, book: str = OWN_BOOK, *, sent_by: datetime | None = None
) -> list[SentVersion]:
    """Returns the versions that still bear on what OKTE holds, or did at `sent_by`, in the order of `heads`."""
    rows = await context.db.rows(
        f"""SELECT {_HEAD}, series_ids, counterparties, sides FROM iszo_schedules
            WHERE {_OF_BOOK} AND sent_at <= coalesce($4::timestamptz, 'infinity') ORDER BY process, version""",
        *(context.participant_name, day, book, sent_by),
    )
    outlines = []
    for row in rows:
        names = row.pop("series_ids"), row.pop("counterparties"), row.pop("sides")
        outlines.append(VersionOutline(VersionHead.model_validate(row), *names))
    return [
        SentVersion(**dict(head), series=_SERIES.validate_json(text))
        for head in versions.decisive(outlines)
        if (text := await series_json(context, day, book, head))
    ]


async def series_json(context: Context, day: date, book: str, head: VersionHead) -> str | None:
    """Returns a version's series as JSON. None if it has been released meanwhile, as it never left."""
    query = f"SELECT series::text FROM iszo_schedules WHERE {_OF_BOOK} AND (process, version, sent_at) = ($4, $5, $6)"
    text: str | None = await context.db.value(
        query, context.participant_name, day, book, head.process, head.version, head.sent_at
    )
    return text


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
