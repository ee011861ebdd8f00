"""The listener that OKTE calls. It serves nothing else."""

import hmac
from functools import partial

import structlog
from aiohttp import web
from lxml.builder import ElementMaker

from gateway.engine import inbox
from gateway.engine.core import Engine
from gateway.engine.system import Callback
from gateway.market.errors import Unreadable
from gateway.soap import masking, xml
from gateway.soap.namespaces import SOAP
from gateway.store.database import UNAVAILABLE
from gateway.web import bodies, crowding
from gateway.web.problems import Problem

log = structlog.get_logger()

MAX_BODY = 8 * 2**20
MAX_HEADER = 64 * 2**10
_CONTENT_TYPE = "application/soap+xml"


def application(engine: Engine) -> web.Application:
    app = web.Application(handler_args=bodies.HANDLER_ARGUMENTS)
    app[crowding.SIGN_INS] = crowding.SignIns()
    for system in engine.systems:
        for callback in system.callbacks:
            app.router.add_post(f"/{callback.service}/Service.svc", partial(_take, engine, system.name, callback))
    return app


async def _take(engine: Engine, system: str, callback: Callback, request: web.Request) -> web.Response:
    coming = bodies.Body(request, MAX_BODY)
    try:
        if not _is_from_okte(engine, await coming.beginning(MAX_HEADER)):  # a stranger's body is never read
            request.app[crowding.SIGN_INS].failed(request)
            log.warning("a callback was refused", service=callback.service, peer=request.remote)
            return _fault(401, "Sender", f"The UsernameToken is wrong, or not in the first {MAX_HEADER >> 10} KiB.")
        body, envelope = await _read(engine, callback, coming)
    except Unreadable as error:
        return _fault(400, "Sender", f"The message cannot be read: {error}.")
    except Problem as problem:
        return _fault(problem.status, "Sender", str(problem))
    try:
        await inbox.receive(engine, system, callback, _masked(body, envelope), envelope)
    except Exception as error:
        away = isinstance(error, UNAVAILABLE)
        log.error("a callback could not be applied", service=callback.service, error=repr(error), exc_info=not away)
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


def _is_from_okte(engine: Engine, beginning: bytes) -> bool:
    settings, envelope = engine.settings.callbacks, xml.parse_beginning(beginning)
    assert settings is not None
    password = settings.password.get_secret_value()
    given = [xml.text(envelope, f"Header/Security/UsernameToken/{name}") or "" for name in ("Username", "Password")]
    return hmac.compare_digest("\0".join(given).encode(), f"{settings.username.strip()}\0{password.strip()}".encode())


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
