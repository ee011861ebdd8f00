"""LISTEN, to shorten waits. Nothing depends on a signal arriving."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from gateway.store.database import CHANNEL, connect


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
        """Passes the database's signals on until the connection is cut."""
        db, cut = await connect(self._url), asyncio.Event()
        try:
            db.connection.add_termination_listener(lambda _: cut.set())
            with db.talking():
                await db.connection.add_listener(CHANNEL, lambda _connection, _pid, _channel, topics: self.fire(topics))
            await cut.wait()
        finally:
            db.close()


async def wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
