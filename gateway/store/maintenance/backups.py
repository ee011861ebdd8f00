"""Writes and loads backups with pg_dump and pg_restore."""

import asyncio
import errno
import os
import subprocess
import tempfile
from pathlib import Path
from typing import IO

from gateway.config import database_url
from gateway.store import connecting, schema
from gateway.store.database import CHANNEL, Session
from gateway.store.schema import DatabaseProblem
from gateway.store.server import binaries


async def write(url: str, file: Path) -> None:
    """Writes the whole database to a file that only its owner can read."""
    async with schema.session(url) as db:
        await refuse_empty(db)
        program = _program("pg_dump", db)
    await asyncio.to_thread(_dump, program, url, file)


def _dump(program: Path, url: str, file: Path) -> None:
    """Writes under another name first, so that a file of this name is always whole."""
    if file.is_symlink() or (file.exists() and not file.is_file()):
        raise OSError(errno.EINVAL, "it is not a plain file")
    with tempfile.NamedTemporaryFile(dir=file.parent, prefix=f".{file.name}.", delete=False) as fresh:
        try:
            _run(program, url, "--format=custom", stdout=fresh)
            os.fsync(fresh.fileno())
            Path(fresh.name).replace(file)
        finally:
            Path(fresh.name).unlink(missing_ok=True)


async def load(url: str, file: Path) -> None:
    """Loads a backup into an empty database, all or nothing. No gateway starts on it before `finish`."""
    with file.open("rb") as backup:
        async with schema.session(url) as db:
            await refuse_running_gateway(db)
            if await db.value("SELECT to_regclass('installation')"):
                raise DatabaseProblem(
                    "This database is not empty, and a restore never replaces data. Make a new one; "
                    "for the embedded server, move the folder `postgres` out of state_dir."
                )
            program = _program("pg_restore", db)
            await db.run(f"CREATE TABLE IF NOT EXISTS {schema.UNFINISHED_RESTORE} ()")
        options = "--single-transaction", "--no-owner", "--no-privileges"
        await asyncio.to_thread(_run, program, url, *options, stdin=backup)


async def finish(tx: Session) -> None:
    """Marks a restore as complete."""
    await tx.run(f"DROP TABLE IF EXISTS {schema.UNFINISHED_RESTORE}")


async def refuse_empty(db: Session) -> None:
    """Raises DatabaseProblem if the database holds nothing of a gateway's."""
    if not await db.value("SELECT to_regclass('installation')"):
        raise DatabaseProblem("This database holds nothing of a gateway's.")


async def refuse_running_gateway(db: Session) -> None:
    """Raises DatabaseProblem if a gateway uses the database.

    One always has a connection that listens. Another role's statements are hidden, so there its name must tell.
    """
    if await db.value(
        """SELECT true FROM pg_stat_activity WHERE datname = current_database() AND (query LIKE 'LISTEN%' || $1 || '%'
           OR usename <> current_user AND application_name IN ($2, current_setting('application_name')))""",
        CHANNEL,
        connecting.APPLICATION,
    ):
        raise DatabaseProblem("A gateway is running on this database. Stop them all first.")


def _program(name: str, db: Session) -> Path:
    major = db.connection.get_server_version().major
    if program := binaries.client(name, major):
        return program
    raise DatabaseProblem(f"{name} of PostgreSQL {major} or later is not installed.")


def _run(
    program: Path, url: str, *options: str, stdin: IO[bytes] | None = None, stdout: IO[bytes] | None = None
) -> None:
    plain, password = database_url.parse(url).for_programs()
    done = subprocess.run(
        [program, "--no-password", f"--dbname={plain}", *options],
        stdin=stdin or subprocess.DEVNULL,
        stdout=stdout or subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | password,
    )
    if done.returncode:
        raise DatabaseProblem(f"{program.name} failed: {done.stderr.decode(errors='replace').strip()[:2000]}")
