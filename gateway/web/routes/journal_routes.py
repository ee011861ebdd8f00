"""/v1/messages and /v1/events"""

import re
from typing import Any
from uuid import UUID

from aiohttp import web

from gateway.engine import job_commands
from gateway.store import events, journal
from gateway.store.database import Session
from gateway.web import event_stream, media, request_limits
from gateway.web.requests import PageQuery, Position, Query, Request, Route, foreign_xml, not_found, not_kept, page
from gateway.web.routes.job_routes import visible_job
from gateway.web.waiting import Waiting, answer_with


class MessageFilter(PageQuery):
    cursor: Position | None = None
    job: UUID | None = None
    kind: journal.Kind | None = None
    system: str | None = None


class EventFilter(PageQuery):
    cursor: Position | None = None
    after: Position = 0
    type: str | None = None


async def list_messages(call: Request[MessageFilter]) -> Any:
    asked = call.query
    async with call.transaction() as db:
        found = await journal.listing(
            db,
            call.reach,
            shared=call.reaches_all,
            among=(await visible_job(call, db, asked.job)).messages if asked.job else None,
            kind=asked.kind,
            system=asked.system,
            before=asked.cursor,
            limit=asked.limit + 1,
        )
    return page(found, asked.limit, lambda row: row["number"], dict)


async def _message(call: Request[Query], db: Session) -> journal.Message:
    message = await journal.get(db, call.id)
    if message and (
        message.participant in call.reach
        or (message.participant is None and (message.kind == "feed" or call.reaches_all))
    ):
        return message
    raise not_kept(call, f"message {call.id}")


async def raw_message(call: Request[Query]) -> web.Response:
    async with call.session() as db:
        message = await _message(call, db)
    return foreign_xml(message.content())


async def reread(call: Request[Waiting]) -> web.Response:
    async with call.transaction() as tx:
        job = await job_commands.reread(call.engine, tx, await _message(call, tx))
    assert job is not None  # only scheduled jobs have a unique key
    return await answer_with(call, job, call.query.wait)


async def list_events(call: Request[EventFilter]) -> Any:
    asked = call.query
    if call.accepts(event_stream.MEDIA_TYPE):
        with call.one_of(request_limits.EVENT_STREAMS):
            return await event_stream.stream(call, asked.cursor or asked.after, asked.type)
    async with call.session() as db:
        after = asked.cursor or asked.after
        found = await event_stream.unseen(call, db, after, type=asked.type, limit=asked.limit + 1)
    return page(found, asked.limit, lambda event: event.id, lambda event: event)


async def whole_event(call: Request[Query]) -> Any:
    if not re.fullmatch(r"[0-9]{1,18}", digits := call.http.match_info["event_id"]):
        raise not_found("such event")
    id = int(digits)
    async with call.session() as db:
        event = await events.get(db, id, call.reach, reaches_all=event_stream.sees_all(call))
    if event is None:
        raise not_kept(call, f"event {id}")
    return event


ROUTES = [
    Route("GET", "/v1/messages", "read", list_messages, MessageFilter),
    Route("GET", "/v1/messages/{id}/raw", "read", raw_message, gives=[media.XML]),
    Route("POST", "/v1/messages/{id}/reread", "admin", reread, Waiting),
    Route("GET", "/v1/events", "read", list_events, EventFilter, gives=[media.JSON, event_stream.MEDIA_TYPE]),
    Route("GET", "/v1/events/{event_id}", "read", whole_event),
]
