"""Answers every error as RFC 9457 problem+json."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from http import HTTPStatus
from uuid import UUID

import asyncpg
import structlog
from aiohttp import web
from pydantic import Field

from gateway.engine import intake, processes
from gateway.market import examples, jsontext
from gateway.market.errors import MOST_FAULTS, Conflict, Fault, Forbidden, Invalid, Unreadable
from gateway.market.types import Model
from gateway.soap.contract import ContractError
from gateway.store.database import DatabaseAway
from gateway.store.jobs.models import JobView

log = structlog.get_logger()

MEDIA_TYPE = "application/problem+json"


def _is_none(value: object) -> bool:
    return value is None


class FieldError(Model):
    """One fault of a request, in its body or in a parameter."""

    pointer: str | None = Field(default=None, description="A JSON pointer into the body", exclude_if=_is_none)
    parameter: str | None = Field(default=None, exclude_if=_is_none)
    detail: str


class RemovedJob(Model):
    """A job that retention has removed."""

    id: UUID


@examples.example(
    {
        "type": "about:blank",
        "title": "Unprocessable Entity",
        "status": 422,
        "code": "invalid",
        "detail": "blocks.0.periods.0.price: is missing",
        "errors": [{"pointer": "/blocks/0/periods/0/price", "detail": "is missing"}],
    }
)
class ProblemView(Model):
    """An error, as RFC 9457 has it."""

    type: str
    title: str
    status: int
    code: str = Field(description="A stable name for the cause")
    detail: str
    errors: list[FieldError]
    job: JobView | RemovedJob | None = Field(
        description="With `refresh_failed` the job that asked, and with `duplicate_report` the first one",
        default=None,
        exclude_if=_is_none,
    )
    resume_after: int | None = Field(
        default=None, description="With `events_removed`: the last event that was missed", exclude_if=_is_none
    )


class Problem(Exception):
    """An error that is answered with this status and code. `ProblemView` explains the rest."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        headers: Mapping[str, str] | None = None,
        faults: Sequence[Fault] = (),
        job: JobView | RemovedJob | None = None,
        resume_after: int | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.headers = status, code, dict(headers or {})
        self.faults, self.job, self.resume_after = faults, job, resume_after

    def response(self) -> web.Response:
        """Returns it as problem+json."""
        view = ProblemView(
            type="about:blank",
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            code=self.code,
            detail=_text(str(self)),
            errors=[_error(fault) for fault in self.faults[:MOST_FAULTS]],
            job=self.job,
            resume_after=self.resume_after,
        )
        body = jsontext.dumps(view).encode()
        return web.Response(status=self.status, body=body, content_type=MEDIA_TYPE, headers=self.headers)


def _error(fault: Fault) -> FieldError:
    """Places a fault: in a parameter if its place starts with ?, and otherwise in the body."""
    steps, detail = [_text(str(step)) for step in fault.place], _text(fault.message)
    if steps and steps[0].startswith("?"):
        return FieldError(parameter=steps[0][1:], detail=detail)
    return FieldError(
        pointer="".join("/" + step.replace("~", "~0").replace("/", "~1") for step in steps), detail=detail
    )


def _text(quoted: str) -> str:
    """Replaces half a surrogate pair, which a request can bring and UTF-8 cannot hold."""
    return quoted.encode(errors="replace").decode()


def problem_of(error: Exception) -> Problem:
    """Returns the problem that an error means for the caller, and logs one that is the gateway's own."""
    match error:
        case Problem():
            return error
        case Invalid():
            more = f" (and {len(error.faults) - 1} more)" if len(error.faults) > 1 else ""
            return Problem(422, "invalid", f"{error.faults[0]}{more}", faults=error.faults)
        case Unreadable():
            return problem_of(Invalid.at("", f"The document cannot be read: {error}"))
        case intake.Changed():
            return Problem(412, error.code, str(error))
        case intake.Duplicate():
            first = error.job.view() if error.job else RemovedJob(id=error.job_id) if error.job_id else None
            return Problem(409, error.code, str(error), headers={"Location": f"/v1/{error.resource}"}, job=first)
        case Forbidden():
            return Problem(403, error.code, str(error))
        case Conflict():
            return Problem(409, error.code, str(error), faults=error.faults)
        case ContractError():
            return Problem(409, "contract", error.with_remedy())
        case processes.ProcessLost():
            return Problem(503, "worker_lost", f"{error} Repeat the request.", headers={"Retry-After": "5"})
        case web.HTTPException():
            allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
            return Problem(error.status, error.reason.lower().replace(" ", "_"), error.text or "", headers=allowed)
        case asyncpg.CharacterNotInRepertoireError() | asyncpg.UntranslatableCharacterError() | UnicodeError():
            return problem_of(Invalid.at("", "The request holds a character that is not text."))
        case _ if isinstance(error, DatabaseAway):
            log.warning("the database is away", error=repr(error))
            detail = "The database is away. Repeat the request, with the same Idempotency-Key."
            return Problem(503, "database_away", detail, headers={"Retry-After": "2"})
    log.error("a request failed", exc_info=error)
    return Problem(500, "internal_error", "The gateway ran into an error of its own. Its log has the details.")


@web.middleware
async def as_problems(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    """Answers any error of a handler as a problem."""
    try:
        return await handler(request)
    except Exception as error:
        if request.writer.output_size:  # too late for another status: cutting the connection tells the client
            raise
        return problem_of(error).response()
