"""/v1/balance-group-changes"""

from functools import partial
from typing import Any

from aiohttp import web

from gateway.engine import intake
from gateway.isom.changes import records, tracking
from gateway.isom.changes.models import ChangeFilter
from gateway.isom.changes.operations import GET, RESPOND
from gateway.market.types import AnyEic
from gateway.web import writes
from gateway.web.refreshing import ask_okte
from gateway.web.requests import MAX_JSON, PageQuery, Position, Refreshable, Request, Route, not_found, page


class ChangeQuery(PageQuery, Refreshable):
    point: AnyEic | None = None
    cursor: Position | None = None


async def list_changes(call: Request[ChangeQuery]) -> Any:
    asked, view = call.query, partial(tracking.view, call.engine.settings)
    if asked.refresh:
        await ask_okte(call, GET, ChangeFilter(point=asked.point))
    async with call.session() as db:
        found = await records.listing(db, call.participant, asked.point, asked.cursor, asked.limit + 1)
        return page(found, asked.limit, lambda row: row["number"], view) | {"as_of": await db.now()}


async def _respond(call: Request[writes.WriteQuery], answer: str) -> web.Response:
    id = call.http.match_info["change"]
    async with call.session() as db:
        row = await records.get(db, call.participant, id) if id.isprintable() else None
    if row is None:
        raise not_found("such change of balance group. GET /v1/balance-group-changes?refresh=true asks OKTE for them")
    body = await call.parsed(await call.body(MAX_JSON) or b"{}")
    return await writes.submit(
        call, RESPOND, intake.JsonBody(body, {"id": id, "point": row["change"]["point"], "answer": answer})
    )


async def approve(call: Request[writes.WriteQuery]) -> web.Response:
    return await _respond(call, "approve")


async def object_to(call: Request[writes.WriteQuery]) -> web.Response:
    return await _respond(call, "object")


ROUTES = [
    Route("GET", "/v1/balance-group-changes", "read", list_changes, ChangeQuery),
    Route("POST", "/v1/balance-group-changes/{change}/approve", "metering", approve, writes.WriteQuery),
    Route("POST", "/v1/balance-group-changes/{change}/object", "metering", object_to, writes.WriteQuery),
]
