"""Events as a server-sent stream."""

import re
import time
from contextlib import suppress

from aiohttp import web

from gateway.market import jsontext
from gateway.market.errors import Invalid
from gateway.notify.shortening import shortened
from gateway.store import events, signals
from gateway.store.database import EVENTS_TOPIC, DatabaseAway, Session
from gateway.web import forwarding, responses
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request

MEDIA_TYPE = "text/event-stream"

_BATCH = 100
_KEEP_ALIVE = 15  # proxies cut a silent connection
_RETRY = b"retry: 2000\n\n"
_HEADERS = {"Content-Type": MEDIA_TYPE, "Cache-Control": "no-store", "X-Accel-Buffering": "no"}


def sees_all(request: Request[Query]) -> bool:
    """Whether the token reaches every participant, even if this request names one."""
    return request.engine.settings.reaches_all(request.token.participants)


async def unseen(
    request: Request[Query], db: Session, after: int, *, type: str | None, limit: int
) -> list[events.Event]:
    """Lists the next events. Refuses to skip what retention has removed, unless the reader starts from nothing."""
    reach, reaches_all = request.reach, sees_all(request)
    batch = await events.after(db, after, reach, type=type, limit=limit, reaches_all=reaches_all)
    # Asked second, as they can go meanwhile.
    if after and (last := await events.last_removed(db, after, reach, type=type, reaches_all=reaches_all)):
        detail = f"Retention has removed events after {after}. Read the present state anew, and go on after {last}."
        raise Problem(410, "events_removed", detail, resume_after=last)
    return [_with_public_path(shortened(event)) for event in batch]


def _with_public_path(event: events.Event) -> events.Event:
    return event.model_copy(update={"whole_at": forwarding.public(event.whole_at)}) if event.whole_at else event


async def stream(request: Request[Query], after: int, type: str | None) -> web.StreamResponse:
    """Sends events as they come, until the reader leaves or the gateway stops."""
    engine, reach = request.engine, request.reach

    async def read(position: int) -> tuple[list[events.Event], int]:
        """Returns the next events, and where to go on."""
        async with engine.lanes["bulk"].database.session() as db:  # orders come in through the normal lane
            newest = await events.newest(db)
            batch = await unseen(request, db, position, type=type, limit=_BATCH)
        return batch, max(position, events.looked_at(batch, _BATCH, newest))

    def goes_on() -> bool:
        """Whether to go on. A reload may have withdrawn the token, or changed what it reaches."""
        allowed = request.token in engine.settings.api.tokens and request.reach == reach
        return allowed and request.http.transport is not None and not engine.stopped.is_set()

    signal = engine.signals.next(EVENTS_TOPIC)
    try:
        batch, position = await read(await _start(request, after))  # a refusal is still a problem+json
    except DatabaseAway:
        # An EventSource gives up for good on any status but 200, and comes back after a stream that ends.
        return web.Response(body=_RETRY + b": the database is away\n\n", headers=_HEADERS)
    response = web.StreamResponse(headers=_HEADERS)
    with suppress(ConnectionError):
        await response.prepare(request.http)
        await response.write(_RETRY)
        written = time.monotonic()
        while True:
            if batch or time.monotonic() - written > _KEEP_ALIVE:
                if not await responses.send_piece(request, response, b"".join(map(_frame, batch)) or b": alive\n\n"):
                    break
                written = time.monotonic()
            if len(batch) < _BATCH:
                await signals.wait(signal, 1)
            if not goes_on():
                break
            signal, batch = engine.signals.next(EVENTS_TOPIC), []
            try:
                batch, position = await read(position)
            except DatabaseAway:
                pass
            except Problem:  # it is told when it comes back
                break
    return response


async def _start(request: Request[Query], otherwise: int) -> int:
    """Returns where to start. Last-Event-ID wins, since a client that reconnects repeats its first address."""
    if not (given := request.http.headers.get("Last-Event-ID", "").strip()):
        return otherwise
    async with request.engine.lanes["bulk"].database.session() as db:
        newest = await events.newest(db)
    # An id from another database, or from before a restore, would silently skip events.
    if not re.fullmatch(r"[0-9]{1,18}", given) or int(given) > newest:
        raise Invalid.at("?Last-Event-ID", "is not the id of an event here")
    return int(given)


def _frame(event: events.Event) -> bytes:
    return f"id: {event.id}\nevent: {event.type}\ndata: {jsontext.dumps(event)}\n\n".encode(errors="replace")
