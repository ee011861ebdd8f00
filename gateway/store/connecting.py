"""Opens a connection to the first of a URL's servers that fits, and tells whether a pooler shares it."""

import ssl
from contextlib import ExitStack, suppress
from typing import Any
from urllib.parse import urlencode

import asyncpg

from gateway.config import database_url

APPLICATION = "okte-gateway"
WAIT = 5  # seconds, for all servers together

_TRY_THE_NEXT = (OSError, asyncpg.CannotConnectNowError, asyncpg.TargetServerAttributeNotMatched)


async def open_connection(url: str, **options: Any) -> Any:
    """Tries each server in turn, with a wait of its own. The driver alone would spend all of it on a silent one."""
    parsed = database_url.parse(url)
    given = parsed.keywords
    for_driver = {key: value for key, value in given.items() if key in database_url.FOR_DRIVER}
    if for_driver.get("sslrootcert") == "system":
        paths = ssl.get_default_verify_paths()
        for_driver["sslrootcert"] = paths.cafile or paths.openssl_cafile
    name = given.get("application_name") or given.get("fallback_application_name") or APPLICATION
    *first_servers, last_server = servers = parsed.servers()
    wait = WAIT / len(servers)
    if (asked := int(given.get("connect_timeout", 0))) > 0:
        wait = min(wait, asked)

    async def connect(host: str | None, port: int | None) -> Any:
        return await asyncpg.connect(
            f"postgresql://?{urlencode(for_driver)}",
            host=host,
            port=port,
            timeout=wait,
            server_settings=parsed.server_settings | {"application_name": name},
            **options,
        )

    for server in first_servers:
        with suppress(*_TRY_THE_NEXT):
            return await connect(*server)
    return await connect(*last_server)


async def is_shared(url: str) -> bool:
    """Says whether a pooler lends the server's sessions by the transaction, and leaves nothing behind in them.

    Such a pooler either moves a client between sessions, or gives two idle clients the same one.
    """
    with ExitStack() as stack:

        async def client() -> Any:
            connection = await open_connection(url, statement_cache_size=0, command_timeout=WAIT)
            stack.callback(connection.terminate)
            return connection

        async def session_of(connection: Any) -> Any:
            return await connection.fetchrow("SELECT pg_backend_pid(), pg_postmaster_start_time()")

        one = await client()
        ours = await session_of(one)
        if ours[0] == one.get_server_pid():  # a pooler makes up the number that it tells a client
            return False
        other = await client()
        # Not in plain turns, since a busy pooler can lend two sessions in plain turns too.
        for asking in (one, one, other) * 8:
            if (await session_of(asking) == ours) != (asking is one):
                return True
        return False
