"""Reads the results and evaluations of many days at once, and knows which days have none."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from pydantic import JsonValue

from gateway.engine.operation import Context
from gateway.isot.records import Content, StoredPublication, store_publication
from gateway.isot.results.models import DocumentName
from gateway.market.types import Model

_NO_RESULTS = "no_results"  # stored in a document's place


@dataclass(frozen=True)
class PublishedDay:
    """A day's documents. They stay JSON until they are read, which for many days is done in a thread."""

    day: date
    documents: dict[DocumentName, tuple[JsonValue, datetime]]

    def read(self, document: DocumentName, model: type[Content]) -> StoredPublication[Content] | None:
        """Returns one of its documents, if that has been fetched."""
        if document not in self.documents:
            return None
        content, as_of = self.documents[document]
        return StoredPublication(model.model_validate(content), as_of)


async def published_days(
    context: Context, documents: Sequence[DocumentName], first: date, last: date, limit: int | None = None
) -> list[PublishedDay]:
    """Returns the days that have any of these documents, in order."""
    rows = await context.db.rows(
        """SELECT day, array_agg(document) AS names, json_agg(content) AS contents, array_agg(as_of) AS times
           FROM isot_publications WHERE participant = $1 AND day BETWEEN $2 AND $3 AND document = ANY($4)
           GROUP BY day ORDER BY day LIMIT $5""",
        *(context.participant_name, first, last, documents, limit),
    )
    return [
        PublishedDay(row["day"], dict(zip(row["names"], zip(row["contents"], row["times"], strict=True), strict=True)))
        for row in rows
    ]


async def days_with_orders(context: Context, first: date, last: date) -> set[date]:
    """Returns the days on which an order was last seen to be in force."""
    rows = await context.db.rows(
        "SELECT day FROM isot_orders WHERE participant = $1 AND day BETWEEN $2 AND $3 AND (trade ->> 'valid')::boolean",
        *(context.participant_name, first, last),
    )
    return {row["day"] for row in rows}


async def note_no_results(context: Context, day: date, asked_at: datetime) -> None:
    """Records that OKTE has no results for a day whose auction is over. So it had no order at all."""
    await store_publication(context, day, _NO_RESULTS, Model(), asked_at)


async def days_without_results(context: Context, first: date, last: date) -> set[date]:
    """Returns the days for which OKTE has said that it has no results."""
    rows = await context.db.rows(
        "SELECT day FROM isot_publications WHERE participant = $1 AND day BETWEEN $2 AND $3 AND document = $4",
        *(context.participant_name, first, last, _NO_RESULTS),
    )
    return {row["day"] for row in rows}
