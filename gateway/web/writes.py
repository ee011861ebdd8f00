"""Turns a REST write into a request for intake, and its job into the answer."""

from aiohttp import web
from pydantic import Field

from gateway.engine import intake
from gateway.engine.operation import AnyOperation
from gateway.market.types import Instant
from gateway.store.jobs.models import JobView
from gateway.web import headers, media
from gateway.web.requests import Request
from gateway.web.waiting import Waiting, answer_with


class WriteQuery(Waiting):
    """The parameters of every write."""

    send_at: Instant | None = Field(default=None, description="Hold the job until then. It must be before the gate.")
    dry_run: bool = Field(default=False, description="Check, store nothing, and return the unsigned request element.")


Answer = JobView | web.Response  # the job, or the XML of a dry run


def options(request: Request[WriteQuery]) -> intake.SubmitOptions:
    """Returns who asks, and the terms that the query and the headers set."""
    http = request.http
    return intake.SubmitOptions(
        participant=request.participant,
        submitted_by=request.token.name,
        route=f"{http.method} {http.raw_path.partition('?')[0]}",
        send_at=request.query.send_at,
        idempotency_key=http.headers.get(headers.IDEMPOTENCY_KEY.name),
        if_match=http.headers.get(headers.IF_MATCH.name),
    )


async def submit(request: Request[WriteQuery], operation: AnyOperation, body: intake.Body) -> Answer:
    """Answers with the request's job, or for a dry run with its unsigned request element."""
    request.check_offered(operation)
    if request.query.dry_run:
        return previewed(await intake.dry_run(request.engine, operation, body, options(request)))
    job = await intake.submit(request.engine, operation, body, options(request))
    return await answer_with(request, job, request.query.wait)


def previewed(element: bytes, calls: int | None = None) -> web.Response:
    """Answers a dry run. For a pull or a file, the element is that of the first of its `calls`."""
    total = {} if calls is None else {headers.TOTAL_CALLS.name: str(calls)}
    return web.Response(body=element, content_type=media.XML, charset="utf-8", headers=total)
