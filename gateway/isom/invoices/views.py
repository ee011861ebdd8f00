"""Invoices as users see them: with the meaning of each code, and with estimates apart from their offsets."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field

from gateway.isom.edifact import products
from gateway.isom.invoices import documents
from gateway.market.types import Exact, Model


class InvoiceLine(documents.StoredLine):
    """A line of an invoice."""

    offset_quantity: Exact | None = Field(None, description="Sets off what an earlier estimate billed")
    price_unit: str | None = Field(None, examples=["EUR/kWh"])
    meaning: str | None = Field(None, description="The item in English")


class Invoice(documents.InvoiceHead):
    """An invoice, or the billing data for one."""

    lines: list[InvoiceLine]


class Invoices(Model):
    """How many invoices a download brought, and the first of them."""

    count: int
    new: int | None = Field(
        default=None, description="How many are new or changed. Absent for XML", exclude_if=lambda count: count is None
    )
    items: list[Invoice] | None


def _line(document: documents.StoredInvoice, line: documents.StoredLine) -> InvoiceLine:
    shown: dict[str, Any] = dict(line) | {"meaning": products.meaning(line.item)}
    if document.kind != "point_estimate":  # only in a 762 is QTY 99 an estimate (section 4.3)
        shown |= {"estimated_quantity": None, "offset_quantity": line.estimated_quantity}
    if line.price is not None and document.currency and line.unit:
        shown["price_unit"] = f"{document.currency}/{line.unit}"
    return InvoiceLine.model_construct(**shown)


def invoice(document: documents.StoredInvoice) -> Invoice:
    """Returns a stored invoice as users see it."""
    shown: dict[str, Any] = dict(document) | {"lines": [_line(document, line) for line in document.lines]}
    return Invoice.model_construct(**shown)


_ABOUT = ("id", "kind", "subject", "grid", "supplier", "balance_group")
_HEAD = (*_ABOUT, "billed_in", "corrects", "from", "to", "currency", "total")
_LINE = [field.alias or name for name, field in InvoiceLine.model_fields.items()]
HEADER = (*_HEAD, *(f"line_{name}" if name in ("from", "to") else name for name in _LINE))


def rows(shown: Invoice) -> Iterator[list[Any]]:
    """Returns a row for each line, or one row for an invoice without lines."""
    head = shown.model_dump()
    head["corrects"] = " ".join(shown.corrects)
    for line in head["lines"] or [{}]:
        yield [*(head[name] for name in _HEAD), *(line.get(name) for name in _LINE)]
