"""Gives the metrics for Prometheus. What comes from the database is the same on every gateway that shares it."""

import asyncio
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from datetime import UTC, datetime
from typing import Any, get_args

from aiohttp import web
from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.engine.core import Engine
from gateway.store import accounts, plans
from gateway.store.database import DatabaseAway, Session
from gateway.store.jobs import job_lists, states
from gateway.store.maintenance import restores
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Running")

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_TIMEOUT = 5  # a scrape gives up after 10 seconds, and should learn before then that the database is away
_BRIEFLY = 0.2  # for newer counts, where there are older ones to show
_REST = 20  # costly counts are reused for this many times as long as they took


class Metrics:
    """Collects the metrics, and keeps the costly counts from one scrape to the next."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._database = engine.lanes["bulk"].database
        self._process = ProcessCollector(registry=None)
        self._one_connection = asyncio.Lock()  # however many scrape at once
        self._counting: asyncio.Task[list[Metric]] | None = None
        self._counts: list[Metric] = []
        self._counts_until = 0.0

    async def collect(self) -> list[Metric]:
        """Returns every metric, or without the database those that need none."""
        stored, writable = list[Metric](), False
        with suppress(DatabaseAway, TimeoutError):
            async with asyncio.timeout(_TIMEOUT), self._one_connection:
                async with self._database.session() as db:
                    stored = await self._current(db)
                await self._database.check_writable()
                writable = True
        return [
            _gauge("database_up", "Whether the database answered and can be written.", [], {(): writable}),
            *(stored and [*stored, *await self._latest_counts()]),
            self._certificates(),
            *self._engine.calls.registry.collect(),
            *self._process.collect(),
        ]

    async def _current(self, db: Session) -> list[Metric]:
        names, paused = list(self._engine.settings.participants), await accounts.paused(db)
        paused |= await restores.held(db)
        return [
            _gauge(
                "jobs",
                "Unfinished jobs.",
                ["participant", "state"],
                _with_zeros(await job_lists.count_by_state(db, ended=False), names, states.OPEN),
            ),
            _gauge(
                "jobs_needing_person",
                "Jobs in doubt that the gateway cannot settle by itself.",
                ["participant"],
                {(name,): 0 for name in names} | await job_lists.count_needing_person(db),
            ),
            _gauge(
                "gate_seconds_left",
                "Until the nearest gate of a job that OKTE has not confirmed; negative after it.",
                ["participant", "kind", "state"],
                await job_lists.nearest_deadlines(db),
            ),
            _gauge(
                "account_paused",
                "Whether calls on this account are stopped, or its writes held after a restore.",
                ["system", "participant"],
                {account: account in paused for account in self._engine.connections.logins},
            ),
        ]

    async def _latest_counts(self) -> list[Metric]:
        """Returns the costly counts. With a large portfolio they can outlast a scrape, which shows the ones before."""
        if not self._counting and time.monotonic() >= self._counts_until:
            self._counting = asyncio.create_task(self._count())
        if counting := self._counting:
            await asyncio.wait([counting], timeout=_BRIEFLY if self._counts else _TIMEOUT / 2)
            if counting.done():
                self._counting = None
                self._counts = counting.result()
        return self._counts

    async def _count(self) -> list[Metric]:
        engine, started = self._engine, time.monotonic()
        try:
            async with self._database.transaction() as db:
                await plans.by_index(db)
                final = [state for state in get_args(states.State) if state not in states.OPEN]
                ended = _with_zeros(await job_lists.count_by_state(db, ended=True), engine.settings.participants, final)
                counts = [
                    _gauge("jobs_ended", "Jobs that ended in the last 24 hours.", ["participant", "state"], ended)
                ]
                for system in engine.systems:
                    if system.metrics and system.name in engine.connections.endpoints:
                        counts += await system.metrics(db, engine.settings)
        except DatabaseAway:
            return []
        self._counts_until = started + (time.monotonic() - started) * _REST
        return counts

    def _certificates(self) -> Metric:
        now = datetime.now(UTC)
        days_left = {
            (use, name, f"{certificate.serial_number:x}"): (certificate.not_valid_after_utc - now).total_seconds()
            / 86400
            for use, name, certificate in self._engine.connections.certificates
        }
        return _gauge("certificate_days_left", "Until a certificate expires.", ["use", "name", "serial"], days_left)


METRICS = web.AppKey("metrics", Metrics)


@routes.get("/metrics", scope=["metrics", "read"], gives=["text/plain"])
async def scrape(request: Request[Query]) -> web.Response:
    """Get metrics for Prometheus.

    They are those of the token's participants, and those of no participant.
    """
    if "read" not in request.token.scopes:
        request.require("metrics")
    families = await request.http.app[METRICS].collect()
    if not request.reaches_all:
        families = [_limited(family, request.reach) for family in families]
    return web.Response(body=generate_latest(_Collected(families)), headers={"Content-Type": _CONTENT_TYPE})


def _limited(family: Metric, participants: Collection[str]) -> Metric:
    def is_theirs(labels: Mapping[str, str]) -> bool:
        whose = labels["name"] if labels.get("use") == "participant" else labels.get("participant")
        return whose is None or whose in participants

    limited = copy(family)  # costly counts are kept for the next scrape
    limited.samples = [sample for sample in family.samples if is_theirs(sample.labels)]
    return limited


class _Collected(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterator[Metric]:
        return iter(self._metrics)


def _gauge(name: str, meaning: str, labels: list[str], values: Mapping[Any, float]) -> Metric:
    gauge = GaugeMetricFamily(f"okte_gateway_{name}", meaning, labels=labels)
    for key, value in sorted(values.items()):
        gauge.add_metric(key, value)
    return gauge


def _with_zeros(counts: dict[Any, float], participants: Iterable[str], of_states: Iterable[str]) -> dict[Any, float]:
    return {(name, state): 0.0 for name in participants for state in of_states} | counts
