"""Stand-ins on loopback for those whom the gateway tells: an app's webhook endpoint and a mail server."""

import asyncio
import base64
import email
import email.policy
from contextlib import asynccontextmanager

from aiohttp import web
from aiosmtpd.smtp import SMTP
from pydantic import Field
from standardwebhooks.webhooks import Webhook

from gateway.store.event_data import EventData

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class MadeUp(EventData, extra="allow"):
    """An event of any type, with any data."""

    name: str = Field(exclude=True)

    def type_name(self):
        return self.name


def raise_event(tx, type, participant, data, severity="info"):
    tx.emit(participant, MadeUp.model_construct(**data).model_copy(update={"name": type, "severity": severity}))


async def emit(world, *events):
    """Each is a type, a participant, data and perhaps a severity."""
    async with world.engine.lanes["normal"].database.transaction() as tx:
        for event in events:
            raise_event(tx, *event)


class App:
    def __init__(self):
        self.status, self.url, self.tries, self.taken, self.pings = 204, "", [], [], 0
        self.refuses = lambda event: False
        self.answering = asyncio.Event()
        self.answering.set()

    def hook(self, **more):
        return {"url": f"{self.url}/hook?key=hush-hush", "secret": SECRET, "participants": ["*"]} | more

    @property
    def numbers(self):
        return [event["data"]["n"] for event in self.taken]

    async def receive(self, request):
        event = Webhook(SECRET).verify(await request.read(), dict(request.headers))
        self.tries.append((request.headers["webhook-id"], asyncio.get_running_loop().time()))
        await self.answering.wait()
        if self.refuses(event):
            return web.Response(status=400)
        if self.status == 204:
            self.taken.append(event)
        return web.Response(status=self.status, headers={"Location": "/ping"})

    async def ping(self, _):
        self.pings += 1
        return web.Response()


@asynccontextmanager
async def an_app():
    app, server = App(), web.Application(client_max_size=64_000)
    server.add_routes([web.post("/hook", app.receive), web.get("/ping", app.ping)])
    runner = web.AppRunner(server, access_log=None, handler_cancellation=True)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    app.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    try:
        yield app
    finally:
        app.answering.set()
        await runner.cleanup()


class Mailbox:
    def __init__(self):
        self.url, self.refusing, self.refused, self.mails = "", False, 0, []

    @property
    def subjects(self):
        return [mail["Subject"] for mail in self.mails]

    def text(self, index, kind="plain"):
        return self.mails[index].get_body([kind]).get_content()

    async def handle_DATA(self, _server, _session, envelope):
        if self.refusing:
            self.refused += 1
            return "451 Try later"
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@asynccontextmanager
async def a_mailbox():
    box = Mailbox()
    server = await asyncio.get_running_loop().create_server(lambda: SMTP(box, hostname="localhost"), "127.0.0.1", 0)
    port = server.sockets[0].getsockname()[1]
    box.url = f"mailto://127.0.0.1:{port}?from=gateway@example.org&to=hush-hush@example.org"
    try:
        yield box
    finally:
        server.close()
