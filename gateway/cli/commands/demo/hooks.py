"""The demo's stand-in for an app that takes webhooks."""

import asyncio
import base64
import json
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from aiohttp import web
from standardwebhooks.webhooks import Webhook

from gateway.cli.commands.demo.stage import Stage


@dataclass
class App:
    """An app that subscribes to one type of event, and keeps the first that arrives."""

    secret: str = field(default_factory=lambda: f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}")
    url: str = ""
    first: "asyncio.Future[Any]" = field(default_factory=asyncio.Future)

    @property
    def settings(self) -> dict[str, str]:
        """The environment that makes a gateway send its webhook here."""
        hook = {"name": "demo-app", "url": self.url, "secret": self.secret, "events": ["results.published"]}
        return {"OKTE_GATEWAY__WEBHOOKS": json.dumps([hook | {"participants": ["main"]}])}

    async def receive(self, request: web.Request) -> web.Response:
        """Verifies a webhook's signature, and keeps its event if it is the first."""
        event = Webhook(self.secret).verify(await request.read(), dict(request.headers))
        if not self.first.done():
            self.first.set_result(event)
        return web.Response(status=204)

    async def scene(self, stage: Stage) -> None:
        """Waits for the webhook and shows it."""
        stage.title("A webhook for another app")
        event = None
        with suppress(TimeoutError):
            event = await asyncio.wait_for(self.first, 20)
        stage.report(event, f"The app at {self.url} asked for results.published. It got this, validly signed:")
        stage.report(event, f"  {json.dumps(event)[:110]}…")


@asynccontextmanager
async def listening() -> AsyncIterator[App]:
    """Runs the app on a free loopback port."""
    app = App()
    server = web.Application()
    server.router.add_post("/hooks/okte", app.receive)
    runner = web.AppRunner(server, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        app.url = f"http://127.0.0.1:{runner.addresses[0][1]}/hooks/okte"
        yield app
    finally:
        await runner.cleanup()
