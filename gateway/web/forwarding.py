"""Serves behind a proxy that ends TLS, or that shows the gateway under a path such as /okte.

The proxy takes that prefix off each address, and names it in a header. The gateway puts it back on the paths that it
gives out. The headers need no trust, since they change only the answer to whoever sent them.
"""

import re
from collections.abc import Awaitable, Callable
from contextvars import ContextVar

from aiohttp import web

from gateway.web.problems import Problem

_HEADER = "X-Forwarded-Prefix"
_PLAIN_PATH = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)  # it cannot name another host, or leave its place

_prefix = ContextVar("prefix", default="")


def public(path: str) -> str:
    """Returns one of the gateway's paths as the client of the present request reaches it."""
    return _prefix.get() + path


def is_secure(request: web.Request) -> bool:
    """Whether the client uses TLS. Where a proxy does not say, a browser's Origin may."""
    headers = request.headers
    return request.secure or headers.get("X-Forwarded-Proto") == "https" or headers.get("Origin", "")[:6] == "https:"


@web.middleware
async def under_prefix(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    """Makes the prefix known to `public`, and puts it before the answer's Location."""
    prefix = request.headers.get(_HEADER, "").removesuffix("/")
    if not _PLAIN_PATH.fullmatch(prefix):
        detail = f"{_HEADER} must be a plain path such as /okte, of letters, digits and the signs - _ . ~"
        return Problem(400, "bad_request", detail).response()
    earlier = _prefix.set(prefix)
    try:
        response = await handler(request)
    finally:
        _prefix.reset(earlier)
    if "Location" in response.headers:
        response.headers["Location"] = prefix + response.headers["Location"]
    return response
