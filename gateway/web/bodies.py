"""Reading a request's body, and unpacking it, no further than a limit."""

import asyncio
import io
import time
import zlib
from collections.abc import AsyncIterator

from aiohttp import web

from gateway.web.problems import Problem

LONGEST_SILENCE = 60  # seconds
SLOWEST = 10_000  # bytes a second, on average, once that silence is used up

_PIECE = 2**18
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


def check_size(size: int, most: int) -> None:
    """Refuses a body of more than `most` bytes."""
    if size > most:
        detail = f"The body may have {most >> 20} MiB, packed or unpacked. Send it in several parts."
        raise Problem(413, "too_large", detail)


class Body:
    """A request's body, read and unpacked as far as it is asked for, and to `most` bytes at most."""

    def __init__(self, request: web.Request, most: int) -> None:
        self._request, self._most = request, most
        self._read = io.BytesIO()  # hands its bytes over without a copy
        self._pieces = self._unpacked()

    async def beginning(self, size: int) -> bytes:
        """Returns the first bytes, and leaves the rest unread."""
        while self._read.tell() < size and (piece := await anext(self._pieces, None)) is not None:
            check_size(self._read.tell() + len(piece), self._most)
            self._read.write(piece)
        return self._read.getvalue()[:size]

    async def whole(self) -> bytes:
        """Returns all of it."""
        return await self.beginning(self._most + 1)

    async def _received(self) -> AsyncIterator[bytes]:
        content = self._request.content
        check_size(self._request.content_length or 0, self._most)
        seconds_left: float = LONGEST_SILENCE  # waiting uses it up, and bytes earn it back
        while True:
            started = time.monotonic()
            try:
                async with asyncio.timeout(seconds_left):
                    piece = await content.readany()
            except TimeoutError:
                slow = f"came slower than {SLOWEST // 1000} kB a second"
                raise _bad(f"The body stopped coming for {LONGEST_SILENCE} seconds, or {slow}.") from None
            except (OSError, web.RequestPayloadError):
                raise _bad("The body did not arrive whole.") from None
            if not piece:
                return
            check_size(content.total_bytes, self._most)
            seconds_left = min(seconds_left - (time.monotonic() - started) + len(piece) / SLOWEST, LONGEST_SILENCE)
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
