"""Keeps a task for each webhook and alert channel of the configuration, as that changes."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from gateway.config import Settings
from gateway.engine.background import repeat
from gateway.engine.core import Engine
from gateway.market.types import Model
from gateway.notify import alerts, certificates, drift, event_delivery, health_alerts, outgoing, webhooks
from gateway.notify.event_delivery import Resources, Subscriber
from gateway.store import subscribers
from gateway.store.database import Database, Session, Turn
from gateway.store.subscribers import SubscriberStatus

_LOOK_FOR_A_RELOAD_EVERY = 0.25


class Deliveries(Model):
    """How the delivery of events stands."""

    webhooks: list[SubscriberStatus]
    alerts: list[SubscriberStatus]


class _SubscriberTasks:
    """The tasks that serve the configured subscribers."""

    def __init__(self, engine: Engine, resources: Resources, database_url: str) -> None:
        self._engine = engine
        self._resources = resources
        self._database_url = database_url
        self._sections: object = None  # of the configuration, from which the tasks were made
        self._tasks: list[asyncio.Task[None]] = []
        self._outages: dict[str, health_alerts.Outage] = {}  # by the channel's key

    async def match_settings(self) -> None:
        """Starts the tasks anew if the configured subscribers have changed."""
        settings, resources = self._engine.settings, self._resources
        sections = (settings.webhooks, settings.alerts)
        if sections == self._sections:
            return
        channels = alerts.channels(settings)
        everyone = [*webhooks.endpoints(settings), *channels]
        async with resources.database.transaction() as tx:
            await subscribers.enrol(tx, {subscriber.key: subscriber.label for subscriber in everyone})
        await _stop(self._tasks)
        self._tasks = [_start(partial(event_delivery.serve, resources, subscriber)) for subscriber in everyone]
        for channel in channels:
            turn = Turn(self._database_url, f"outage {channel.key}")
            outage = self._outages.setdefault(channel.key, health_alerts.Outage(turn))
            self._tasks.append(_start(partial(health_alerts.watch_database, resources, channel, outage)))
        self._sections = sections

    async def stop(self) -> None:
        """Ends the tasks, and gives up any turn to tell of an outage."""
        await _stop(self._tasks)
        for outage in self._outages.values():
            outage.turn.close()


@asynccontextmanager
async def notifying(engine: Engine, database_url: str) -> AsyncIterator[None]:
    """Delivers events and keeps watch. Enter it before any work starts, so that a new subscriber misses no event."""
    database = await Database.open(database_url, 2)
    try:
        async with outgoing.session() as http:
            resources = Resources(database, http, engine.signals)
            subscriber_tasks = _SubscriberTasks(engine, resources, database_url)
            await subscriber_tasks.match_settings()
            tasks = [
                _start(subscriber_tasks.match_settings, every=_LOOK_FOR_A_RELOAD_EVERY),
                _start(partial(health_alerts.send_heartbeat, engine, resources)),
                _start(
                    partial(certificates.check, engine, database, set()), every=certificates.LOOK_EVERY, first_after=0
                ),
                _start(partial(drift.check, engine, database), every=drift.LOOK_EVERY),
            ]
            try:
                yield
            finally:
                await _stop(tasks)
                await subscriber_tasks.stop()
    finally:
        database.close()


def configured(settings: Settings) -> list[Subscriber]:
    """Returns the webhooks and the alert channels."""
    return [*webhooks.endpoints(settings), *alerts.channels(settings)]


def subscriber_keys(settings: Settings) -> list[str]:
    """Returns the keys under which the configured subscribers are stored."""
    return [subscriber.key for subscriber in configured(settings)]


async def views(db: Session, group: Sequence[Subscriber]) -> list[SubscriberStatus]:
    """Returns how each of these subscribers stands."""
    keys, names = [subscriber.key for subscriber in group], [subscriber.name for subscriber in group]
    return await subscribers.statuses(db, keys, names)


async def status(db: Session, settings: Settings, reach: Sequence[str]) -> Deliveries:
    """Describes the webhooks and alert channels that get events of these participants."""
    endpoints = [endpoint for endpoint in webhooks.endpoints(settings) if endpoint.concerns(reach)]
    channels = [channel for channel in alerts.channels(settings) if channel.concerns(reach)]
    return Deliveries(webhooks=await views(db, endpoints), alerts=await views(db, channels))


def _start(
    work: Callable[[], Awaitable[None]], *, every: float = 0, first_after: float | None = None
) -> asyncio.Task[None]:
    return asyncio.create_task(repeat("notify", work, every=every, first_after=first_after))


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
