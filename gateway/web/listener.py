"""Caps a listener's connections, and cuts the silent and the slow.

Without a cap, strangers can take the file descriptors that calls to OKTE and the database need.
"""

import asyncio
import math
import resource
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

import structlog
from aiohttp import web
from typing_extensions import override

from gateway.config.fields import Address
from gateway.engine.background import repeat
from gateway.web import bodies
from gateway.web.problems import Problem

log = structlog.get_logger()

FIRST_REQUEST = 20.0  # seconds for the TLS handshake, and for a request up to its credentials
IDLE = 75.0  # between requests: longer than the 60 seconds for which a proxy usually keeps a connection
GRACE = 0.5  # before a waiting connection must make room, so that a burst does not push out its own members
LONGEST_LINE = 8190  # bytes of an address, or of a header

_BACKLOG = 2048  # these wait in the kernel, and take no descriptor


class Cap(NamedTuple):
    """How many connections a listener takes."""

    most: int
    share: float  # of the process's limit on open files

    def now(self) -> int:
        """Returns the cap under the present limit on open files."""
        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        return self.most if files == resource.RLIM_INFINITY else min(self.most, int(files * self.share))


CAPS = {"api": Cap(1000, 1 / 2), "callbacks": Cap(250, 1 / 8)}


class _Http(web.RequestHandler):
    """Speaks HTTP on one connection, and answers a request that it cannot parse as any other problem."""

    @override
    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        response = super().handle_error(request, status, exc, message)
        if status == 400:
            detail = f"The request is not valid HTTP, or its address or a header has more than {LONGEST_LINE} bytes."
            response = Problem(400, "bad_request", detail).response()
            response.force_close()
        return response


class _Connection(asyncio.Protocol):
    """Passes a connection on to aiohttp, and cuts it at a deadline unless a request with credentials is under way."""

    def __init__(self, client: socket.socket, http: web.RequestHandler) -> None:
        self.client, self._http = client, http
        self.lost = asyncio.Event()
        self.admitted = False
        self.waits_since = time.monotonic()
        self.deadline = math.inf
        self._timer: asyncio.TimerHandle | None = None

    def cut_in(self, seconds: float | None) -> None:
        """Replaces the deadline. None is never."""
        if self._timer:
            self._timer.cancel()
        self.deadline = math.inf
        if seconds is not None and not self.lost.is_set():
            self.deadline = time.monotonic() + seconds
            self._timer = asyncio.get_running_loop().call_later(seconds, self.cut)

    def cut(self) -> None:
        """Shuts the socket down, which asyncio notices at any stage, also within a TLS handshake."""
        with suppress(OSError):
            self.client.shutdown(socket.SHUT_RDWR)

    def answered(self, size: int) -> None:
        """Starts the wait for the next request, once there has been time to read the answer."""
        reading = size / bodies.SLOWEST
        if self.admitted:  # a stranger cannot keep its place by asking again and again
            self.admitted, self.waits_since = False, time.monotonic() + reading
        self.cut_in(reading + IDLE)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._http.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._http.data_received(data)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def connection_lost(self, error: Exception | None) -> None:
        self.lost.set()
        self._http.connection_lost(error)


def admit(request: web.Request) -> None:
    """Lets a request that has shown its credentials keep its connection until it is answered."""
    if connection := _connection_of(request):
        connection.admitted = True
        connection.cut_in(None)


def _connection_of(request: web.Request) -> _Connection | None:
    protocol = request.transport.get_protocol() if request.transport else None
    return protocol if isinstance(protocol, _Connection) else None


@web.middleware
async def _timed(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    if not (connection := _connection_of(request)):
        return await handler(request)
    connection.cut_in(FIRST_REQUEST)
    size = 0
    try:
        response = await handler(request)
        size = response.content_length or 0
        return response
    finally:
        connection.answered(size)


class _Listener:
    """Accepts by itself, since asyncio's server takes every connection and shows none before its TLS handshake."""

    def __init__(self, name: str, server: web.Server, tls: ssl.SSLContext | None) -> None:
        self._name, self._server, self._tls = name, server, tls
        self._open: dict[_Connection, asyncio.Task[None]] = {}

    async def accept(self, listening: socket.socket) -> None:
        """Takes the next connection, once there is room for it."""
        try:
            client, _ = await asyncio.get_running_loop().sock_accept(listening)
        except OSError as error:
            log.error("cannot accept a connection", listener=self._name, error=error.strerror)
            await asyncio.sleep(0.1)
            return
        try:
            await self._make_room()
        except asyncio.CancelledError:
            client.close()
            raise
        http = _Http(
            self._server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]  # documented, though its annotation lacks it
            max_line_size=LONGEST_LINE,
            max_field_size=LONGEST_LINE,
            auto_decompress=False,  # or aiohttp goes on unpacking a refused body on the event loop, also a stranger's
        )
        connection = _Connection(client, http)
        self._open[connection] = asyncio.create_task(self._serve(connection))

    async def _make_room(self) -> None:
        """Cuts the waiting connection that is nearest to its deadline, or waits until there is one."""
        while len(self._open) >= (most := CAPS[self._name].now()):
            log.warning("a listener has as many connections as it takes", listener=self._name, most=most)
            long_ago = time.monotonic() - GRACE
            waiting = [other for other in self._open if not other.admitted and other.waits_since <= long_ago]
            if waiting:
                (nearest := min(waiting, key=lambda connection: connection.deadline)).cut()
                await asyncio.wait([self._open[nearest]], timeout=0.1)
            else:
                await asyncio.sleep(0.05)

    async def _serve(self, connection: _Connection) -> None:
        connection.cut_in(FIRST_REQUEST)
        try:
            loop = asyncio.get_running_loop()
            with suppress(OSError):  # a handshake that failed
                await loop.connect_accepted_socket(lambda: connection, connection.client, ssl=self._tls)
                await connection.lost.wait()
        finally:
            connection.cut_in(None)
            del self._open[connection]

    async def close(self) -> None:
        for connection in self._open:
            connection.cut()
        if self._open:
            await asyncio.wait(self._open.values(), timeout=1)


@asynccontextmanager
async def serving(name: str, app: web.Application, address: Address, tls: ssl.SSLContext | None) -> AsyncIterator[int]:
    """Serves an application as the listener `name`, and yields its port. Raises OSError if it cannot listen."""
    app.middlewares.insert(0, _timed)
    runner = web.AppRunner(app, shutdown_timeout=5)
    await runner.setup()
    assert runner.server is not None
    listener = _Listener(name, runner.server, tls)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(listener.close)
        stack.push_async_callback(runner.cleanup)
        sockets = [stack.enter_context(bound) for bound in await _bound(address)]
        for listening in sockets:
            listening.listen(_BACKLOG)
            accepting = repeat(f"{name} listener", partial(listener.accept, listening))
            stack.push_async_callback(_cancel, asyncio.create_task(accepting))
        yield sockets[0].getsockname()[1]


async def _bound(address: Address) -> list[socket.socket]:
    """Binds a socket to each address of the host, as asyncio's server does."""
    loop = asyncio.get_running_loop()
    async with await loop.create_server(asyncio.Protocol, address.host, address.port, start_serving=False) as server:
        return [bound.dup() for bound in server.sockets]


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
