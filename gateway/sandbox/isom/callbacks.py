"""Calling the participant back. Like OKTE, the sandbox tries once."""

import asyncio
import base64
import hashlib
import secrets
import ssl
from collections.abc import Callable
from datetime import date, datetime, time
from typing import Any

import aiohttp
from lxml import etree

from gateway.sandbox import market, security, wire
from gateway.sandbox.behaviour import Behaviour, ControlBody, Trouble
from gateway.sandbox.folder import Folder
from gateway.sandbox.isom import edifact
from gateway.sandbox.wire import Element

STATUS_RESPONSE = "http://sfera.sk/xmtrade/isom/services/StatusResponse/2013/03"
EVENT_NOTIFICATION = "http://sfera.sk/xmtrade/isom/services/EventNotification/2013/09"


class CallbackStyle(ControlBody):
    """The body of `/callbacks`, which sets how the sandbox authenticates and spells the path."""

    password: str | None = None  # instead of the one in the folder
    digest: bool = False
    lower_case: bool = False  # the path


def _as_digest(envelope: bytes) -> bytes:
    """Turns a token's PasswordText into a PasswordDigest, with its Nonce."""
    root = etree.fromstring(envelope)
    nonce = secrets.token_bytes(16)
    (token,) = wire.every(root, "Header/Security/UsernameToken")
    (password,) = wire.every(token, "Password")
    proof = hashlib.sha1(nonce + f"{wire.text(token, 'Created')}{password.text}".encode()).digest()
    password.text = base64.b64encode(proof).decode()
    password.set("Type", password.get("Type", "").replace("#PasswordText", "#PasswordDigest"))
    etree.SubElement(token, f"{{{etree.QName(token).namespace}}}Nonce").text = base64.b64encode(nonce).decode()
    return etree.tostring(root, encoding="utf-8")


class Caller:
    """Sends callbacks to the participant, and records each one in `made`."""

    def __init__(self, folder: Folder, behaviour: Behaviour) -> None:
        self._folder = folder
        self._behaviour = behaviour
        self._tls = ssl.create_default_context(cafile=folder.path / "ca.pem")
        self._waiting: set[asyncio.Task[None]] = set()
        self.made: list[dict[str, Any]] = []
        self.trouble: Callable[[], Trouble | None] = lambda: None
        self._style = CallbackStyle()

    def set_style(self, style: CallbackStyle) -> None:
        """Sets the style of all later callbacks."""
        self._style = style

    async def call(self, service: str, document: Element) -> int | None:
        """Sends a document, and returns the HTTP status, or None if nobody answered."""
        wrapper = etree.Element(f"{{{etree.QName(document).namespace}}}UploadRequest")
        wrapper.append(document)
        password = self._style.password or self._folder.passwords["callbacks"]
        body = security.callback(wrapper, "okte", password)
        status = None
        body = _as_digest(body) if self._style.digest else body
        trouble = self.trouble()
        await asyncio.sleep(trouble.seconds if trouble and trouble.effect == "slow" else 0)
        times = {"cut_before": 0, "replayed": 2}.get(trouble.effect, 1) if trouble else 1
        for _ in range(times):
            status = await self._post(service, body)
            number = wire.text(document, "BGM/DOCUMENTNUMBER")
            self.made.append({"service": service, "document_number": number, "status": status})
        return status

    async def _post(self, service: str, body: bytes) -> int | None:
        if base := self._behaviour.callbacks_url:
            headers = {"Content-Type": "application/soap+xml; charset=utf-8"}
            path = f"/{service}/Service.svc"
            path = path.lower() if self._style.lower_case else path
            try:
                async with (
                    aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(10)) as session,
                    session.post(base + path, data=body, headers=headers, ssl=self._tls, expect100=True) as answer,
                ):
                    return answer.status
            except (aiohttp.ClientError, OSError):
                pass  # recorded as unanswered
        return None

    def call_later(self, service: str, document: Element) -> None:
        """Sends a document in the background, after `verdict_delay`."""

        async def later() -> None:
            await asyncio.sleep(self._behaviour.verdict_delay)
            await self.call(service, document)

        self._waiting.add(task := asyncio.create_task(later()))
        task.add_done_callback(self._waiting.discard)

    async def notify(self, eic: str, flow: str, first: date, last: date) -> int | None:
        """Sends UTILMD 709, which says that billing data is ready."""
        start, end = (datetime.combine(day, at, market.LOCAL) for day, at in ((first, time()), (last, time(23, 59))))
        about = edifact.segment(
            "AGR", AGREE_TYPE_ID="OR", AGREE_TYPE_DESCRIPTION="ORI", AGREE_TYPE_AGENCY="SKE", AGREE_TYPE=flow
        )
        detail = edifact.segment("IDE", edifact.dtm("194", start), edifact.dtm("206", end), about, OBJECT_TYPE="24")
        return await self.call("EventNotification", edifact.message(EVENT_NOTIFICATION, "UTILMD", "709", eic, detail))

    def close(self) -> None:
        """Cancels the callbacks that are still waiting."""
        for task in self._waiting:
            task.cancel()
