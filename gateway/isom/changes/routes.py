"""Lists changes of balance group, and takes approvals and objections."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from gateway.engine import intake
from gateway.isom.changes import records, tracking
from gateway.isom.changes.lookup import GET
from gateway.isom.changes.models import ChangeFilter, GroupChange
from gateway.isom.changes.operations import RESPOND
from gateway.market.types import AnyEic, Model, Moment
from gateway.web import writes
from gateway.web.answers import Page, Table, split_page
from gateway.web.refreshing import ask_okte
from gateway.web.requests import MAX_JSON, NumberCursor, PageQuery, Query, Refreshable, Request, not_found
from gateway.web.routing import Routes

routes = Routes("Metering")

Answer = Literal["approve", "object"]

_COLUMNS = (
    *("id", "point", "from", "state", "respond_by", "requested_by_us", "answer", "balance_group", "party", "supplier"),
    *("transferred_to", "transferred_on_to", "transferred_further_to"),
)
_PATH_TYPES = {"change": Annotated[str, Field(description="The change's `id`.")]}


class ChangeQuery(PageQuery, Refreshable):
    """Which changes to list."""

    point: AnyEic | None = Field(default=None, description="Only this point's changes.")
    cursor: NumberCursor = None


class GroupChanges(Page[GroupChange]):
    """A page of changes of balance group."""

    as_of: Moment


class Objection(Model):
    """Why we object to a change."""

    reason: str = Field(min_length=1, max_length=35, examples=["The contract runs until June."])


@routes.get("/v1/balance-group-changes", scope="read", tables=True)
async def list_changes(request: Request[ChangeQuery]) -> GroupChanges | Table:
    """List changes of balance group."""
    query = request.query
    if query.refresh:
        await ask_okte(request, GET, ChangeFilter(point=query.point))
    if request.wants_table:
        return Table.of_pages(_COLUMNS, partial(page_of_changes, request), _row)
    return await page_of_changes(request)


async def page_of_changes(request: Request[ChangeQuery], cursor: str | None = None) -> GroupChanges:
    """Returns the page at a cursor, or else the one that was asked for."""
    query = request.query
    before = int(cursor) if cursor else query.cursor
    async with request.session() as db:
        changes = await records.listing(db, request.participant, query.point, before, query.limit + 1)
        as_of = await db.now()
    changes, next_cursor = split_page(changes, query.limit, lambda stored: stored.number)
    items = [tracking.view(request.engine.settings, stored) for stored in changes]
    return GroupChanges(items=items, next=next_cursor, as_of=as_of)


def _row(change: GroupChange) -> list[object]:
    cells = change.model_dump() | {"transferred_further_to": " ".join(change.transferred_further_to)}
    return [cells[name] for name in _COLUMNS]


@routes.post("/v1/balance-group-changes/{change}/approve", scope="metering", job=RESPOND, path_types=_PATH_TYPES)
async def approve_change(request: Request[writes.WriteQuery]) -> writes.Answer:
    """Approve a change of balance group."""
    return await _respond(request, "approve")


@routes.post(
    "/v1/balance-group-changes/{change}/object", scope="metering", job=RESPOND, body=Objection, path_types=_PATH_TYPES
)
async def object_to_change(request: Request[writes.WriteQuery]) -> writes.Answer:
    """Object to a change of balance group."""
    return await _respond(request, "object")


async def _respond(request: Request[writes.WriteQuery], answer: Answer) -> writes.Answer:
    change = await known_change(request, request.http.match_info["change"])
    body = await request.parsed(await request.body(MAX_JSON) or b"{}")
    return await writes.submit(request, RESPOND, response(change, answer, body))


async def known_change(request: Request[Query], id: str) -> GroupChange:
    """Returns a change, or a 404."""
    async with request.session() as db:
        stored = await records.get(db, request.participant, id) if id.isprintable() else None
    if stored is None:
        raise not_found("such change of balance group. GET /v1/balance-group-changes?refresh=true asks OKTE for them")
    return tracking.view(request.engine.settings, stored)


def response(change: GroupChange, answer: Answer, body: object) -> intake.JsonBody:
    """Returns an answer to a change as intake takes it. The body of an objection has its reason."""
    return intake.JsonBody(body, {"id": change.id, "point": change.point, "answer": answer})
