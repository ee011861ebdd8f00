"""Lists invoices, as JSON or as a table with a row for each line."""

from datetime import date

from pydantic import Field

from gateway.isom.invoices import documents, fetching, records, views
from gateway.isom.invoices.models import Month, days_of
from gateway.isom.invoices.operations import BILLING, OPERATIONS
from gateway.isom.invoices.records import NumberedInvoice
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic, Moment
from gateway.web import exports
from gateway.web.answers import Page, Table, split_page
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Position, Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Metering")

_ALL_TIME = date(2000, 1, 1), date(2100, 1, 1)
_INVOICES_PER_CHUNK = 100
_CALLS_AT_ONCE = 4  # they share one time limit


class InvoiceFilter(PageQuery, Refreshable):
    """Which invoices to list."""

    month: Month | None = Field(default=None, description="Only those whose billing period touches this month.")
    kind: documents.Kind | None = Field(default=None, description="Only those of this kind.")
    point: AnyEic | None = Field(default=None, description="Only this point's billing data.")
    cursor: Position = Field(default=0, description="The `next` of the page before.")


class InvoicePage(Page[views.Invoice]):
    """A page of invoices."""

    as_of: Moment


@routes.get("/v1/invoices", scope="read", tables=True)
async def list_invoices(request: Request[InvoiceFilter]) -> InvoicePage | Table:
    """List invoices."""
    query = request.query
    if query.refresh:
        await _refresh(request)
    if request.wants_table:
        return Table(views.HEADER, _all_rows(request))
    async with request.session() as db:
        as_of = await db.now()
    invoices = await _invoices(request, query.cursor, query.limit + 1)
    invoices, next_cursor = split_page(invoices, query.limit, lambda stored: stored.number)
    return InvoicePage(items=[views.invoice(stored.read()) for stored in invoices], next=next_cursor, as_of=as_of)


async def _invoices(request: Request[InvoiceFilter], after: int, limit: int) -> list[NumberedInvoice]:
    query = request.query
    span = days_of(query.month) if query.month else _ALL_TIME
    async with request.session() as db:
        return await records.listing(
            db, request.participant, span, kind=query.kind, point=query.point, after=after, limit=limit
        )


async def _all_rows(request: Request[InvoiceFilter]) -> exports.Chunks:
    after = request.query.cursor
    while invoices := await _invoices(request, after, _INVOICES_PER_CHUNK):
        yield (row for stored in invoices for row in views.rows(views.invoice(stored.read())))
        after = invoices[-1].number


async def _refresh(request: Request[InvoiceFilter]) -> None:
    request.check_offered(BILLING)
    if not request.query.month:
        raise Invalid.at("?refresh", "needs month")
    first, _ = days_of(request.query.month)
    async with request.session() as db:
        downloads = fetching.whole_month(request.context(db, "isom"), first, days.day_of(await db.now()))
    for operation in OPERATIONS:
        payloads = [payload for download, payload in downloads if download is operation]
        for start in range(0, len(payloads), _CALLS_AT_ONCE):
            await ask_okte(request, operation, *payloads[start : start + _CALLS_AT_ONCE])
