"""Adds up a month's invoices in the database. An invoice belongs to the month in which its billing period ends."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from gateway.engine.operation import Context
from gateway.isom.invoices.documents import Kind
from gateway.isom.portfolio.records import SPANS
from gateway.market.types import Model

_OF_MONTH = "participant = $1 AND last BETWEEN $2 AND $3"
_IN_GROUP = "coalesce(invoice ->> 'balance_group' = $4, true)"  # also if either is not known
_IN_NO_SUMMARY = """id NOT IN (SELECT jsonb_array_elements_text(invoice -> 'parts') FROM isom_invoices
                               WHERE participant = $1 AND point IS NULL AND last >= $2)"""
# Of the rows of `chosen`, which have a kind, a name and an invoice: what each tariff comes to at each price.
_TARIFFS = """
    SELECT kind, name, json_agg(json_build_object('item', item, 'price', price::text, 'kwh', kwh::text,
                                                  'amount', amount::text) ORDER BY item, price) AS tariffs
    FROM (SELECT kind, name, item, price, sum(coalesce(quantity, 0) + coalesce(estimated_quantity, 0)) AS kwh,
                 sum(amount) AS amount
          FROM chosen, jsonb_to_recordset(invoice -> 'lines')
               AS line (item text, price numeric, quantity numeric, estimated_quantity numeric, amount numeric)
          WHERE amount IS NOT NULL GROUP BY kind, name, item, price) AS summed
    GROUP BY kind, name"""


class Tariff(Model):
    """What is billed for one tariff at one price. The amount is positive where we pay."""

    item: str
    price: Decimal | None
    kwh: Decimal
    amount: Decimal


class Billed(Model):
    """An invoice of the balance group, or all the points' invoices of one kind together."""

    kind: str
    id: str | None = None  # None for those of points
    count: int = 1
    total: Decimal  # positive where we pay
    tariffs: list[Tariff]
    corrects: list[str] = []
    names_parts: bool = False


async def of_group(context: Context, first: date, last: date) -> list[Billed]:
    """Returns the month's summaries and the bases of OKTE's invoices, in the order in which they came."""
    rows = await context.db.rows(
        f"""WITH chosen AS (SELECT kind, id AS name, number, invoice - 'parts' AS invoice,
                                   invoice -> 'parts' <> '[]' AS names_parts
                            FROM isom_invoices WHERE {_OF_MONTH} AND point IS NULL AND kind NOT LIKE 'point%')
            SELECT kind, name AS id, invoice ->> 'total' AS total, coalesce(tariffs, '[]') AS tariffs,
                   invoice -> 'corrects' AS corrects, names_parts
            FROM chosen LEFT JOIN ({_TARIFFS}) AS summed USING (kind, name) ORDER BY number""",
        *(context.participant_name, first, last),
    )
    return [Billed.model_validate(row) for row in rows]


async def of_points(
    context: Context, first: date, last: date, kinds: Sequence[Kind], group: str | None, *, in_no_summary: bool = False
) -> list[Billed]:
    """Adds up the points' invoices of each of these kinds. With a group, it leaves out those of other groups."""
    rows = await context.db.rows(
        f"""WITH chosen AS NOT MATERIALIZED (
                SELECT kind, '' AS name, invoice FROM isom_invoices
                WHERE {_OF_MONTH} AND kind = ANY($5) AND {_IN_GROUP} AND {_IN_NO_SUMMARY if in_no_summary else "true"})
            SELECT kind, count, total, coalesce(tariffs, '[]') AS tariffs
            FROM (SELECT kind, count(*), sum((invoice ->> 'total')::numeric) AS total
                  FROM chosen GROUP BY kind) AS totals
                 LEFT JOIN ({_TARIFFS}) AS summed USING (kind) ORDER BY array_position($5, kind)""",
        *(context.participant_name, first, last, group, kinds),
    )
    return [Billed.model_validate(row) for row in rows]


async def has_points(context: Context, first: date, last: date) -> bool:
    """Returns whether a point was ours on these days, or was billed in the month before."""
    query = f"""SELECT EXISTS (SELECT FROM {SPANS})
                    OR EXISTS (SELECT FROM isom_invoices WHERE participant = $1 AND last = $3::date - 1)"""
    participant = context.participant
    return bool(await context.db.value(query, context.participant_name, participant.metering_points, first, last))
