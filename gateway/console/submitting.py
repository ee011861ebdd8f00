"""Hands a form's write to intake, on the terms that REST takes from headers."""

from gateway.engine import intake
from gateway.engine.operation import AnyOperation
from gateway.store.jobs.models import Job, NewJob
from gateway.web.requests import Query, Request


def require(request: Request[Query], operation: AnyOperation) -> None:
    """Refuses a token or a participant that the operation's route would refuse."""
    request.require(operation.scope)
    request.check_offered(operation)


async def check(request: Request[Query], operation: AnyOperation, body: intake.Body) -> NewJob:
    """Returns the job that a write would become, or raises its refusal. It stores nothing."""
    require(request, operation)
    return await intake.check(request.engine, operation, body, _options(request, None, None))


async def submit(
    request: Request[Query], operation: AnyOperation, body: intake.Body, key: str, etag: str | None = None
) -> Job:
    """Commits a write's job, once for a form's key. Raises Changed if what it replaces no longer has that ETag."""
    require(request, operation)
    return await intake.submit(request.engine, operation, body, _options(request, key, etag))


def _options(request: Request[Query], key: str | None, etag: str | None) -> intake.SubmitOptions:
    return intake.SubmitOptions(
        participant=request.participant,
        submitted_by=request.token.name,
        route="console",
        idempotency_key=key,
        if_match=etag,
    )
