"""Connections, and transactions that write their events last."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import datetime
from typing import Any

import asyncpg
from pydantic_core import from_json

from gateway.market import jsontext
from gateway.store import connecting
from gateway.store.event_data import EventData, Severity

CHANNEL = "okte_gateway"
EVENTS_TOPIC = "events"


class DatabaseAway(Exception):
    """The database is unreachable, restarting, full, read-only or too slow. The same work may succeed later."""


# Any other error of a statement is the gateway's own, and would come again.
_AWAY = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.PostgresIOError,
    asyncpg.ReadOnlySQLTransactionError,
    asyncpg.IdleInTransactionSessionTimeoutError,
    asyncpg.TransactionRollbackError,
    asyncpg.LockNotAvailableError,
    asyncpg.InternalClientError,
)

_WAIT = connecting.WAIT
_SILENT = "it does not answer"
# What the gateway relies on, whatever the server, the database or the role has as its default.
_SETTINGS = {
    "default_transaction_isolation": "read committed",  # a statement must see what was committed during its lock wait
    "timezone": "UTC",
    "datestyle": "ISO, YMD",
    "intervalstyle": "postgres",
    "standard_conforming_strings": "on",
    "statement_timeout": "0",
    "lock_timeout": "0",
    "idle_session_timeout": "0",
    "jit": "off",
    # A frozen gateway must not hold its locks against the others, nor a dead machine its connections.
    "idle_in_transaction_session_timeout": "5s",
    "tcp_keepalives_idle": "4",
    "tcp_keepalives_interval": "2",
    "tcp_user_timeout": "10s",
}
# A request leaves once its journal entry is committed, so a commit must be on disk. A stricter setting stays.
_APPLY_SETTINGS = """
    SELECT set_config(name, value, false) FROM unnest($1::text[], $2::text[]) AS settings (name, value) UNION ALL
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"""
# A row rewritten in place needs no room, so this also spills a little to a temporary file.
_TRY_WRITING = """UPDATE installation SET environment = environment WHERE false;
                  SET LOCAL work_mem = '64kB'; SELECT count(*) FROM generate_series(1, 5000)"""


class Session:
    """One connection. Events and wake-ups asked for in a transaction go out with its commit."""

    def __init__(self, connection: Any) -> None:
        self.connection = connection
        self._events: list[tuple[str, str | None, Severity, EventData]] = []
        self._topics: set[str] = set()
        self._prefers_indexes = False

    async def rows(self, query: str, *arguments: Any) -> list[dict[str, Any]]:
        """Returns a statement's rows."""
        with self.talking():
            return [dict(row) for row in await self.connection.fetch(query, *arguments)]

    async def rows_for_each(self, query: str, arguments: Sequence[Sequence[Any]]) -> list[Any]:
        """Runs one statement with many sets of arguments, in one round trip."""
        with self.talking():
            return await self.connection.fetchmany(query, arguments) if arguments else []

    async def row(self, query: str, *arguments: Any) -> dict[str, Any] | None:
        """Returns a statement's first row."""
        with self.talking():
            row = await self.connection.fetchrow(query, *arguments)
        return None if row is None else dict(row)

    async def value(self, query: str, *arguments: Any) -> Any:
        """Returns the first value of a statement's first row."""
        with self.talking():
            return await self.connection.fetchval(query, *arguments)

    async def run(self, query: str, *arguments: Any) -> None:
        """Runs a statement, or several without arguments."""
        with self.talking():
            await self.connection.execute(query, *arguments)

    @contextmanager
    def talking(self) -> Iterator[None]:
        """Raises DatabaseAway for an outage. It goes around the driver's calls alone, as our code has OSErrors too."""
        try:
            yield
        except (*_AWAY, asyncpg.InterfaceError) as error:
            if not isinstance(error, _AWAY) and not self.is_closed():
                raise
            if isinstance(error, TimeoutError):
                self.close()
            raise DatabaseAway(_cause(error)) from error

    def is_closed(self) -> bool:
        """Whether the connection is gone."""
        with suppress(asyncpg.InterfaceError):  # the pool has taken back a connection that broke
            return bool(self.connection.is_closed())
        return True

    def close(self) -> None:
        """Cuts the connection, since to end it in good order would wait for a server that may be gone."""
        if not self.is_closed():
            self.connection.terminate()

    async def prefer_indexes(self) -> None:
        """Keeps the planner from reading whole tables, until the end of the transaction, or else of the session.

        For statements on a table that can grow a thousandfold before it is next analysed. A connection keeps its
        plans, and one that was made for the almost empty table would read all of it each time.
        """
        if not self._prefers_indexes:
            with self.talking():
                scope = "LOCAL" if self.connection.is_in_transaction() else "SESSION"
            self._prefers_indexes = True
            await self.run(f"SET {scope} enable_seqscan = off")

    async def _reset(self) -> None:
        if self._prefers_indexes:
            try:
                await self.run("RESET enable_seqscan")
            except BaseException:
                self.close()
                raise

    async def hold_snapshot(self) -> None:
        """Makes a transaction that has just begun read everything as of one instant."""
        await self.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    async def now(self) -> datetime:
        """Returns the time by the database's clock, by which gates are judged."""
        moment: datetime = await self.value("SELECT clock_timestamp()")
        return moment

    async def lock(self, *names: str, shared: bool = False) -> None:
        """Takes named locks in this order, until the transaction ends."""
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        await self.run(f"SELECT {function}(hashtextextended(name, 0)) FROM unnest($1::text[]) AS name", names)

    def emit(self, participant: str | None, data: EventData) -> None:
        """Raises an event with the commit. Without a participant it is for all."""
        self._events.append((data.type_name(), participant, data.severity, data))
        self.wake(EVENTS_TOPIC)

    def wake(self, topic: str) -> None:
        """Wakes those who wait for a topic, with the commit."""
        self._topics.add(topic)

    @asynccontextmanager
    async def atomic(self) -> AsyncIterator[None]:
        """Opens a transaction, or a savepoint inside one. If it is undone, so are the events that report it."""
        before, preferred_indexes = len(self._events), self._prefers_indexes
        with self.talking():
            transaction = self.connection.transaction()
            await transaction.start()
        try:
            yield
        except BaseException as error:
            del self._events[before:]
            if isinstance(error, asyncio.CancelledError):
                self.close()
            with suppress(DatabaseAway), self.talking():  # a connection that is gone must not hide the cause
                await transaction.rollback()
            raise
        finally:
            self._prefers_indexes = preferred_indexes
        with self.talking():
            await transaction.commit()

    async def _announce(self) -> None:
        if self._events:
            # Held until the commit, so that no event becomes visible before one with a lower number.
            await self.lock("events")
            await self.rows_for_each(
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
        """Makes a pool, which connects when it is first used."""
        pool = await asyncpg.create_pool(
            min_size=0,  # or the pool logs a traceback for each try while the database is away
            max_size=size,
            connect=lambda *_, **options: connecting.open_connection(url, **options),
            command_timeout=60,
            init=_set_up_for_pool,
            reset=_no_reset,
        )
        return cls(pool)

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Session]:
        """Lends a connection, for reading and for single statements."""
        with _connecting():
            session = Session(await self._pool.acquire(timeout=2 * _WAIT))
        try:
            yield session
        except DatabaseAway as error:
            if isinstance(error.__cause__, asyncpg.ReadOnlySQLTransactionError):
                await self._pool.expire_connections()  # they would stay read-only, or stay with a former primary
            raise
        except asyncio.CancelledError:
            session.close()
            raise
        finally:
            with suppress(DatabaseAway), session.talking():  # the work is done, and the pool drops what broke
                try:
                    await session._reset()
                finally:
                    await self._pool.release(session.connection)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Session]:
        """Lends a connection in a transaction, which commits unless the block raises."""
        async with self.session() as session, session.atomic():
            yield session
            await session._announce()

    async def check_writable(self) -> None:
        """Raises DatabaseAway if it is away, read-only or full."""
        try:
            async with asyncio.timeout(_WAIT), self.session() as db:
                await db.run(_TRY_WRITING)
        except TimeoutError:
            raise DatabaseAway(_SILENT) from None
        except DatabaseAway as error:  # temp_file_limit says nothing about the disk
            if not isinstance(error.__cause__, asyncpg.ConfigurationLimitExceededError):
                raise

    def close(self) -> None:
        """Cuts all its connections."""
        self._pool.terminate()


async def connect(url: str) -> Session:
    """Opens a connection outside the pools, for the caller to close."""
    with _connecting():
        session = Session(await connecting.open_connection(url))
        try:
            await _apply(session.connection, _SETTINGS)
        except BaseException:
            session.close()
            raise
        return session


async def is_pooled_by_transaction(url: str) -> bool:
    """Says whether a pooler in transaction or statement mode stands before the database."""
    with _connecting():
        return await connecting.is_shared(url)


@contextmanager
def _connecting() -> Iterator[None]:
    """Raises DatabaseAway for whatever keeps a connection from opening, except a url that the driver cannot use."""
    try:
        yield
    except asyncpg.ClientConfigurationError:
        raise
    except (*_AWAY, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
        raise DatabaseAway(_cause(error)) from error


def _cause(error: Exception) -> str:
    return str(error) or _SILENT


class Turn:
    """Which gateway does something, decided without a write. It lasts until `close`, or until that gateway dies."""

    def __init__(self, url: str, name: str) -> None:
        self._url, self._name = url, name
        self._session: Session | None = None

    async def is_anothers(self) -> bool:
        """Takes it if it is free. False also where the database cannot say."""
        try:
            self._session = self._session or await connect(self._url)
            async with asyncio.timeout(_WAIT):
                return not await self._session.value("SELECT pg_try_advisory_lock(hashtextextended($1, 0))", self._name)
        except (DatabaseAway, TimeoutError):
            self.close()
            return False

    def close(self) -> None:
        """Gives the turn up."""
        if self._session:
            self._session.close()
        self._session = None


async def _apply(connection: Any, settings: dict[str, str]) -> None:
    await connection.execute(_APPLY_SETTINGS, list(settings), list(settings.values()), timeout=_WAIT)


async def _set_up_for_pool(connection: Any) -> None:
    await _apply(connection, _SETTINGS | {"lock_timeout": "8s"})
    for name in ("json", "jsonb"):
        await connection.set_type_codec(name, schema="pg_catalog", encoder=jsontext.dumps, decoder=from_json)


async def _no_reset(connection: Any) -> None:
    """Replaces the pool's clean-up, which would cost a round trip and undo the settings. Sessions clean up."""
