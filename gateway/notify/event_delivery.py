"""Hands events to a subscriber: at least once, in order, and by one gateway at a time."""

import asyncio
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar
from uuid import UUID, uuid4

import aiohttp
import structlog

from gateway.config import Settings
from gateway.config.models import Receiver
from gateway.engine import retry
from gateway.notify.events import DeliveryFailing, DeliverySkipped
from gateway.store import events, signals, subscribers
from gateway.store.database import EVENTS_TOPIC, Database, DatabaseAway, Session
from gateway.store.events import Event

log = structlog.get_logger()

FIRST_WAIT = 2.0
FAILURES_BEFORE_WARNING = 5
_BATCH = 100


class Undelivered(Exception):
    """A subscriber did not take an event. The text is shown and logged, so it never quotes an address or an answer."""


@dataclass(frozen=True)
class Resources:
    """The connections for notifying. They are apart from the lanes', so that no subscriber takes what a job needs."""

    database: Database
    http: aiohttp.ClientSession
    signals: signals.Signals


class Subscriber(ABC):
    """A webhook or an alert channel."""

    longest_wait: ClassVar[float]  # seconds between two tries

    def __init__(self, kind: str, place: str, section: Receiver, settings: Settings) -> None:
        self.name = section.name or place
        self.key = hashlib.sha256(f"{kind} {section.identity}".encode()).hexdigest()
        self.label = f"{kind} {self.name}"
        self.participants = section.limited_to
        self.reaches_all = settings.reaches_all(self.participants)

    def concerns(self, participants: Collection[str]) -> bool:
        """Whether it gets the events of any of these, who may then know of it."""
        return self.participants is None or not set(participants).isdisjoint(self.participants)

    @property
    def audience(self) -> Sequence[str | None]:
        """Whose events tell of its trouble. None is everybody."""
        return [None] if self.participants is None else list(dict.fromkeys(self.participants))

    def wait_after(self, failures: int) -> float:
        """Returns the seconds until the next try, after that many failures in a row."""
        return retry.doubling(FIRST_WAIT, failures - 1, self.longest_wait)

    @abstractmethod
    def wants(self, event: Event) -> bool:
        """Whether the event is to be handed to it."""

    @abstractmethod
    async def take(self, resources: Resources, event: Event) -> None:
        """Delivers an event. Raises Undelivered."""


async def serve(resources: Resources, subscriber: Subscriber) -> None:
    """Delivers a batch of the events that wait, or waits a moment for some."""
    signal, lease = resources.signals.next(EVENTS_TOPIC), uuid4()
    async with resources.database.session() as db:
        claimed = await subscribers.claim(db, subscriber.key, lease)
    if not claimed:
        await signals.wait(signal, 1)
        return
    work = asyncio.create_task(_deliver(resources, subscriber, lease, claimed.position, claimed.failures))
    try:
        while not (await asyncio.wait([work], timeout=subscribers.LEASE.total_seconds() / 3))[0]:
            async with resources.database.session() as db:
                if not await subscribers.renew(db, subscriber.key, lease):
                    return
        work.result()
    finally:
        work.cancel()
        await asyncio.gather(work, return_exceptions=True)
        with suppress(DatabaseAway, TimeoutError):  # then the lease runs out
            async with asyncio.timeout(2), resources.database.session() as db:
                await subscribers.release(db, subscriber.key, lease)


async def _deliver(resources: Resources, subscriber: Subscriber, lease: UUID, position: int, failures: int) -> None:
    async with resources.database.session() as db:
        newest = await events.newest(db)
        batch = await events.after(
            db, position, subscriber.participants, type=None, limit=_BATCH, reaches_all=subscriber.reaches_all
        )
    for event in filter(subscriber.wants, batch):
        if error := await _hand_over(resources, subscriber, event):
            await _back_off(resources, subscriber, lease, event.id, error, failures + 1)
            return
        position, failures = event.id, 0
        async with resources.database.session() as db:
            if not await subscribers.advance(db, subscriber.key, lease, position):
                return
    if (looked_at := events.looked_at(batch, _BATCH, newest)) > position:
        async with resources.database.session() as db:
            await subscribers.advance(db, subscriber.key, lease, looked_at)


async def _hand_over(resources: Resources, subscriber: Subscriber, event: Event) -> str | None:
    """Returns why the subscriber did not take the event, or None if it did."""
    try:
        await subscriber.take(resources, event)
    except Undelivered as error:
        return str(error)
    except DatabaseAway:
        raise
    except Exception:  # a subscriber that is stuck must not look healthy
        log.exception("notifying failed", to=subscriber.name, event_id=event.id)
        return "an error of the gateway's own: see its log"
    return None


async def _back_off(
    resources: Resources, subscriber: Subscriber, lease: UUID, event_id: int, error: str, failures: int
) -> None:
    wait = subscriber.wait_after(failures)
    log.warning("cannot deliver an event", to=subscriber.name, event_id=event_id, error=error, again_in=wait)
    async with resources.database.transaction() as tx:
        ours = await subscribers.back_off(tx, subscriber.key, lease, event_id, error, timedelta(seconds=wait))
        if ours and failures == FAILURES_BEFORE_WARNING:
            message = f"{subscriber.name} has not taken event {event_id} in {failures} tries: {error}."
            failing = DeliveryFailing(to=subscriber.name, event_id=event_id, message=message)
            for participant in subscriber.audience:
                tx.emit(participant, failing)


async def skip(tx: Session, subscriber: Subscriber, event_id: int, person: str) -> bool:
    """Gives up on the event that a subscriber is stuck on, and records who did. False if it is not stuck on that."""
    if not await subscribers.skip(tx, subscriber.key, event_id):
        return False
    for participant in subscriber.audience:
        tx.emit(participant, DeliverySkipped(to=subscriber.name, event_id=event_id, by=person))
    return True
