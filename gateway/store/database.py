"""Connections, and transactions that write their events last."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import Any, Literal

import asyncpg
from pydantic_core import from_json

from gateway.market import jsontext

Severity = Literal["info", "warning", "critical"]

CHANNEL = "okte_gateway"
EVENTS_TOPIC = "events"

# What a caller sees while the database is unreachable, restarting, full, read-only or too slow.
UNAVAILABLE = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.PostgresIOError,
    asyncpg.InvalidTransactionStateError,
    asyncpg.TransactionRollbackError,
    asyncpg.LockNotAvailableError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.ObjectNotInPrerequisiteStateError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)

_WAIT = 5
_SERVER_SETTINGS = {
    "application_name": "okte-gateway",
    "timezone": "UTC",
    "jit": "off",
    # A plan is kept, and one made for a table that was almost empty would read all of it after a large enqueue.
    "enable_seqscan": "off",
    # A frozen gateway must not hold its locks against the others, nor a dead machine its connections.
    "idle_in_transaction_session_timeout": "5s",
    "tcp_keepalives_idle": "4",
    "tcp_keepalives_interval": "2",
    "tcp_user_timeout": "10s",
}
# A row rewritten in place needs no room, so this also spills a little to a temporary file.
_TRY_WRITING = """UPDATE installation SET environment = environment WHERE false;
                  SET LOCAL work_mem = '64kB'; SELECT count(*) FROM generate_series(1, 5000)"""


class Session:
    """One connection. Events and wake-ups asked for in a transaction go out with its commit."""

    def __init__(self, connection: Any) -> None:
        self.connection = connection
        self._events: list[tuple[str, str | None, Severity, Any]] = []
        self._topics: set[str] = set()

    async def rows(self, query: str, *arguments: Any) -> list[dict[str, Any]]:
        return [dict(row) for row in await self.connection.fetch(query, *arguments)]

    async def rows_for_each(self, query: str, arguments: Sequence[Sequence[Any]]) -> list[Any]:
        """One statement with many sets of arguments, in one round trip."""
        return await self.connection.fetchmany(query, arguments) if arguments else []

    async def row(self, query: str, *arguments: Any) -> dict[str, Any] | None:
        row = await self.connection.fetchrow(query, *arguments)
        return None if row is None else dict(row)

    async def value(self, query: str, *arguments: Any) -> Any:
        return await self.connection.fetchval(query, *arguments)

    async def run(self, query: str, *arguments: Any) -> None:
        await self.connection.execute(query, *arguments)

    async def now(self) -> datetime:
        """The clock by which gates are judged."""
        moment: datetime = await self.value("SELECT clock_timestamp()")
        return moment

    async def lock(self, *names: str, shared: bool = False) -> None:
        """In this order."""
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        await self.run(f"SELECT {function}(hashtextextended(name, 0)) FROM unnest($1::text[]) AS name", names)

    def emit(self, type: str, participant: str | None, data: Any, severity: Severity = "info") -> None:
        self._events.append((type, participant, severity, data))
        self.wake(EVENTS_TOPIC)

    def wake(self, topic: str) -> None:
        self._topics.add(topic)

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """A part of a transaction that can be undone, together with the events that report it."""
        before = len(self._events)
        try:
            async with self.connection.transaction():
                yield
        except BaseException:
            del self._events[before:]
            raise

    async def _announce(self) -> None:
        if self._events:
            # Held until the commit, so that no event becomes visible before one with a lower number.
            await self.lock("events")
            await self.connection.executemany(
                "INSERT INTO events (type, participant, severity, data) VALUES ($1, $2, $3, $4)", self._events
            )
        if self._topics:
            await self.run("SELECT pg_notify($1, $2)", CHANNEL, " ".join(self._topics))


class Database:
    """A pool. Each lane has its own, so that bulk work cannot take an order's connection."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool

    @classmethod
    async def open(cls, url: str, size: int) -> "Database":
        pool = await asyncpg.create_pool(
            url,
            min_size=0,  # or the pool logs a traceback for each try while the database is away
            max_size=size,
            timeout=_WAIT,
            command_timeout=60,
            server_settings=_SERVER_SETTINGS | {"lock_timeout": "8s"},
            init=_use_json,
            reset=_no_reset,
        )
        return cls(pool)

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Session]:
        """For reading, and for single statements."""
        async with self._pool.acquire(timeout=2 * _WAIT) as connection:
            try:
                yield Session(connection)
            except asyncpg.ReadOnlySQLTransactionError:
                await self._pool.expire_connections()  # they would stay read-only, or stay with a former primary
                raise
            except (TimeoutError, asyncio.CancelledError):
                with suppress(asyncpg.InterfaceError):
                    connection.terminate()  # to end it in good order would wait for a server that may be gone
                raise

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Session]:
        async with self.session() as session:
            transaction = session.connection.transaction()
            await transaction.start()
            try:
                yield session
                await session._announce()
            except (TimeoutError, asyncio.CancelledError):
                raise  # the session closes the connection
            except BaseException:
                with suppress(asyncpg.InterfaceError):  # a connection that is gone must not hide the cause
                    await transaction.rollback()
                raise
            await transaction.commit()

    async def check_writable(self) -> None:
        """Raises one of UNAVAILABLE if it is away, read-only or full."""
        async with asyncio.timeout(_WAIT), self.session() as db:
            with suppress(asyncpg.ConfigurationLimitExceededError):  # temp_file_limit says nothing about the disk
                await db.run(_TRY_WRITING)

    def close(self) -> None:
        self._pool.terminate()


async def connect(url: str) -> Any:
    """A connection outside the pools."""
    return await asyncpg.connect(url, timeout=_WAIT, server_settings=_SERVER_SETTINGS)


class Turn:
    """Which gateway does something, decided without a write. It lasts until `close`, or until that gateway dies."""

    def __init__(self, url: str, name: str) -> None:
        self._url, self._name = url, name
        self._connection: Any = None

    async def is_anothers(self) -> bool:
        """Takes it if it is free. False also where the database cannot say."""
        try:
            self._connection = self._connection or await connect(self._url)
            query = "SELECT pg_try_advisory_lock(hashtextextended($1, 0))"
            return not await self._connection.fetchval(query, self._name, timeout=_WAIT)
        except UNAVAILABLE:
            self.close()
            return False

    def close(self) -> None:
        if self._connection:
            self._connection.terminate()
        self._connection = None


async def _use_json(connection: Any) -> None:
    for name in ("json", "jsonb"):
        await connection.set_type_codec(name, schema="pg_catalog", encoder=jsontext.dumps, decoder=from_json)


async def _no_reset(connection: Any) -> None:
    """Sessions leave nothing behind, so the pool's clean-up would only cost a round trip."""
