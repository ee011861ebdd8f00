"""Reading a request's body, and unpacking it, no further than a limit."""

import asyncio
import io
import time
import zlib
from collections.abc import AsyncIterator

from aiohttp import web

from gateway.web.problems import Problem

# Left to itself, aiohttp goes on unpacking a refused body on the event loop, also a stranger's.
HANDLER_ARGUMENTS = {"auto_decompress": False}
LONGEST_SILENCE = 60  # seconds
SLOWEST = 10_000  # bytes a second, on average, once that silence is used up

_PIECE = 2**18
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


class Body:
    def __init__(self, request: web.Request, most: int) -> None:
        self._request, self._most = request, most
        self._read = io.BytesIO()  # hands its bytes over without a copy
        self._pieces = self._unpacked()

    async def beginning(self, size: int) -> bytes:
        """The rest stays unread."""
        while self._read.tell() < size and (piece := await anext(self._pieces, None)) is not None:
            self._check(self._read.tell() + len(piece))
            self._read.write(piece)
        return self._read.getvalue()[:size]

    async def whole(self) -> bytes:
        return await self.beginning(self._most + 1)

    def _check(self, size: int) -> None:
        if size > self._most:
            detail = f"The body may have {self._most >> 20} MiB, packed or unpacked. Send it in several parts."
            raise Problem(413, "too_large", detail)

    async def _received(self) -> AsyncIterator[bytes]:
        content = self._request.content
        self._check(self._request.content_length or 0)
        patience: float = LONGEST_SILENCE  # waiting uses it up, and bytes earn it back
        while True:
            started = time.monotonic()
            try:
                async with asyncio.timeout(patience):
                    piece = await content.readany()
            except TimeoutError:
                slow = f"came slower than {SLOWEST // 1000} kB a second"
                raise _bad(f"The body stopped coming for {LONGEST_SILENCE} seconds, or {slow}.") from None
            except (OSError, web.RequestPayloadError):
                raise _bad("The body did not arrive whole.") from None
            if not piece:
                return
            self._check(content.total_bytes)
            patience = min(patience - (time.monotonic() - started) + len(piece) / SLOWEST, LONGEST_SILENCE)
            yield piece

    async def _unpacked(self) -> AsyncIterator[bytes]:
        encoding = self._request.headers.get("Content-Encoding", "").lower()
        if encoding not in ("gzip", "deflate"):  # some clients put a charset there
            async for piece in self._received():
                yield piece
            return
        stream, damaged = zlib.decompressobj(_GZIP_OR_ZLIB), _bad(f"The body is not one whole {encoding} stream.")
        async for piece in self._received():
            try:
                while unpacked := stream.decompress(stream.unconsumed_tail + piece, _PIECE):
                    yield unpacked
                    piece = b""
                    await asyncio.sleep(0)
            except zlib.error:
                raise damaged from None
            if stream.unused_data:
                raise damaged
        if not stream.eof:
            raise damaged


def _bad(detail: str) -> Problem:
    return Problem(400, "bad_body", detail)
