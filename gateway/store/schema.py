"""Applies the numbered SQL files, forward only."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import asyncpg

from gateway.store import audit
from gateway.store.database import DatabaseAway, Session, connect, is_pooled_by_transaction

OLDEST_SERVER = 15
UNFINISHED_RESTORE = "unfinished_restore"  # a table that is there until the restored writes are held


class DatabaseProblem(Exception):
    """The database cannot be used. The message says why, and holds no password."""


class WrongDatabase(DatabaseProblem):
    """The database works, but is not one for this configuration or this program."""


def migrations() -> list[Path]:
    """Returns the SQL files. They are beside this file in a wheel, and at the top of a checkout."""
    here = Path(__file__).parent
    return sorted(here.glob("migrations/*.sql")) or sorted(here.parent.parent.glob("migrations/*.sql"))


async def migrate(url: str, environment: str, *, restoring: bool = False, by: str | None = None) -> list[str]:
    """Applies the pending files and returns their names. Several gateways may call this at once.

    The audit trail records it as made `by` that user.
    """
    async with session(url) as db, db.atomic():
        await db.lock("migrations")
        if not restoring and await db.value("SELECT to_regclass($1)", UNFINISHED_RESTORE):
            raise DatabaseProblem(
                "A restore into this database has not finished. Run `okte-gateway restore` again; "
                "or `okte-gateway hold`, if that finds the data there."
            )
        await db.run(
            "CREATE TABLE IF NOT EXISTS migrations (name text PRIMARY KEY, at timestamptz NOT NULL DEFAULT now())"
        )
        files = await _pending(db, environment)
        for file in files:
            await db.run(file.read_text("utf-8"))
            await db.run("INSERT INTO migrations (name) VALUES ($1)", file.name)
        await db.run("INSERT INTO installation (environment) VALUES ($1) ON CONFLICT DO NOTHING", environment)
        await db.run("SELECT extend_journal()")
        if files and by:
            await audit.record(db, by, "database.migrate", None, ", ".join(file.stem for file in files))
        return [file.name for file in files]


async def pending(url: str, environment: str) -> list[str]:
    """Returns what `migrate` would apply, and changes nothing."""
    async with session(url) as db:
        return [file.name for file in await _pending(db, environment)]


async def _pending(db: Session, environment: str) -> list[Path]:
    if (version := db.connection.get_server_version().major) < OLDEST_SERVER:
        raise DatabaseProblem(f"PostgreSQL {OLDEST_SERVER} or later is needed, and this is {version}.")
    if (encoding := await db.value("SHOW server_encoding")) != "UTF8":
        raise WrongDatabase(
            f"This database has the encoding {encoding}, which cannot hold all of OKTE's text. Make one with "
            "`CREATE DATABASE … ENCODING 'UTF8' TEMPLATE template0`. `backup` and `restore` move what this one holds."
        )
    if not await db.value("SELECT to_regclass('installation')"):
        return migrations()
    stamped = await db.value("SELECT environment FROM installation")
    if stamped != environment:
        raise WrongDatabase(
            f"This database belongs to the {stamped} environment, and the configuration says {environment}. "
            "Give each environment a database of its own."
        )
    applied = {row["name"] for row in await db.rows("SELECT name FROM migrations")}
    if unknown := applied - {file.name for file in migrations()}:
        raise WrongDatabase(f"This database is newer than the program (it has {max(unknown)}). Upgrade okte-gateway.")
    return [file for file in migrations() if file.name not in applied]


@asynccontextmanager
async def session(url: str) -> AsyncIterator[Session]:
    """Opens a connection of its own, whose errors become a DatabaseProblem."""
    try:
        if await is_pooled_by_transaction(url):
            raise WrongDatabase(
                "The database's url leads to a pooler in transaction mode, which loses the gateway's locks, settings "
                "and prepared statements. Set pool_mode = session in PgBouncer, or connect directly."
            )
        db = await connect(url)
    except ValueError as error:
        raise WrongDatabase(f"The database's url cannot be used: {error}") from None
    except DatabaseAway as error:
        raise DatabaseProblem(f"Cannot connect to the database: {error}") from None
    try:
        yield db
    except (DatabaseAway, asyncpg.PostgresError) as error:
        raise DatabaseProblem(f"The database refused: {error}") from None
    finally:
        db.close()
