"""Lists and streams events, and gives one whole."""

import re

from aiohttp import web
from pydantic import Field

from gateway.store import events
from gateway.store.events import Event
from gateway.web import event_stream, headers, request_limits
from gateway.web.answers import Page, split_page
from gateway.web.requests import NumberCursor, PageQuery, Position, Query, Request, not_found, not_kept
from gateway.web.routing import Routes

routes = Routes("Running")


class EventFilter(PageQuery):
    """Which events to list or stream."""

    cursor: NumberCursor = None
    after: Position = Field(default=0, description="The id of the last event that was seen.")
    type: str | None = None


class EventPage(Page[Event]):
    """A page of events."""


@routes.get(
    "/v1/events", scope="read", gives=[event_stream.MEDIA_TYPE], headers=[headers.LAST_EVENT_ID], statuses=[410]
)
async def list_events(request: Request[EventFilter]) -> EventPage | web.StreamResponse:
    """List or stream events.

    In commit order, so a reader that keeps the last id misses none. With `Accept: text/event-stream` the answer is an
    endless stream of server-sent events, each with an event's `id` and, as its `data`, the event.
    """
    query = request.query
    after = query.cursor or query.after
    if request.accepts(event_stream.MEDIA_TYPE):
        with request.one_of(request_limits.EVENT_STREAMS):
            return await event_stream.stream(request, after, query.type)
    async with request.session() as db:
        unseen = await event_stream.unseen(request, db, after, type=query.type, limit=query.limit + 1)
    items, next_cursor = split_page(unseen, query.limit, lambda event: event.id)
    return EventPage(items=items, next=next_cursor)


@routes.get("/v1/events/{event_id}", scope="read", path_types={"event_id": Position})
async def get_event(request: Request[Query]) -> Event:
    """Get a whole event.

    With all that its `omitted` names.
    """
    digits = request.http.match_info["event_id"]
    if not re.fullmatch(r"[0-9]{1,18}", digits):
        raise not_found("such event")
    async with request.session() as db:
        event = await events.get(db, int(digits), request.reach, reaches_all=event_stream.sees_all(request))
    if event is None:
        raise not_kept(request, f"event {int(digits)}")
    return event
