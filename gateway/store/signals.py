"""LISTEN, to shorten waits. Nothing depends on a signal arriving."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from gateway.store.database import CHANNEL, UNAVAILABLE, connect


class Signals:
    def __init__(self, url: str) -> None:
        self._url = url
        self._next: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def next(self, topic: str) -> asyncio.Event:
        """Take this before looking at the database, so that a signal in between is not missed."""
        return self._next[topic]

    def fire(self, topics: str) -> None:
        for topic in topics.split():
            if event := self._next.pop(topic, None):
                event.set()

    async def listen(self) -> None:
        while True:
            with suppress(*UNAVAILABLE):
                await self._listen_until_cut()
            await asyncio.sleep(1)

    async def _listen_until_cut(self) -> None:
        connection, cut = await connect(self._url), asyncio.Event()
        try:
            connection.add_termination_listener(lambda _: cut.set())
            await connection.add_listener(CHANNEL, lambda _connection, _pid, _channel, topics: self.fire(topics))
            await cut.wait()
        finally:
            connection.terminate()


async def wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
