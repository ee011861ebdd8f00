"""/v1/invoices"""

from collections.abc import AsyncIterator, Sequence
from datetime import date
from typing import Any

from gateway.isom.invoices import fetching, invoic, records
from gateway.isom.invoices.operations import BILLING
from gateway.isom.invoices.requests import Month, days_of
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic
from gateway.web.calls import Call, Paged, Position, Refreshable, Route, page
from gateway.web.refreshing import ask_okte

_INVOICES_PER_CHUNK = 100


class InvoiceFilter(Paged, Refreshable):
    month: Month | None = None
    kind: invoic.Kind | None = None
    point: AnyEic | None = None
    cursor: Position = 0


async def _fetch(call: Call[InvoiceFilter], after: int, limit: int) -> list[dict[str, Any]]:
    asked = call.query
    span = days_of(asked.month) if asked.month else (date(2000, 1, 1), date(2100, 1, 1))
    async with call.session() as db:
        return await records.listing(
            db, call.participant, span, kind=asked.kind, point=asked.point, after=after, limit=limit
        )


def _invoice(row: dict[str, Any]) -> invoic.Invoice:
    return invoic.Invoice.model_validate(row["invoice"])


async def _csv_chunks(call: Call[InvoiceFilter]) -> AsyncIterator[Sequence[Sequence[Any]]]:
    found = await _fetch(call, call.query.cursor, _INVOICES_PER_CHUNK)
    yield [invoic.CSV_HEADER]
    while found:
        yield [line for row in found for line in invoic.rows(_invoice(row))]
        found = await _fetch(call, found[-1]["number"], _INVOICES_PER_CHUNK)


async def _refresh(call: Call[InvoiceFilter]) -> None:
    call.check_offered(BILLING)
    if not call.query.month:
        raise Invalid.at("?refresh", "needs month")
    async with call.session() as db:
        asks = fetching.of_month(days_of(call.query.month)[0], days.day_of(await db.now()))
        requests = list(fetching.possible(call.context(db, "isom"), asks))
    for operation, request in requests:
        await ask_okte(call, operation, request)


async def list_invoices(call: Call[InvoiceFilter]) -> Any:
    if call.query.refresh:
        await _refresh(call)
    if call.accepts("text/csv"):
        return await call.stream_csv(_csv_chunks(call))
    async with call.session() as db:
        as_of = await db.now()
    found = await _fetch(call, call.query.cursor, call.query.limit + 1)
    return page(found, call.query.limit, lambda row: row["number"], _invoice) | {"as_of": as_of}


ROUTES = [Route("GET", "/v1/invoices", "read", list_invoices, InvoiceFilter)]
