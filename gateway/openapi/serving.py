"""/openapi.json. It needs no token, as it holds nothing of the configuration."""

import asyncio
from collections.abc import Awaitable, Callable

from aiohttp import web

from gateway.web import media

PATH = "/openapi.json"


def handler(make: Callable[[], str]) -> Callable[[web.Request], Awaitable[web.Response]]:
    text, making = "", asyncio.Lock()

    async def serve(request: web.Request) -> web.Response:
        nonlocal text
        media.choose(request, [media.JSON])
        async with making:  # once, and off the loop that orders share
            text = text or await asyncio.to_thread(make)
        return web.Response(text=text, content_type="application/json")

    return serve
