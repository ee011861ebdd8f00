"""Stores the reports that OKTE holds, and their documents."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from gateway.engine.operation import Context
from gateway.rrm.receipts.models import ReportStatus, Verdict
from gateway.rrm.reports.kinds import KINDS
from gateway.rrm.reports.models import ListedReport, Report, StoredReport
from gateway.store.database import Session

_SHOWN = """report_id, kind, service, job_id, CASE WHEN job_id IS NOT NULL THEN filed_from END AS filed_at,
            state, verdict, record_count, receipt, as_of"""
_ONE = "participant = $1 AND report_id = $2"

# Uploads that a person found to have arrived. No report is known for them, so only the job stops a repeat.
JOBS_TO_KEEP = "system = 'rrm' AND key IS NOT NULL AND state = 'succeeded' AND notes ->> 'report_id' IS NULL"


async def store_document(context: Context, report: Report) -> None:
    """Stores a document, or renews its time for retention."""
    query = """INSERT INTO rrm_documents (participant, checksum, body) VALUES ($1, $2, $3)
               ON CONFLICT (participant, checksum) DO UPDATE SET stored_at = clock_timestamp()"""
    await context.db.run(query, context.participant_name, report.checksum, report.packed)


async def document(context: Context, checksum: str) -> bytes:
    """Returns a packed document."""
    query = "SELECT body FROM rrm_documents WHERE participant = $1 AND checksum = $2"
    packed: bytes = await context.db.value(query, context.participant_name, checksum)
    return packed


async def document_of(context: Context, report_id: int) -> bytes | None:
    """Returns a report's packed document: OKTE's copy if it was downloaded, or else what the gateway was given."""
    query = f"""SELECT body FROM rrm_reports JOIN rrm_documents USING (participant)
                WHERE {_ONE} AND checksum IN (downloaded, filed) ORDER BY checksum = downloaded DESC LIMIT 1"""
    packed: bytes | None = await context.db.value(query, context.participant_name, report_id)
    return packed


async def remove_documents(db: Session, cutoff: datetime) -> int:
    """Removes old documents, except those of jobs that are unfinished or can be retried. Returns their number."""
    expired = """SELECT participant, checksum FROM rrm_documents WHERE stored_at < $1
                 EXCEPT SELECT participant, payload ->> 'checksum' FROM jobs
                 WHERE parent_id IS NULL AND system = 'rrm' AND (ended_at IS NULL OR state = 'failed')"""
    remove = "DELETE FROM rrm_documents WHERE participant = $1 AND checksum = $2 AND stored_at < $3 RETURNING 1"
    removed = 0
    for row in await db.rows(expired, cutoff):  # one at a time, as they can be large
        removed += await db.value(remove, row["participant"], row["checksum"], cutoff) or 0
    return removed


async def _upsert(context: Context, report_id: int, **columns: Any) -> None:
    places = ", ".join(f"${n + 3}" for n in range(len(columns)))
    await context.db.run(
        f"""INSERT INTO rrm_reports (participant, report_id, {", ".join(columns)}) VALUES ($1, $2, {places})
            ON CONFLICT (participant, report_id) DO UPDATE SET ({", ".join(columns)}) = ROW({places})""",
        *(context.participant_name, report_id, *columns.values()),
    )


async def store_filing(context: Context, report_id: int, job_id: UUID, report: Report, at: datetime) -> None:
    """Stores that a job has filed this report."""
    await _upsert(
        context,
        report_id,
        service=KINDS[report.kind].service,
        kind=report.kind,
        job_id=job_id,
        digest=report.digest,
        record_count=report.records or None,
        filed=None if report.wrapped else report.checksum,
        filed_from=at,
        filed_until=at,
    )


async def store_download(context: Context, report_id: int, report: Report) -> None:
    """Stores OKTE's copy of a report."""
    await store_document(context, report)
    await _upsert(context, report_id, service=KINDS[report.kind].service, kind=report.kind, downloaded=report.checksum)
    await context.db.run(
        f"UPDATE rrm_reports SET digest = coalesce(digest, $3), record_count = nullif($4, 0) WHERE {_ONE}",
        *(context.participant_name, report_id, report.digest, report.records),
    )


async def record_count(context: Context, report_id: int) -> int | None:
    """Returns how many records a report has, if its document has been seen."""
    query = f"SELECT record_count FROM rrm_reports WHERE {_ONE}"
    count: int | None = await context.db.value(query, context.participant_name, report_id)
    return count


async def store_list(context: Context, service: str, ids: Sequence[int], start: datetime, end: datetime) -> None:
    """Stores the reports of a list. Each list in which a report appears narrows down when it was filed."""
    await context.db.run(
        """INSERT INTO rrm_reports AS r (participant, report_id, service, filed_from, filed_until)
           SELECT $1, unnest($2::bigint[]), $3, $4, least($5, clock_timestamp())
           ON CONFLICT (participant, report_id) DO UPDATE
           SET service = $3, filed_from = greatest(r.filed_from, $4),
               filed_until = least(r.filed_until, excluded.filed_until)
           WHERE r.job_id IS NULL""",
        *(context.participant_name, ids, service, start, end),
    )


async def store_status(
    context: Context, report_id: int, status: ReportStatus, verdict: Verdict | None, at: datetime
) -> None:
    """Stores a state and a receipt, unless a newer answer is there.

    The verdict on our own report is its job's to give. Only `rejected` is corrected, as it lets a repeat through.
    """
    receipt = status.receipt
    await context.db.run(
        """INSERT INTO rrm_reports AS r (participant, report_id, state, receipt, records, verdict, as_of)
           VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (participant, report_id) DO UPDATE
           SET state = coalesce($3, r.state), receipt = coalesce($4, r.receipt), records = coalesce($5, r.records),
               verdict = CASE WHEN r.job_id IS NULL OR r.verdict = 'rejected' THEN coalesce($6, r.verdict)
                              ELSE r.verdict END, as_of = $7
           WHERE r.as_of IS NULL OR r.as_of <= $7""",
        *(context.participant_name, report_id, status.state),
        *(receipt and receipt.summary, receipt and receipt.packed, verdict, at),
    )


async def store_verdict(context: Context, report_id: int, verdict: Verdict) -> None:
    """Stores the verdict of the job that filed a report."""
    await _upsert(context, report_id, verdict=verdict)


async def get(context: Context, report_id: int) -> StoredReport | None:
    """Returns what is stored of a report."""
    query = f"SELECT {_SHOWN}, records AS packed_records FROM rrm_reports WHERE {_ONE}"
    row = await context.db.row(query, context.participant_name, report_id)
    return StoredReport.model_validate(row) if row else None


async def listing(
    context: Context, start: datetime | None, end: datetime | None, before: int | None, limit: int
) -> list[ListedReport]:
    """Lists the reports that may have been filed in that time, newest first."""
    rows = await context.db.rows(
        f"""SELECT {_SHOWN} FROM rrm_reports
            WHERE participant = $1 AND ($2::timestamptz IS NULL OR filed_until > $2 OR filed_from = $2)
              AND ($3::timestamptz IS NULL OR filed_from < $3) AND ($4::bigint IS NULL OR report_id < $4)
            ORDER BY report_id DESC LIMIT $5""",
        *(context.participant_name, start, end, before, limit),
    )
    return [ListedReport.model_validate(row) for row in rows]


async def filed_by_jobs(context: Context, ids: Sequence[int]) -> frozenset[int]:
    """Returns those among these reports that belong to a job."""
    query = "SELECT report_id FROM rrm_reports WHERE participant = $1 AND report_id = ANY($2) AND job_id IS NOT NULL"
    return frozenset(row["report_id"] for row in await context.db.rows(query, context.participant_name, ids))


async def store_likeness(context: Context, report_id: int, report: Report) -> None:
    """Stores a digest of a report's identifiers, so that the next search need not download it."""
    await _upsert(context, report_id, service=KINDS[report.kind].service, kind=report.kind, likeness=report.likeness)


async def with_other_identifiers(context: Context, ids: Sequence[int], report: Report) -> frozenset[int]:
    """Returns those among these reports that an earlier search has shown to have other identifiers."""
    query = "SELECT report_id FROM rrm_reports WHERE participant = $1 AND report_id = ANY($2) AND likeness <> $3"
    rows = await context.db.rows(query, context.participant_name, ids, report.likeness)
    return frozenset(row["report_id"] for row in rows)


async def standing_job(context: Context, report: Report) -> UUID | None:
    """Returns the job that filed this content, unless it was refused."""
    job_id: UUID | None = await context.db.value(
        """SELECT job_id FROM rrm_reports WHERE participant = $1 AND digest = $2 AND kind = $3
           AND job_id IS NOT NULL AND verdict IS DISTINCT FROM 'rejected' ORDER BY report_id LIMIT 1""",
        *(context.participant_name, report.digest, report.kind),
    )
    return job_id


async def standing_in_portal(context: Context, report: Report) -> int | None:
    """Returns a downloaded report from the portal that has this content, unless it was refused."""
    report_id: int | None = await context.db.value(
        """SELECT min(report_id) FROM rrm_reports WHERE participant = $1 AND digest = $2 AND kind = $3
           AND job_id IS NULL AND verdict IS DISTINCT FROM 'rejected'""",
        *(context.participant_name, report.digest, report.kind),
    )
    return report_id
