"""Keeps a task for each webhook and alert channel of the configuration, as that changes."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from gateway.config import Settings
from gateway.engine.background import repeat
from gateway.engine.core import Engine
from gateway.notify import alerts, certificates, drift, event_delivery, health_alerts, outgoing, webhooks
from gateway.notify.event_delivery import Resources, Subscriber
from gateway.store import subscribers
from gateway.store.database import Database, Session, Turn

Round = Callable[[], Awaitable[None]]


class _SubscriberTasks:
    def __init__(self, engine: Engine, resources: Resources, database_url: str) -> None:
        self._engine, self._resources, self._database_url = engine, resources, database_url
        self._served: object = None
        self._tasks: list[asyncio.Task[None]] = []
        self._outages: dict[str, health_alerts.Outage] = {}

    async def match_settings(self) -> None:
        settings, resources = self._engine.settings, self._resources
        if (settings.webhooks, settings.alerts) == self._served:
            return
        channels = alerts.channels(settings)
        everyone = [*webhooks.endpoints(settings), *channels]
        async with resources.database.transaction() as tx:
            await subscribers.enrol(tx, {each.key: each.label for each in everyone})
        await _stop(self._tasks)
        for each in channels:
            self._outages.setdefault(each.key, health_alerts.Outage(Turn(self._database_url, f"outage {each.key}")))
        rounds: list[Round] = [partial(event_delivery.serve, resources, each) for each in everyone]
        rounds += [partial(health_alerts.watch_database, resources, each, self._outages[each.key]) for each in channels]
        self._tasks, self._served = _start(rounds), (settings.webhooks, settings.alerts)

    async def follow_reloads(self) -> None:
        await asyncio.sleep(0.25)
        await self.match_settings()

    async def stop(self) -> None:
        await _stop(self._tasks)
        for outage in self._outages.values():
            outage.turn.close()


@asynccontextmanager
async def notifying(engine: Engine, database_url: str) -> AsyncIterator[None]:
    """Enter it before any work starts, so that a new subscriber gets the first event."""
    database = await Database.open(database_url, 2)
    try:
        async with outgoing.session() as http:
            resources = Resources(database, http, engine.signals)
            crew = _SubscriberTasks(engine, resources, database_url)
            await crew.match_settings()
            warn = partial(certificates.watch, engine, database, set())
            compare_clocks = partial(drift.watch, engine, database)
            tasks = _start([crew.follow_reloads, partial(health_alerts.beat, engine, resources), warn, compare_clocks])
            try:
                yield
            finally:
                await _stop(tasks)
                await crew.stop()
    finally:
        database.close()


def configured(settings: Settings) -> list[Subscriber]:
    return [*webhooks.endpoints(settings), *alerts.channels(settings)]


def subscriber_keys(settings: Settings) -> list[str]:
    return [subscriber.key for subscriber in configured(settings)]


async def views(db: Session, group: Sequence[Subscriber]) -> list[dict[str, Any]]:
    rows = await subscribers.progress(db, [each.key for each in group])
    return [{"name": each.name, "failing": row["failures"] > 0} | row for each, row in zip(group, rows, strict=True)]


async def status(db: Session, settings: Settings, reach: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """Describes the webhooks and alert channels that get events of these participants."""
    groups: dict[str, Sequence[Subscriber]] = {
        "webhooks": webhooks.endpoints(settings),
        "alerts": alerts.channels(settings),
    }
    return {kind: await views(db, [each for each in group if each.concerns(reach)]) for kind, group in groups.items()}


def _start(rounds: Iterable[Round]) -> list[asyncio.Task[None]]:
    return [asyncio.create_task(repeat("notify", each)) for each in rounds]


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
