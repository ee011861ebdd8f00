"""Handing events to a subscriber: at least once, in order, and by one gateway at a time."""

import asyncio
import hashlib
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, ClassVar
from uuid import UUID, uuid4

import aiohttp
import structlog

from gateway.store import events, signals, subscribers
from gateway.store.database import EVENTS_TOPIC, UNAVAILABLE, Database

log = structlog.get_logger()

Event = dict[str, Any]

FIRST_WAIT = 2.0
FAILURES_BEFORE_WARNING = 5
_BATCH = 100


class Undelivered(Exception):
    """The text is shown in the status and the log, so it never quotes an address or an answer."""


@dataclass(frozen=True)
class Means:
    """Apart from the lanes' connections, so that no subscriber can take what a job needs."""

    database: Database
    http: aiohttp.ClientSession
    signals: signals.Signals


class Subscriber(ABC):
    longest_wait: ClassVar[float]

    def __init__(self, name: str, identity: str) -> None:
        self.name = name
        self.key = hashlib.sha256(identity.encode()).hexdigest()

    @abstractmethod
    def wants(self, event: Event) -> bool: ...

    @abstractmethod
    async def take(self, means: Means, event: Event) -> None:
        """Raises Undelivered."""


async def serve(means: Means, subscriber: Subscriber) -> None:
    """One round: delivers a batch of the events that wait, or waits a moment for some."""
    signal, lease = means.signals.next(EVENTS_TOPIC), uuid4()
    async with means.database.session() as db:
        claimed = await subscribers.claim(db, subscriber.key, lease)
    if not claimed:
        await signals.wait(signal, 1)
        return
    work = asyncio.create_task(_deliver(means, subscriber, lease, claimed["position"], claimed["failures"]))
    try:
        while not (await asyncio.wait([work], timeout=subscribers.LEASE.total_seconds() / 3))[0]:
            async with means.database.session() as db:
                if not await subscribers.renew(db, subscriber.key, lease):
                    return
        work.result()
    finally:
        work.cancel()
        await asyncio.gather(work, return_exceptions=True)
        with suppress(*UNAVAILABLE):  # then the lease runs out
            async with asyncio.timeout(2), means.database.session() as db:
                await subscribers.release(db, subscriber.key, lease)


async def _deliver(means: Means, subscriber: Subscriber, lease: UUID, position: int, failures: int) -> None:
    async with means.database.session() as db:
        batch = await events.after(db, position, None, type=None, limit=_BATCH)
    for event in batch:
        if subscriber.wants(event):
            try:
                await subscriber.take(means, event)
            except Undelivered as error:
                await _back_off(means, subscriber, lease, str(error), failures + 1)
                return
            except UNAVAILABLE:
                raise
            except Exception:  # a subscriber that is stuck must not look healthy
                log.exception("notifying failed", to=subscriber.name, event_id=event["id"])
                await _back_off(means, subscriber, lease, "an error of the gateway's own: see its log", failures + 1)
                return
        elif event is not batch[-1]:
            continue
        failures = 0
        async with means.database.session() as db:
            if not await subscribers.advance(db, subscriber.key, lease, event["id"]):
                return


def backoff(failures: int, longest: float) -> float:
    return min(FIRST_WAIT * 2.0 ** min(failures - 1, 20), longest)


async def _back_off(means: Means, subscriber: Subscriber, lease: UUID, error: str, failures: int) -> None:
    wait = backoff(failures, subscriber.longest_wait)
    log.warning("cannot deliver an event", to=subscriber.name, error=error, again_in=wait)
    async with means.database.transaction() as tx:
        ours = await subscribers.back_off(tx, subscriber.key, lease, error, timedelta(seconds=wait))
        if ours and failures == FAILURES_BEFORE_WARNING:
            message = f"Delivery to {subscriber.name} has failed {failures} times in a row: {error}."
            tx.emit("delivery.failing", None, {"to": subscriber.name, "message": message}, "warning")
