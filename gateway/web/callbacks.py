"""The listener that OKTE calls. It serves nothing else."""

from contextlib import suppress
from functools import partial

import structlog
from aiohttp import web
from lxml.builder import ElementMaker

from gateway.engine import callback_inbox
from gateway.engine.core import Engine
from gateway.engine.system import Callback
from gateway.market.errors import Unreadable
from gateway.soap import masking, xml
from gateway.soap.namespaces import SOAP
from gateway.store.database import DatabaseAway
from gateway.web import bodies, callback_tokens, listener, request_limits
from gateway.web.callback_refusals import Reason, RefusalCounter
from gateway.web.problems import Problem

log = structlog.get_logger()

MAX_BODY = 8 * 2**20
MAX_HEADER = 64 * 2**10
_CONTENT_TYPE = "application/soap+xml"
_SERVICES = web.AppKey("services", dict[str, tuple[str, Callback]])  # by path, in lower case
_REFUSALS = web.AppKey("refusals", RefusalCounter)


def application(engine: Engine) -> web.Application:
    """Makes the application that takes every system's callbacks."""
    app = web.Application()
    app[request_limits.SIGN_INS], app[_REFUSALS] = request_limits.SignIns(), RefusalCounter(engine)
    app[_SERVICES] = {
        f"/{callback.service}/Service.svc".lower(): (system.name, callback)
        for system in engine.systems
        for callback in system.callbacks
    }
    app.router.add_route("*", "/{path:.*}", partial(_route, engine))
    return app


async def _route(engine: Engine, request: web.Request) -> web.Response:
    """Finds the service in any letter case, as IIS does, on which OKTE's own services run."""
    if not (served := request.app[_SERVICES].get(request.path.lower().removesuffix("/"))):
        return await _misdirected(engine, request)
    if request.method != "POST":
        raise web.HTTPMethodNotAllowed(request.method, ["POST"])
    return await _take(engine, *served, request)


async def _misdirected(engine: Engine, request: web.Request) -> web.Response:
    """Answers 404 whatever the token. With the right one, OKTE has a wrong address for us."""
    with suppress(Unreadable, Problem):
        if not _fault_in_token(engine, await bodies.Body(request, MAX_BODY).beginning(MAX_HEADER)):
            log.error("a callback from OKTE was refused", path=request.path[:200], cause="no such path")
            await request.app[_REFUSALS].note("path", None, request.remote)
    return _fault(404, "Sender", "There is no such service.")


async def _take(engine: Engine, system: str, callback: Callback, request: web.Request) -> web.Response:
    coming, signed_in = bodies.Body(request, MAX_BODY), False
    refused = partial(request.app[_REFUSALS].note, service=callback.service, peer=request.remote)
    try:
        if wrong := _fault_in_token(engine, await coming.beginning(MAX_HEADER)):  # a stranger's body is never read
            await refused(wrong)
            request.app[request_limits.SIGN_INS].failed(request)
            log.warning("a callback was refused", service=callback.service, peer=request.remote, reason=wrong)
            return _fault(401, "Sender", f"The UsernameToken is wrong, or not in the first {MAX_HEADER >> 10} KiB.")
        signed_in = True
        listener.admit(request)
        body, envelope = await _read(engine, callback, coming)
    except request_limits.Crowded as problem:
        return _fault(problem.status, "Sender", str(problem))
    except Unreadable as error:
        await refused("unreadable" if signed_in else "not_soap")
        return _fault(400, "Sender", f"The message cannot be read: {error}.")
    except Problem as problem:  # a declared length is refused before the token is read
        await refused("too_large" if problem.status == 413 else "unreadable" if signed_in else "not_soap")
        return _fault(problem.status, "Sender", str(problem))
    try:
        await callback_inbox.receive(engine, system, callback, _masked(body, envelope), envelope)
    except Exception as error:
        away = isinstance(error, DatabaseAway)
        log.error("a callback could not be applied", service=callback.service, error=repr(error), exc_info=not away)
        await refused("unavailable")
        return _fault(503 if away else 500, "Receiver", "The message could not be stored. Send it again.")
    return web.Response(content_type=_CONTENT_TYPE, charset="utf-8")


async def _read(engine: Engine, callback: Callback, coming: bodies.Body) -> tuple[bytes, xml.Element]:
    try:
        body = await coming.whole()
        # The specification's own example uses the prefix wsu without declaring it.
        return body, await engine.lanes["normal"].in_thread(partial(xml.parse, body, undeclared_prefixes=True))
    except (Unreadable, Problem) as error:  # it does not reach the journal, so this is its only trace
        cause = str(error).partition(":")[0]  # the parser's own words can quote the password
        log.error("a callback from OKTE was refused", service=callback.service, cause=cause)
        raise


def _fault_in_token(engine: Engine, beginning: bytes) -> Reason | None:
    assert engine.settings.callbacks is not None
    envelope = xml.parse_beginning(beginning)
    return (
        callback_tokens.fault_in(envelope, engine.settings.callbacks)
        if xml.name(envelope) == "Envelope"
        else "not_soap"
    )


def _masked(body: bytes, envelope: xml.Element) -> bytes:
    masked = masking.mask_token(body)
    if masked == body:  # an encoding that is not ASCII at heart
        masked = masking.mask_token(xml.serialize(envelope))
    return masked


def _fault(status: int, code: str, text: str) -> web.Response:
    s = ElementMaker(namespace=SOAP, nsmap={"s": SOAP})
    reason = s.Reason(s.Text(ascii(text)[1:-1], {"{http://www.w3.org/XML/1998/namespace}lang": "en"}))
    body = xml.serialize(s.Envelope(s.Body(s.Fault(s.Code(s.Value(f"s:{code}")), reason))))
    return web.Response(status=status, body=body, content_type=_CONTENT_TYPE, charset="utf-8")
