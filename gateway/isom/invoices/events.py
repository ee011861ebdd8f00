"""The event about new billing data."""

from uuid import UUID

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from gateway.isom.invoices.documents import InvoiceHead
from gateway.store.event_data import EventData

MOST_NAMED = 100


class NamedInvoice(InvoiceHead):
    """An invoice without its lines and parts, of which a summary has very many."""

    parts: SkipJsonSchema[list[str]] = Field(default=[], exclude=True)


class InvoicePublished(EventData):
    """A download has brought invoices that are new or have changed."""

    event_type = "invoice.published"
    job_id: UUID
    count: int
    invoices: list[NamedInvoice] = Field(description=f"The first {MOST_NAMED}, summaries first")
