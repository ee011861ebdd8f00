"""Serves /v1/orders."""

from datetime import date

from pydantic import Field, JsonValue

from gateway.engine import fallback, intake
from gateway.engine.operation import Context
from gateway.isot import keys
from gateway.isot.models import DayRequest
from gateway.isot.orders import in_force, order_jobs, records, sheet
from gateway.isot.orders.models import Comment, DayOrders, OrderBody, OrderSide, Side
from gateway.isot.orders.operations import UPLOAD
from gateway.isot.orders.read_back import DOWNLOAD
from gateway.spreadsheets.options import Source
from gateway.web import media, sheet_bodies, writes
from gateway.web.answers import Records, Table
from gateway.web.headers import ETAG, IF_MATCH, SHEET_READ
from gateway.web.refreshing import ask_okte
from gateway.web.requests import MAX_JSON, Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")


class OrderQuery(sheet.OrderOptions, writes.WriteQuery):
    """The parameters of an order. Beside a sheet, they say what JSON would have in its body."""

    time_divisible: bool | None = Field(
        default=None, description="For a sheet. By default true, unless the sheet says so"
    )
    comment: Comment | None = Field(default=None, description="For a sheet. Kept with the order at OKTE")


@routes.put(
    "/v1/orders/{day}/{side:buy|sell}",
    scope="orders",
    job=UPLOAD,
    body=OrderBody,
    takes=media.SHEETS,
    headers=[IF_MATCH],
    answer_headers=[SHEET_READ],
)
async def put_order(request: Request[OrderQuery]) -> writes.Answer:
    """Place or replace an order.

    It replaces the whole order of that day and side. `quantity` is MW and `price` is EUR/MWh.
    """
    body = await request.body(MAX_JSON)
    from_path = _from_path(request, withdraw=False)
    if sheet_bodies.is_sheet(request, body):
        data, source = await read_sheet(request, body)
        sheet_bodies.tell_source(request, source)
    else:
        sheet_bodies.refuse_options(request, writes.WriteQuery.model_fields)
        data = await request.parsed(body)
    return await writes.submit(request, UPLOAD, intake.JsonBody(data, from_path))


@routes.delete("/v1/orders/{day}/{side:buy|sell}", scope="orders", job=UPLOAD, headers=[IF_MATCH])
async def withdraw_order(request: Request[writes.WriteQuery]) -> writes.Answer:
    """Withdraw an order."""
    return await writes.submit(request, UPLOAD, intake.JsonBody({}, _from_path(request, withdraw=True)))


@routes.get("/v1/orders/{day}", scope="read", tables=True, answer_headers=[ETAG])
async def get_orders(request: Request[Refreshable]) -> DayOrders | Table:
    """Get the orders in force."""
    day = request.day
    if request.query.refresh:
        await ask_okte(request, DOWNLOAD, DayRequest(day=day))
    if request.wants_table:
        return await _table_of_bids(request)
    async with request.transaction() as tx:
        context = request.context(tx, "isot")
        await keys.lock_day(context, day)  # so that the ETag fits what is shown
        buy = await _order_side(context, day, "buy")
        sell = await _order_side(context, day, "sell")
    request.set_header(ETAG, f'"{buy.etag}.{sell.etag}"')
    as_of = max((side.as_of for side in (buy, sell) if side.as_of), default=None)
    return DayOrders(day=day, buy=buy, sell=sell, as_of=as_of)


def _side(request: Request[writes.WriteQuery]) -> Side:
    return "buy" if request.http.match_info["side"] == "buy" else "sell"


def _from_path(request: Request[writes.WriteQuery], *, withdraw: bool) -> dict[str, object]:
    return {"day": request.day.isoformat(), "side": _side(request), "withdraw": withdraw}


async def read_sheet(request: Request[OrderQuery], body: bytes) -> tuple[JsonValue, Source]:
    """Returns the JSON that an app would send for a sheet's order, and what was read."""
    request.check_offered(UPLOAD)
    query = request.query
    order, source = await request.engine.in_process(
        sheet.read, body, request.day, _side(request), query, query.time_divisible, gated=True
    )
    return OrderBody(**dict(order), comment=query.comment).model_dump(mode="json"), source


async def _order_side(context: Context, day: date, side: Side) -> OrderSide:
    held = await records.held(context, day, side)
    side_jobs = await order_jobs.on_side(context, day, side)
    return OrderSide(
        in_force=held.in_force.view() if held.in_force else None,
        job=newest.view() if (newest := fallback.newest(side_jobs)) else None,
        foreign=held.foreign_since is not None,
        uncertain=in_force.is_uncertain(side_jobs, held),
        as_of=held.as_of,
        etag=await intake.etag(context, UPLOAD, keys.key(context, day, side)),
    )


async def _table_of_bids(request: Request[Refreshable]) -> Table:
    async with request.session() as db:
        orders = await records.in_force(request.context(db, "isot"), request.day)

    def rows() -> Records:
        return [
            row | {"time_divisible": order.time_divisible}
            for order in orders.values()
            for row in order.view().table_records()
        ]

    return await request.table_of(rows)
