"""Stores invoices. A download's are published together, and each is kept once."""

from dataclasses import dataclass
from datetime import date
from uuid import UUID

from pydantic import JsonValue

from gateway.isom.invoices.documents import StoredInvoice
from gateway.isom.invoices.events import MOST_NAMED, NamedInvoice
from gateway.isom.paging.records import ITEMS
from gateway.isom.pulls.corrections import Correction
from gateway.store.database import Session

# The same invoice comes again with a new date, and only inside a summary does it say where it is billed.
_SUBSTANCE = """({0} - 'issued_at' - 'billed_in' - 'parts' - 'lines',
                 jsonb_path_query_array({0}, '$.lines[*].amount ? (@ != null)'), {0} @> {1})"""
_MARKED = """'{"lines": [{"estimate_corrected": true}]}'"""
_FIGURES = "({0} - 'line' - 'estimate_corrected')"
# OKTE marks the correction of an estimate only on request, and never inside a 771, so a copy without marks keeps ours.
# A mark may also stand on a line of its own, which has no amount.
_WITH_KEPT_MARKS = f"""CASE WHEN kept.invoice @> {_MARKED} AND NOT item @> {_MARKED} THEN jsonb_set(item, '{{lines}}', (
    SELECT coalesce(jsonb_agg(coalesce(line || jsonb_build_object('estimate_corrected', marked IS NOT NULL), marked)
                              ORDER BY place), '[]')
    FROM jsonb_array_elements(item -> 'lines') WITH ORDINALITY AS lines (line, place)
    FULL JOIN (SELECT DISTINCT ON ({_FIGURES.format("marked")}) marked
               FROM jsonb_path_query(kept.invoice, '$.lines[*] ? (@.estimate_corrected == true)') AS marked) AS marks
        ON {_FIGURES.format("line")} = {_FIGURES.format("marked")}
    WHERE line IS NOT NULL OR marked ->> 'amount' IS NULL)) ELSE item END"""


@dataclass(frozen=True)
class NumberedInvoice:
    """An invoice, and its place in the order in which they came."""

    number: int
    as_json: JsonValue

    def read(self) -> StoredInvoice:
        """Returns the invoice. An export calls this in a thread, since it has very many."""
        return StoredInvoice.model_validate(self.as_json)


async def publish(tx: Session, participant: str, job_id: UUID) -> tuple[int, list[NamedInvoice]]:
    """Stores a download's invoices. Returns how many are new or changed, and the first of those, summaries first."""
    await tx.lock(f"invoices {participant}")
    (row,) = await tx.rows(
        f"""WITH downloaded AS (
                SELECT DISTINCT ON (kind, id) item ->> 'kind' AS kind, item ->> 'id' AS id, item, page, position
                FROM {ITEMS} ORDER BY kind, id, page DESC, position DESC
            ), incoming AS (
                SELECT downloaded.kind, downloaded.id, page, position, kept.invoice AS before,
                       {_WITH_KEPT_MARKS} AS item
                FROM downloaded LEFT JOIN isom_invoices kept
                    ON (kept.participant, kept.kind, kept.id) = ($2, downloaded.kind, downloaded.id)
            ), news AS (
                SELECT item, page, position FROM incoming
                WHERE {_SUBSTANCE.format("item", _MARKED)} IS DISTINCT FROM {_SUBSTANCE.format("before", _MARKED)}
            ), stored AS (
                INSERT INTO isom_invoices AS kept (participant, kind, id, first, last, point, invoice)
                SELECT $2, kind, id, (item ->> 'from')::date, (item ->> 'to')::date,
                       CASE WHEN kind LIKE 'point%' THEN item ->> 'subject' END, item
                FROM incoming ORDER BY page, position
                ON CONFLICT (participant, kind, id) DO UPDATE
                SET first = excluded.first, last = excluded.last, point = excluded.point,
                    invoice = excluded.invoice || jsonb_build_object(
                        'billed_in', coalesce(excluded.invoice ->> 'billed_in', kept.invoice ->> 'billed_in'))
                WHERE excluded.invoice - 'issued_at' <> kept.invoice - 'issued_at'
            ), named AS (
                SELECT item - 'lines' - 'parts' AS head FROM news
                ORDER BY item ->> 'kind' LIKE 'point%', page, position LIMIT $3
            )
            SELECT (SELECT count(*) FROM news), (SELECT jsonb_agg(head) FROM named) AS named""",
        *(job_id, participant, MOST_NAMED),
    )
    return row["count"], [NamedInvoice.model_validate(head) for head in row["named"] or []]


async def corrections(db: Session, job_id: UUID) -> list[Correction]:
    """Returns the point and period of each 765 in a download's pages."""
    rows = await db.rows(
        f"""SELECT DISTINCT ON (1) item ->> 'id' AS invoice_id, item ->> 'subject' AS point,
                   (item ->> 'from')::date AS first, (item ->> 'to')::date AS last,
                   item @> '{{"lines": [{{"reading_cancelled": true}}]}}' AS reading_cancelled
            FROM {ITEMS} WHERE item ->> 'kind' = 'point_correction' AND item ->> 'subject' IS NOT NULL
            ORDER BY 1, page DESC, position DESC""",
        job_id,
    )
    return [Correction(**row) for row in rows]


async def listing(
    db: Session,
    participant: str,
    span: tuple[date, date],
    *,
    kind: str | None,
    point: str | None,
    after: int,
    limit: int,
) -> list[NumberedInvoice]:
    """Returns the invoices whose billing period touches the span, in the order in which they came."""
    rows = await db.rows(
        """SELECT number, invoice FROM isom_invoices
           WHERE participant = $1 AND last >= $2 AND first <= $3 AND ($4::text IS NULL OR kind = $4)
             AND ($5::text IS NULL OR point = $5) AND number > $6 ORDER BY number LIMIT $7""",
        *(participant, *span, kind, point, after, limit),
    )
    return [NumberedInvoice(row["number"], row["invoice"]) for row in rows]
