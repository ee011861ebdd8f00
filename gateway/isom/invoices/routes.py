"""/v1/invoices"""

from datetime import date
from typing import Any

from gateway.isom.invoices import documents, fetching, records, views
from gateway.isom.invoices.models import Month, days_of
from gateway.isom.invoices.operations import BILLING, OPERATIONS
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic
from gateway.web import exports, media
from gateway.web.refreshing import ask_okte
from gateway.web.requests import PageQuery, Position, Refreshable, Request, Route, page

_INVOICES_PER_CHUNK = 100
_CALLS_AT_ONCE = 4  # they share one time limit


class InvoiceFilter(PageQuery, Refreshable):
    month: Month | None = None
    kind: documents.Kind | None = None
    point: AnyEic | None = None
    cursor: Position = 0


async def _fetch(call: Request[InvoiceFilter], after: int, limit: int) -> list[dict[str, Any]]:
    asked = call.query
    span = days_of(asked.month) if asked.month else (date(2000, 1, 1), date(2100, 1, 1))
    async with call.session() as db:
        return await records.listing(
            db, call.participant, span, kind=asked.kind, point=asked.point, after=after, limit=limit
        )


def _invoice(row: dict[str, Any]) -> views.Invoice:
    return views.of_stored(row["invoice"])


async def _chunks(call: Request[InvoiceFilter]) -> exports.Chunks:
    after = call.query.cursor
    while stored := await _fetch(call, after, _INVOICES_PER_CHUNK):
        yield (line for row in stored for line in views.rows(_invoice(row)))
        after = stored[-1]["number"]


async def _refresh(call: Request[InvoiceFilter]) -> None:
    call.check_offered(BILLING)
    if not call.query.month:
        raise Invalid.at("?refresh", "needs month")
    async with call.session() as db:
        asks = fetching.whole_month(days_of(call.query.month)[0], days.day_of(await db.now()))
        requests = list(fetching.possible(call.context(db, "isom"), asks))
    for operation in OPERATIONS:
        own = [request for asked, request in requests if asked is operation]
        for start in range(0, len(own), _CALLS_AT_ONCE):
            await ask_okte(call, operation, *own[start : start + _CALLS_AT_ONCE])


async def list_invoices(call: Request[InvoiceFilter]) -> Any:
    if call.query.refresh:
        await _refresh(call)
    if call.wants_table:
        return await call.table(views.HEADER, _chunks(call))
    async with call.session() as db:
        as_of = await db.now()
    found = await _fetch(call, call.query.cursor, call.query.limit + 1)
    return page(found, call.query.limit, lambda row: row["number"], _invoice) | {"as_of": as_of}


ROUTES = [Route("GET", "/v1/invoices", "read", list_invoices, InvoiceFilter, gives=media.TABLES)]
