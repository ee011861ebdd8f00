"""Wires the gateway together. No other module does."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial

import structlog
from aiohttp import web

from gateway import backoffice, console, isom, isot, iszo, marketdata, rrm
from gateway.backoffice.findings import checker
from gateway.backoffice.findings.checks import CHECKS
from gateway.config import Settings
from gateway.config.fields import Address
from gateway.engine import callback_inbox, gates, lanes, processes
from gateway.engine.accounts.connections import Connections
from gateway.engine.background import repeat
from gateway.engine.core import Engine
from gateway.engine.delivery.worker import workers
from gateway.engine.gate_watch import deadlines, expectations
from gateway.engine.maintenance import memory, retention, scheduler
from gateway.engine.maintenance.key_files import load_connections, out_of_date
from gateway.engine.maintenance.reloading import Reloader
from gateway.engine.standing import sending
from gateway.engine.standing.subject import AnySubject
from gateway.isot.results import final_prices
from gateway.market.errors import Invalid
from gateway.notify.service import notifying, subscriber_keys
from gateway.soap import selftest
from gateway.store import accounts, audit, journal, schema
from gateway.store.database import Database, DatabaseAway
from gateway.store.server.embedded import EmbeddedPostgres
from gateway.store.signals import Signals
from gateway.web import api, callbacks, listener, openapi
from gateway.web.routes import open_routes

log = structlog.get_logger()

SYSTEMS = [
    isot.SYSTEM,
    iszo.SYSTEM,
    isom.SYSTEM,
    rrm.SYSTEM,
    marketdata.system(when_final=final_prices.fetch_results_again),
]
STANDING: list[AnySubject] = [isot.STANDING, iszo.STANDING]
ROUTES = [
    *api.CORE_ROUTES,
    *isot.ROUTES,
    *iszo.ROUTES,
    *isom.ROUTES,
    *rrm.ROUTES,
    *marketdata.ROUTES,
    *backoffice.ROUTES,
]


@dataclass(frozen=True)
class Running:
    """A gateway that serves, and where."""

    engine: Engine
    api_url: str
    callbacks_url: str | None
    reloader: Reloader


def description() -> str:
    """Returns the API's description as JSON."""
    return open_routes.as_text(openapi.describe(ROUTES, SYSTEMS))


@asynccontextmanager
async def database_url(settings: Settings) -> AsyncIterator[str]:
    """Gives the database's URL, and runs the embedded server meanwhile if that is the one."""
    if settings.database.url:
        yield settings.database.url.get_secret_value()
        return
    async with AsyncExitStack() as stack:
        server = EmbeddedPostgres(settings.state_dir)
        await asyncio.to_thread(server.__enter__)
        stack.push_async_callback(asyncio.to_thread, server.__exit__)
        _in_background(stack, repeat("embedded server", partial(asyncio.to_thread, server.ensure_running), every=3))
        yield server.url()


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Running]:
    """Runs a gateway until the block is left, and then finishes the calls in flight."""
    processes.start_server("gateway.preloaded")
    connections = load_connections(settings, SYSTEMS)
    for algorithm in {section.signature_algorithm for section in settings.systems.configured().values()}:
        if problem := selftest.problem_with(algorithm):
            raise Invalid.at("", problem)
    for fault in out_of_date(connections):
        log.warning(str(fault))

    async with AsyncExitStack() as stack:
        url = await stack.enter_async_context(database_url(settings))
        for name in await schema.migrate(url, settings.environment, by=audit.system_user()):
            log.info("migrated", migration=name)
        engine = await _engine(stack, settings, connections, url)
        await _first_process(engine)
        await stack.enter_async_context(notifying(engine, url))
        stopping = asyncio.Event()
        rest = api.application(engine, ROUTES, stopping.is_set)
        console.attach(rest, engine)
        api_url = await _listen(stack, rest, settings.api.listen, engine, "api")
        callbacks_url = None
        if section := settings.callbacks:
            callbacks_url = await _listen(stack, callbacks.application(engine), section.listen, engine, "callbacks")
        reloader = Reloader(engine)
        _in_background(stack, repeat("new credentials", reloader.try_paused_accounts, every=1))
        _start_work(stack, engine)
        pruning = partial(prune, engine, url)
        _in_background(stack, repeat("retention", pruning, every=retention.EVERY, first_after=retention.FIRST_AFTER))
        stack.callback(stopping.set)
        log.info("serving", api=api_url, callbacks=callbacks_url, environment=settings.environment)
        yield Running(engine, api_url, callbacks_url, reloader)


async def prune(engine: Engine, url: str) -> None:
    """Runs one round of retention."""
    await retention.prune(url, engine.settings, SYSTEMS, subscriber_keys(engine.settings))


async def _engine(stack: AsyncExitStack, settings: Settings, connections: Connections, url: str) -> Engine:
    operations = {operation.kind: operation for system in SYSTEMS for operation in system.operations}
    engine = Engine(
        settings=settings, connections=connections, operations=operations, systems=SYSTEMS, signals=Signals(url)
    )
    for lane, size in lanes.POOL_SIZES.items():
        engine.lanes[lane] = lanes.LaneResources(lane, await Database.open(url, size), settings.worker_memory_mb)
        stack.push_async_callback(engine.lanes[lane].close)
    _in_background(stack, repeat("signals", engine.signals.listen, every=1, first_after=0))
    try:
        async with engine.lanes["normal"].database.transaction() as tx:
            await gates.update_deadlines(tx, settings)
            for account, login in connections.logins.items():
                await accounts.try_credentials(tx, account, login.fingerprint)
    except DatabaseAway as error:
        raise schema.DatabaseProblem(f"The database became unavailable during the start: {error}") from None
    return engine


async def _first_process(engine: Engine) -> None:
    """Waits for a worker process, so that the first order finds one ready."""
    try:
        await engine.lanes["urgent"].processes.run(os.getpid)
    except processes.ProcessLost as error:
        raise Invalid.at("", str(error)) from None


def _start_work(stack: AsyncExitStack, engine: Engine) -> None:
    database = engine.lanes["bulk"].database
    dailies = [daily for system in engine.active_systems for daily in system.dailies(engine.settings)]

    async def extend_journal() -> None:
        async with database.session() as db:
            await journal.extend(db)

    _in_background(stack, repeat("scheduler", partial(scheduler.run, database, engine.settings, dailies)))
    _in_background(stack, repeat("gates", partial(deadlines.sweep, engine), every=0.25))
    _in_background(stack, repeat("standing", partial(sending.sweep, engine, STANDING), every=1))
    _in_background(stack, repeat("expectations", partial(expectations.sweep, engine), every=1))
    _in_background(stack, repeat("memory", memory.give_back, every=memory.EVERY))
    _in_background(stack, repeat("loop lag", engine.calls.measure_loop_lag))
    _in_background(stack, repeat("journal partitions", extend_journal, every=3600))
    _in_background(stack, repeat("findings", checker.Checker(engine, CHECKS).run, every=checker.EVERY))
    services = [callback for system in SYSTEMS for callback in system.callbacks]
    apply_callback = partial(callback_inbox.apply_later, services)
    tasks = {
        worker: asyncio.create_task(worker.run()) for worker in workers(engine, {callback_inbox.KIND: apply_callback})
    }

    async def drain() -> None:
        """Stops the workers. The listeners are still open meanwhile, so that an app that waits gets its verdict."""
        for worker in tasks:
            worker.stop()
        longest = max(
            (endpoint.settings.request_timeout for endpoint in engine.connections.endpoints.values()), default=0
        )
        _, unfinished = await asyncio.wait(tasks.values(), timeout=longest + 10)
        for task in unfinished:
            await _cancel(task)
        engine.stopped.set()

    stack.push_async_callback(drain)


async def _listen(stack: AsyncExitStack, app: web.Application, address: Address, engine: Engine, section: str) -> str:
    def present_newest(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        connection.context = engine.connections.listeners[section]

    if tls := engine.connections.listeners.get(section):
        tls.sni_callback = present_newest  # called for every handshake, also without a server name
    try:
        port = await stack.enter_async_context(listener.serving(section, app, address, tls))
    except OSError as error:
        raise Invalid.at(f"{section}.listen", f"cannot listen there: {error.strerror}") from None
    return Address(address.host, port).url(tls=tls is not None)


def _in_background(stack: AsyncExitStack, work: Awaitable[None]) -> None:
    stack.push_async_callback(_cancel, asyncio.ensure_future(work))


async def _cancel(task: "asyncio.Future[None]") -> None:
    task.cancel()
    await asyncio.wait([task])
