"""Turns a REST write into a request for intake, and its job into the answer."""

from aiohttp import web

from gateway.engine import intake
from gateway.engine.operation import AnyOperation
from gateway.market.types import Instant
from gateway.web.requests import Request
from gateway.web.waiting import Waiting, answer_with


class WriteQuery(Waiting):
    """The parameters of every write."""

    send_at: Instant | None = None
    dry_run: bool = False


def options(call: Request[WriteQuery]) -> intake.Options:
    """Returns who asks, and the terms that the query and the headers set."""
    request = call.http
    return intake.Options(
        participant=call.participant,
        submitted_by=call.token.name,
        route=f"{request.method} {request.raw_path.partition('?')[0]}",
        send_at=call.query.send_at,
        idempotency_key=request.headers.get("Idempotency-Key"),
        if_match=request.headers.get("If-Match"),
    )


async def submit(call: Request[WriteQuery], operation: AnyOperation, body: intake.Body) -> web.Response:
    """Answers with the request's job, or for a dry run with its unsigned request element."""
    call.check_offered(operation)
    if call.query.dry_run:
        return previewed(await intake.dry_run(call.engine, operation, body, options(call)))
    return await answer_with(call, await intake.submit(call.engine, operation, body, options(call)), call.query.wait)


def previewed(element: bytes, calls: int | None = None) -> web.Response:
    """Answers a dry run. For a pull or a file, the element is that of the first of its `calls`."""
    headers = {} if calls is None else {"Total-Calls": str(calls)}
    return web.Response(body=element, content_type="application/xml", charset="utf-8", headers=headers)
