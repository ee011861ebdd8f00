"""Shortens waits with PostgreSQL's LISTEN. Nothing depends on a signal arriving."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from gateway.store.database import CHANNEL, connect


class Signals:
    """Wakes those who wait for a topic, in this gateway."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._next: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def next(self, topic: str) -> asyncio.Event:
        """Returns the topic's next signal. Take it before looking at the database, so that none is missed."""
        return self._next[topic]

    def fire(self, topics: str) -> None:
        """Wakes the waiters of these topics, which blanks separate."""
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
    """Waits for a signal, for at most so many seconds."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
