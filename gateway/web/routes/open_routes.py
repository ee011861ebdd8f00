"""The routes that need no token: the two for health, and the API's description."""

import asyncio
import json
from collections.abc import Callable, Mapping
from typing import Literal

from aiohttp import web
from pydantic import ConfigDict

from gateway.engine.core import Engine
from gateway.market import jsontext
from gateway.market.types import Model
from gateway.web import forwarding, media
from gateway.web.problems import Problem
from gateway.web.routing import OpenRoute


class Health(Model):
    """That the gateway is alive, or ready."""

    status: Literal["alive", "ready"]


class Description(Model):
    """An OpenAPI document."""

    model_config = ConfigDict(extra="allow")
    openapi: str


ROUTES = (
    ALIVE := OpenRoute("/healthz", "Ask whether the process is alive", Health),
    READY := OpenRoute("/readyz", "Ask whether it can take work", Health, statuses=[503]),
    DESCRIPTION := OpenRoute("/openapi.json", "Get this description", Description),
)


def attach(
    app: web.Application, engine: Engine, stopping: Callable[[], bool], describe: Callable[[], Mapping[str, object]]
) -> None:
    """Serves these routes. The description holds nothing of the configuration."""
    text, describing = "", asyncio.Lock()

    async def alive(request: web.Request) -> web.Response:
        media.choose(request, [media.JSON])
        return web.json_response(Health(status="alive"), dumps=jsontext.dumps)

    async def ready(request: web.Request) -> web.Response:
        media.choose(request, [media.JSON])
        if stopping():
            raise Problem(503, "stopping", "The gateway is shutting down.")
        await engine.lanes["normal"].database.check_writable()
        return web.json_response(Health(status="ready"), dumps=jsontext.dumps)

    async def description(request: web.Request) -> web.Response:
        nonlocal text
        media.choose(request, [media.JSON])
        async with describing:  # once, and off the loop that orders share
            text = text or await asyncio.to_thread(lambda: as_text(describe()))
        # Its first address is that of `servers`. To write all of it anew would cost too much without a token.
        base = forwarding.public("") or "/"
        return web.json_response(text=text.replace('"url": "/"', f'"url": "{base}"', 1))

    for route, handler in ((ALIVE, alive), (READY, ready), (DESCRIPTION, description)):
        app.router.add_get(route.path, handler)


def as_text(description: Mapping[str, object]) -> str:
    """Writes the description as it is served and printed."""
    return json.dumps(description, indent=1, ensure_ascii=False) + "\n"
