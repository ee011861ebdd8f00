"""The versions of a schedule that may have reached ISZO, and its reports on them."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from uuid import UUID

from gateway.engine.operation import Context
from gateway.iszo.models import Process
from gateway.iszo.schedules.models import OWN_BOOK, NamedSeries, ScheduleDocument
from gateway.market.reasons import Reason
from gateway.store.jobs.models import Job

_OF_JOB = "participant = $1 AND day = $2 AND job_id = $3 AND version = $4"


@dataclass(frozen=True)
class Version:
    process: Process
    version: int
    identification: str
    job_id: UUID | None  # None for one that a restore has lost
    series: list[NamedSeries]
    verdict: str | None
    reasons: list[Reason]
    sent_at: datetime

    @property
    def accepted(self) -> bool:
        return self.verdict in ("succeeded", "partial")

    def standing(self) -> list[NamedSeries]:
        """The series that OKTE holds, or may hold, from this version. What it keeps for a refused period is unknown."""
        if self.verdict in ("rejected", "lost"):
            return []
        about_series = [why.model_dump() for why in self.reasons if hasattr(why, "series")]
        kept = {each["series"] for each in about_series if each["code"] == "A21"}
        refused = {each["series"] for each in about_series if "start" not in each} - kept
        unknown = {(each["series"], period) for each in about_series for period in each.get("periods", ())}
        return [
            each.model_copy(
                update={"values": [None if (each.id, n) in unknown else mw for n, mw in enumerate(each.values, 1)]}
            )
            for each in self.series
            if each.id not in refused
        ]


async def versions(context: Context, day: date, book: str = OWN_BOOK) -> list[Version]:
    """Oldest first, and day-ahead before intraday."""
    rows = await context.db.rows(
        """SELECT process, version, identification, job_id, series, verdict, reasons, sent_at FROM iszo_schedules
           WHERE participant = $1 AND day = $2 AND book = $3 ORDER BY process, version""",
        *(context.participant_name, day, book),
    )
    return [Version(series=[NamedSeries.model_validate(each) for each in row.pop("series")], **row) for row in rows]


async def add(context: Context, job: Job, document: ScheduleDocument) -> None:
    """Only XML that is sent as it is can repeat a version, and OKTE will refuse that."""
    await context.db.run(
        """INSERT INTO iszo_schedules (participant, day, job_id, version, process, identification, series, book)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING""",
        *(job.participant, job.day, job.id, document.version, document.process, document.identification),
        *(document.series, document.book),
    )


async def add_forgotten(
    context: Context,
    day: date,
    book: str,
    process: Process,
    version: int,
    identification: str,
    series: list[NamedSeries],
    verdict: str | None,
) -> None:
    await context.db.run(
        """INSERT INTO iszo_schedules (participant, day, book, process, version, identification, series, verdict)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING""",
        *(context.participant_name, day, book, process, version, identification, series, verdict),
    )


async def release(context: Context, job: Job, version: int) -> None:
    """A version that never left is free again: there are only 999."""
    await context.db.run(f"DELETE FROM iszo_schedules WHERE {_OF_JOB}", job.participant, job.day, job.id, version)


async def judge(context: Context, job: Job, version: int, verdict: str, reasons: list[Reason]) -> None:
    query = f"UPDATE iszo_schedules SET verdict = $5, reasons = $6 WHERE {_OF_JOB}"
    await context.db.run(query, job.participant, job.day, job.id, version, verdict, reasons)


async def reports(context: Context, day: date, document: str) -> dict[Process, dict[str, Any]]:
    """The last anomaly or confirmation report of each process that has one."""
    rows = await context.db.rows(
        "SELECT process, content, as_of FROM iszo_reports WHERE (participant, day, document) = ($1, $2, $3)",
        *(context.participant_name, day, document),
    )
    return {row["process"]: {**row["content"], "as_of": row["as_of"]} for row in rows}


async def keep_report(
    context: Context, day: date, process: Process, document: str, content: Any, asked_at: datetime
) -> bool:
    """Whether it is news. The answer to an earlier question does not replace that to a later one."""
    await context.db.lock(f"iszo {context.participant_name} {day} {process} {document}")
    changed = await context.db.value(
        """WITH before AS (
               SELECT content FROM iszo_reports WHERE (participant, day, process, document) = ($1, $2, $3, $4))
           INSERT INTO iszo_reports AS r (participant, day, process, document, content, as_of)
           VALUES ($1, $2, $3, $4, $5, $6)
           ON CONFLICT (participant, day, process, document) DO UPDATE SET content = $5, as_of = $6 WHERE r.as_of <= $6
           RETURNING content::jsonb IS DISTINCT FROM (SELECT content::jsonb FROM before)""",
        *(context.participant_name, day, process, document, content, asked_at),
    )
    return bool(changed)
