"""Turns what a handler has returned into the HTTP response."""

import asyncio

from aiohttp import web

from gateway.market import jsontext
from gateway.web import bodies, exports, media, request_limits
from gateway.web.answers import Table, Tabular
from gateway.web.requests import Query, Request


async def respond(request: Request[Query], answer: object, *, large: bool) -> web.StreamResponse:
    """Answers in the media type that was asked for, with the status and headers that the handler has set."""
    head = request.answer_head
    if request.wants_table and isinstance(answer, Tabular):
        answer = await request.table_of(answer.table_records)
    match answer:
        case Table():
            return await send_table(request, answer)
        case web.StreamResponse():
            answer.headers.update(head.headers)
            if request.accepts(media.BINARY):
                answer.content_type = media.BINARY
            return answer
        case None:
            return web.Response(status=204, headers=head.headers)
    text = await request.in_thread(jsontext.dumps, answer) if large else jsontext.dumps(answer)
    return web.Response(text=text, status=head.status, content_type=media.JSON, headers=head.headers)


async def send_table(request: Request[Query], table: Table) -> web.StreamResponse:
    """Sends CSV or XLSX, whole or not at all."""
    with request.one_of(request_limits.EXPORTS), exports.temporary(request.media_type, table.types) as export:
        await request.in_thread(export.add, [table.header])
        async for rows in table.chunks:
            if request.http.transport is None:  # the client has left, so this is only for the log
                return web.Response(status=408)
            await request.in_thread(export.add, rows)
        response = web.StreamResponse(headers={"Content-Type": export.content_type, **request.answer_head.headers})
        response.content_length = await request.in_thread(export.finish)
        await response.prepare(request.http)
        pieces = export.pieces()
        while (piece := await request.in_thread(next, pieces, b"")) and await send_piece(request, response, piece):
            pass
    return response


async def send_piece(request: Request[Query], response: web.StreamResponse, piece: bytes) -> bool:
    """Writes a piece of a stream, and says whether it was taken.

    A reader that has left or stopped reading is cut off, so that it holds no place and sees no clean end.
    """
    try:
        async with asyncio.timeout(bodies.LONGEST_SILENCE):
            await response.write(piece)
    except OSError:
        if request.http.transport:
            request.http.transport.abort()
        return False
    return True
