"""The HTTPS server: TLS, security, schemas, and the trouble that it was told to make."""

import asyncio
import inspect
import json
import ssl
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from email.utils import format_datetime
from functools import partial
from typing import Self

from aiohttp import web
from lxml import etree

from gateway.sandbox import contracts, control, open_data, security, wire
from gateway.sandbox.behaviour import Trouble
from gateway.sandbox.folder import Folder
from gateway.sandbox.okte import Okte
from gateway.sandbox.wire import SoapFault

_HOST = "127.0.0.1"
_SOAP = "application/soap+xml"
_UNEXPLAINED = ("Sender", "", "Timeout expired.")
_FAULTS = {
    "busy": ("Receiver", "ServerTooBusy", "The server is too busy to process this request."),
    "error": ("Receiver", "InternalServiceFault", "The server was unable to process the request."),
    "fault_before": _UNEXPLAINED,
    "denied": ("Sender", "FailedAuthentication", "Access is denied."),
    "security": ("Sender", "InvalidSecurity", "An error occurred when verifying security for the message."),
}


class Sandbox:
    """Serves OKTE's systems and the control port on loopback, for the length of an `async with` block."""

    def __init__(self, folder: Folder, *, port: int = 0, control_port: int = 0, seed: int = 1) -> None:
        self.folder = folder
        self.okte = Okte(folder, seed)
        self.okte.isom.caller.trouble = partial(self._trouble_naming, "isom", "Callback")
        self._last_reply = b""
        self.troubles: list[Trouble] = []
        self.received: deque[wire.ReceivedRequest] = deque(maxlen=10_000)
        self._held: list[Callable[[], Awaitable[object]]] = []
        self._port = port
        self._control_port = control_port
        self._site: web.TCPSite | None = None
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=folder.path / "ca.pem")
        self._tls.load_cert_chain(folder.path / "tls.pem", folder.path / "tls.key")
        self._tls.verify_mode = ssl.CERT_OPTIONAL  # the feed and the public routes need none
        self._tls.num_tickets = 0  # each costs as much as a signature, and the gateway resumes no session
        app = web.Application(client_max_size=128 * 2**20)
        app.router.add_post("/{system}/interfaces/{service}/Service.svc", self._soap)
        app.router.add_get("/{system}/interfaces/{service}/Service.{ending:svc|wsdl}", self._wsdl)
        app.on_response_prepare.append(self._date)
        app.router.add_get("/isom/interfaces/ProcessResults/Feed.svc/", self._feed)
        for path, method, rows in (
            ("/isot/api/v1/dam/results", "DayAheadResults", self.okte.open_data.day_ahead_results),
            ("/iszo/api/v1/SystemImbalance", "SystemImbalance", self.okte.open_data.system_imbalance),
        ):
            app.router.add_get(path, partial(self._public, method, rows))
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        controls = control.application(
            self.okte, self.troubles, self.received, release=self.release, set_online=self.set_online
        )
        self._control = web.AppRunner(controls, access_log=None, shutdown_timeout=0.1)

    async def __aenter__(self) -> Self:
        await self._runner.setup()
        await self._control.setup()
        await web.TCPSite(self._control, _HOST, self._control_port).start()
        await self.set_online(True)
        self.url = f"https://{_HOST}:{self._port}"
        self.control_url = f"http://{_HOST}:{self._control.addresses[0][1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        for system in self.okte.systems.values():
            system.close()
        await self._runner.cleanup()
        await self._control.cleanup()

    async def set_online(self, online: bool) -> None:
        """Opens or closes the HTTPS port. While it is closed, connections are refused."""
        if online and not self._site:
            self._site = web.TCPSite(self._runner, _HOST, self._port, ssl_context=self._tls)
            await self._site.start()
            self._port = self._runner.addresses[0][1]
        elif self._site and not online:
            await self._site.stop()
            self._site = None

    async def release(self) -> int:
        """Lets the held requests land, if their Timestamps still allow it."""
        held = self._held
        self._held = []
        for land in held:
            with suppress(SoapFault):
                await land()
        return len(held)

    def _trouble(self, system: str, service: str, method: str, body: bytes, *, named: bool = False) -> Trouble | None:
        """Takes one use of the first trouble that matches. With `named`, it must name the method."""
        waiting = (candidate for candidate in self.troubles if candidate.method or not named)
        trouble = next((candidate for candidate in waiting if candidate.matches(system, service, method, body)), None)
        if trouble and trouble.times == 1:
            self.troubles.remove(trouble)
        elif trouble:
            trouble.times -= 1
        return trouble

    def _trouble_naming(self, system: str, method: str) -> Trouble | None:
        """Takes trouble for the feed, a callback or a public route, which are spared any that names no method."""
        return self._trouble(system, "", method, b"", named=True)

    async def _public(
        self, method: str, rows: Callable[[Mapping[str, str], bool], list[open_data.Row]], request: web.Request
    ) -> web.Response:
        """Serves one of the public JSON routes, with any trouble that names it."""
        self.received.append(wire.ReceivedRequest(wire.now(), "public", "", method, request.query_string.encode()))
        trouble = self._trouble_naming("public", method)
        effect = trouble.effect if trouble else None
        if trouble and effect == "http":
            return _proxy_error(trouble.status)
        if effect in ("cut_before", "cut_after"):
            return _cut(request)
        if effect == "error":
            return web.json_response({"code": "InternalError", "message": "The request could not be processed."})
        await asyncio.sleep(trouble.seconds if trouble and effect in ("slow", "slow_reply") else 0)
        try:
            text = json.dumps(rows(request.query, effect != "null_prices"), separators=(",", ":"))
        except open_data.BadQuery as error:
            return web.json_response({"code": "BadRequest", "message": str(error)}, status=400)
        return web.json_response(text=text[: len(text) // 2] if effect == "garbled" else text)

    async def _feed(self, request: web.Request) -> web.Response:
        self.received.append(
            wire.ReceivedRequest(wire.now(), "isom", "ProcessResults", "Feed", request.query_string.encode())
        )
        if trouble := self._trouble_naming("isom", "Feed"):
            return _proxy_error(trouble.status)
        try:
            return web.Response(body=self.okte.isom.feed.page(request.query), content_type="application/atom+xml")
        except ValueError:
            raise web.HTTPBadRequest(text="Tradeday must be YYYY-MM-DD.") from None

    async def _date(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers["Date"] = format_datetime(
            wire.now() + timedelta(seconds=self.okte.behaviour.date_offset), True
        )

    def _contract(self, system: str, service: str) -> contracts.Contract:
        return contracts.load(system, service, self.okte.behaviour.wsdl == "variant")

    async def _wsdl(self, request: web.Request) -> web.Response:
        """Serves a WSDL or a schema. ISOT publishes at Service.wsdl, and the others at Service.svc?wsdl."""
        system = request.match_info["system"]
        service = request.match_info["service"]
        query = request.query_string
        as_file = request.match_info["ending"] == "wsdl"
        if (system, service) not in contracts.files() or (as_file and system != "isot"):
            raise web.HTTPNotFound
        if as_file:
            query = "wsdl"
        elif system == "isot" and query == "wsdl":
            query = ""
        address = f"{request.url.origin()}/{system}/interfaces/{service}/Service.svc"
        if body := self._contract(system, service).document(query, address):
            return web.Response(body=body, content_type="text/xml", charset="utf-8")
        return web.Response(text="<html><body><p>This is a service.</p></body></html>", content_type="text/html")

    async def _soap(self, request: web.Request) -> web.Response:
        system = request.match_info["system"]
        service = request.match_info["service"]
        if (system, service) not in self.okte.services:
            raise web.HTTPNotFound
        if not request.get_extra_info("peercert"):
            raise web.HTTPForbidden(text="A client certificate is required.")
        if request.content_type != _SOAP:
            raise web.HTTPUnsupportedMediaType
        try:
            return await self._answer(request, system, service, await request.read())
        except etree.XMLSyntaxError:
            raise web.HTTPBadRequest from None
        except SoapFault as fault:
            status = 400 if fault.code == "Sender" else 500
            return web.Response(status=status, body=security.fault_reply(fault), content_type=_SOAP, charset="utf-8")

    async def _answer(self, request: web.Request, system: str, service: str, body: bytes) -> web.Response:
        envelope = wire.parse(body)
        action = wire.text(envelope, "Header/Action")
        self.received.append(
            wire.ReceivedRequest(wire.now(), system, service, method := action.rpartition("/")[2], body)
        )
        trouble = self._trouble(system, service, method, body)
        effect = trouble.effect if trouble else None
        act = partial(self._act, system, service, envelope, str(request.url), refuse=effect == "refuse")
        if effect in _FAULTS:
            raise SoapFault(*_FAULTS[effect])
        if len(body) > (self.okte.behaviour.largest_request or len(body)):
            return _proxy_error(self.okte.behaviour.too_large_status)
        if trouble and effect == "http":
            return _proxy_error(trouble.status)
        if effect == "hold":
            self._held.append(act)
        if effect in ("hold", "cut_before"):
            return _cut(request)
        await asyncio.sleep(trouble.seconds if trouble and effect == "slow" else 0)
        content = await act()
        await asyncio.sleep(trouble.seconds if trouble and effect == "slow_reply" else 0)
        if effect == "cut_after":
            return _cut(request)
        if effect == "fault_after":
            raise SoapFault(*_UNEXPLAINED)
        if effect == "unreadable":
            content[:] = [etree.Element("Nonsense")]
        signer = self.folder.pairs["tls" if effect == "stranger" else "okte"]
        at = wire.now() - timedelta(hours=1 if effect == "expired" else 0)
        reply = security.signed_reply(content, f"{action}Response", wire.text(envelope, "Header/MessageID"), signer, at)
        previous_reply = self._last_reply
        self._last_reply = reply
        if effect == "replayed":
            reply = previous_reply
        elif effect == "unsigned":
            reply = security.unsigned_reply(content)
        elif effect == "garbled":
            reply = reply[: len(reply) // 2]
        return web.Response(body=reply, content_type=_SOAP, charset="utf-8")

    async def _act(self, system: str, service: str, envelope: wire.Element, url: str, *, refuse: bool) -> wire.Element:
        account = security.authenticate(envelope, self.okte.accounts, self.okte.behaviour.clock_skew)
        if wire.text(envelope, "Header/To") != url:
            raise SoapFault("Sender", "DestinationUnreachable", "The message's To is not this endpoint's address.")
        contract = self._contract(system, service)
        content = next(iter(wire.every(envelope, "Body/*")), envelope)
        method, content = contract.open(wire.text(envelope, "Header/Action"), content)
        try:
            answer = self.okte.services[system, service][method](wire.Request(account.eic, content, refuse))
            parts = await answer if inspect.isawaitable(answer) else answer
        except (ValueError, ArithmeticError, LookupError) as error:
            raise SoapFault("Sender", "DeserializationFailed", f"Sandbox: a value cannot be read ({error}).") from None
        return contract.reply(method, parts)


def _proxy_error(status: int) -> web.Response:
    return web.Response(status=status, text=f"<html><body><h1>{status}</h1></body></html>", content_type="text/html")


def _cut(request: web.Request) -> web.Response:
    if request.transport:
        request.transport.abort()
    return web.Response()
