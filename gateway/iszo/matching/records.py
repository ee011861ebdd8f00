"""Keeps the last anomaly report and the last confirmation of each day and process."""

from datetime import date, datetime
from typing import TypeVar

from gateway.engine.operation import Context
from gateway.iszo.matching.models import (
    AnomalyHead,
    ConfirmationHead,
    MismatchReport,
    PositionReport,
    ReportKind,
    StoredMismatches,
    StoredPosition,
)
from gateway.iszo.models import Process

_Head = TypeVar("_Head", AnomalyHead, ConfirmationHead)
_Stored = TypeVar("_Stored", StoredMismatches, StoredPosition)


async def anomalies(context: Context, day: date) -> dict[Process, StoredMismatches]:
    """Returns the mismatches of each process that has a report."""
    return await _load(context, day, "anomalies", StoredMismatches)


async def confirmations(context: Context, day: date) -> dict[Process, StoredPosition]:
    """Returns the position of each process that has a confirmation."""
    return await _load(context, day, "confirmation", StoredPosition)


async def heads(context: Context, day: date) -> tuple[dict[Process, AnomalyHead], dict[Process, ConfirmationHead]]:
    """Returns what the anomaly reports and the confirmations are about, without reading their values."""
    rows = await context.db.rows(
        """SELECT process, document, as_of, version, identification, final, reasons,
                  json_array_length(items) AS mismatches
           FROM iszo_reports,
                json_to_record(content) AS head (version int, identification text, final bool, reasons json, items json)
           WHERE (participant, day) = ($1, $2)""",
        *(context.participant_name, day),
    )

    def of_kind(kind: ReportKind, model: type[_Head]) -> dict[Process, _Head]:
        return {row["process"]: model.model_validate(row, extra="ignore") for row in rows if row["document"] == kind}

    return of_kind("anomalies", AnomalyHead), of_kind("confirmation", ConfirmationHead)


async def _load(context: Context, day: date, kind: ReportKind, model: type[_Stored]) -> dict[Process, _Stored]:
    rows = await context.db.rows(
        "SELECT process, content, as_of FROM iszo_reports WHERE (participant, day, document) = ($1, $2, $3)",
        *(context.participant_name, day, kind),
    )
    return {row["process"]: model.model_validate(row["content"] | {"as_of": row["as_of"]}) for row in rows}


async def keep(
    context: Context, day: date, process: Process, report: MismatchReport | PositionReport, asked_at: datetime
) -> bool:
    """Stores a report, and says whether it is news. The answer to an earlier question replaces no later one."""
    kind: ReportKind = "anomalies" if isinstance(report, MismatchReport) else "confirmation"
    await context.db.lock(f"iszo {context.participant_name} {day} {process} {kind}")
    changed = await context.db.value(
        """WITH before AS (
               SELECT content FROM iszo_reports WHERE (participant, day, process, document) = ($1, $2, $3, $4))
           INSERT INTO iszo_reports AS r (participant, day, process, document, content, as_of)
           VALUES ($1, $2, $3, $4, $5, $6)
           ON CONFLICT (participant, day, process, document) DO UPDATE SET content = $5, as_of = $6 WHERE r.as_of <= $6
           RETURNING content::jsonb IS DISTINCT FROM (SELECT content::jsonb FROM before)""",
        *(context.participant_name, day, process, kind, report, asked_at),
    )
    return bool(changed)
