"""Reads invoices for the back office's checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from gateway.engine.operation import Context
from gateway.isom.invoices.documents import StoredInvoice
from gateway.isom.portfolio.records import SPANS
from gateway.store.database import Session

_POINT_KINDS = "'{point,point_estimate,point_correction}'"
_PARTS = f"""
    SELECT part.invoice
    FROM (SELECT DISTINCT jsonb_array_elements_text(invoice -> 'parts') AS id FROM isom_invoices
          WHERE (participant, kind, id) = ($1, $2, $3)) AS named
    LEFT JOIN LATERAL (SELECT invoice FROM isom_invoices WHERE participant = $1 AND kind = ANY({_POINT_KINDS})
                       AND id = named.id LIMIT 1) AS part ON true"""


class PointInvoice(NamedTuple):
    """A point's invoice. It stays JSON until it is read, which is slow."""

    point: str
    kind: str
    first: date
    last: date
    json: str

    def read(self) -> StoredInvoice:
        """Returns the invoice with its lines."""
        return StoredInvoice.model_validate_json(self.json)


@dataclass(frozen=True)
class PartSum:
    """What a summary's parts bill for one tariff, in one of OKTE's invoices."""

    billed_in: str | None
    item: str
    amount: Decimal
    product: Decimal  # of quantities and prices, not rounded


@dataclass(frozen=True)
class Parts:
    """The invoices that a summary names."""

    named: int
    absent: int  # they have not been fetched
    sums: list[PartSum]


async def billed_points(db: Session, participant: str, first: date, last: date) -> list[str]:
    """Returns the points that have an invoice whose period ends on one of those days."""
    points: list[str] | None = await db.value(
        """SELECT array_agg(point) FROM isom_invoices
           WHERE participant = $1 AND last BETWEEN $2 AND $3 AND point IS NOT NULL""",
        *(participant, first, last),
    )
    return points or []


async def has_any(db: Session, participant: str, first: date, last: date) -> bool:
    """Whether the period of any invoice ends on one of those days."""
    query = "SELECT true FROM isom_invoices WHERE participant = $1 AND last BETWEEN $2 AND $3 ORDER BY last LIMIT 1"
    return bool(await db.value(query, participant, first, last))


async def of_points(
    db: Session, participant: str, points: Sequence[str], first: date, last: date
) -> list[PointInvoice]:
    """Returns the points' invoices that touch those days, and the earlier ones that these overlap, oldest first."""
    rows = await db.rows(
        """SELECT point, kind, first, last, invoice::text FROM unnest($2::text[]) AS wanted,
               LATERAL (SELECT min(first) AS since FROM isom_invoices
                        WHERE participant = $1 AND point = wanted AND last >= $3 AND first <= $4) AS touching,
               LATERAL (SELECT * FROM isom_invoices
                        WHERE participant = $1 AND point = wanted AND last >= since AND first <= $4 OFFSET 0) AS related
           ORDER BY number""",
        *(participant, points, first, last),
    )
    return [PointInvoice(*row.values()) for row in rows]


async def of_no_point(db: Session, participant: str, first: date, last: date) -> list[StoredInvoice]:
    """Returns the summaries and OKTE's own invoices that end on those days, oldest first and without `parts`."""
    rows = await db.rows(
        """SELECT invoice - 'parts' AS invoice FROM isom_invoices
           WHERE participant = $1 AND point IS NULL AND last BETWEEN $2 AND $3 ORDER BY number""",
        *(participant, first, last),
    )
    return [StoredInvoice.model_validate(row["invoice"]) for row in rows]


async def parts(db: Session, participant: str, kind: str, id: str) -> Parts:
    """Sums the parts of a summary."""
    (counts,) = await db.rows(
        f"SELECT count(*) AS named, count(*) - count(invoice) AS absent FROM ({_PARTS}) AS parts", participant, kind, id
    )
    sums = await db.rows(
        f"""SELECT invoice ->> 'billed_in' AS billed_in, item, sum(amount) AS amount,
                   sum(coalesce((coalesce(quantity, 0) + coalesce(estimated_quantity, 0)) * price, amount)) AS product
            FROM (SELECT invoice || '{{}}' AS invoice FROM ({_PARTS}) AS stored OFFSET 0) AS parts,  -- unpacked once
                 jsonb_to_recordset(invoice -> 'lines')
                     AS line (item text, quantity numeric, estimated_quantity numeric, price numeric, amount numeric)
            WHERE amount IS NOT NULL GROUP BY 1, 2""",
        *(participant, kind, id),
    )
    return Parts(**counts, sums=[PartSum(**row) for row in sums])


async def uninvoiced_corrections(db: Session, participant: str) -> Decimal:
    """Returns the totals of all summaries of corrections, less those of all correction invoices."""
    rest: Decimal = await db.value(
        """SELECT coalesce(sum((invoice ->> 'total')::numeric * CASE kind WHEN 'correction' THEN -1 ELSE 1 END), 0)
           FROM isom_invoices WHERE participant = $1 AND kind IN ('summary_correction', 'correction')""",
        participant,
    )
    return rest


async def count_interval_points(context: Context, first: date, last: date) -> tuple[int, int]:
    """Counts the portfolio's interval points of those days, and those of them that have an invoice for any."""
    (row,) = await context.db.rows(
        f"""SELECT count(*) AS ours, count(billed) AS billed
            FROM (SELECT DISTINCT point COLLATE "default" AS wanted FROM {SPANS} WHERE by_interval) AS points
            LEFT JOIN LATERAL (SELECT true AS billed FROM isom_invoices WHERE participant = $1 AND point = wanted
                               AND last >= $3 AND first <= $4 LIMIT 1) AS invoices ON true""",
        *(context.participant_name, context.participant.metering_points, first, last),
    )
    return row["ours"], row["billed"]
