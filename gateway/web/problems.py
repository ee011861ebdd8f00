"""Every error as RFC 9457 problem+json."""

from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any

import asyncpg
import structlog
from aiohttp import web

from gateway.engine import intake, processes
from gateway.market import jsontext
from gateway.market.errors import MOST_FAULTS, Conflict, Fault, Forbidden, Invalid, Unreadable
from gateway.soap.contract import ContractError
from gateway.store.database import DatabaseAway

log = structlog.get_logger()


class Problem(Exception):
    def __init__(self, status: int, code: str, detail: str, *, headers: Mapping[str, str] | None = None, **more: Any):
        super().__init__(detail)
        self.status, self.code, self.headers, self.more = status, code, dict(headers or {}), more

    def response(self) -> web.Response:
        title = HTTPStatus(self.status).phrase
        body = {"type": "about:blank", "title": title, "status": self.status, "code": self.code, "detail": str(self)}
        text = jsontext.dumps(body | {"errors": []} | self.more).encode(errors="replace")
        return web.Response(
            status=self.status, body=text, content_type="application/problem+json", headers=self.headers
        )


def _error(fault: Fault) -> dict[str, str]:
    """A place that starts with ? is a parameter; any other lies in the body."""
    if fault.place and str(fault.place[0]).startswith("?"):
        return {"parameter": str(fault.place[0])[1:], "detail": fault.message}
    pointer = "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in fault.place)
    return {"pointer": pointer, "detail": fault.message}


def problem_of(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case Invalid():
            more = f" (and {len(error.faults) - 1} more)" if len(error.faults) > 1 else ""
            listed = [_error(each) for each in error.faults[:MOST_FAULTS]]
            return Problem(422, "invalid", f"{error.faults[0]}{more}", errors=listed)
        case Unreadable():
            return problem_of(Invalid.at("", f"The document cannot be read: {error}"))
        case intake.Changed():
            return Problem(412, error.code, str(error))
        case intake.Duplicate():
            first = {"job": error.job.view() if error.job else {"id": error.job_id}} if error.job_id else {}
            return Problem(409, error.code, str(error), headers={"Location": f"/v1/{error.resource}"}, **first)
        case Forbidden():
            return Problem(403, error.code, str(error))
        case Conflict():
            return Problem(409, error.code, str(error), errors=[_error(each) for each in error.faults])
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
    try:
        return await handler(request)
    except Exception as error:
        if request.writer.output_size:  # too late for another status: cutting the connection tells the client
            raise
        return problem_of(error).response()
