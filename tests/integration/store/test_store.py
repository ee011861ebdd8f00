import asyncio
import os
import stat

import asyncpg
import pytest

from gateway.store import events, schema
from gateway.store.database import Database
from gateway.store.server.embedded import EmbeddedPostgres
from tests.support.listeners import raise_event
from tests.support.world import DAY, order


async def test_two_gateways_may_migrate_at_once(empty_database):
    names = [file.name for file in schema.migrations()]
    assert await schema.pending(empty_database, "test") == names
    assert sorted(await asyncio.gather(*(schema.migrate(empty_database, "test") for _ in range(2)))) == [[], names]


async def test_a_database_of_another_environment_or_a_newer_program_is_refused(idle):
    with pytest.raises(schema.WrongDatabase, match="belongs to the test environment"):
        await idle.start(environment="production")
    await idle.sql("INSERT INTO migrations (name) VALUES ('9999_future.sql')")
    with pytest.raises(schema.WrongDatabase, match="newer"):
        await idle.start()


async def test_a_reader_misses_no_event_while_transactions_commit_out_of_order(database):
    pool, seen = await Database.open(database, 9), []

    async def write(writer):
        for n in range(60):
            async with pool.transaction() as tx:
                raise_event(tx, "test", None, {"writer": writer, "n": n})
                await tx.run("SELECT pg_sleep($1)", (writer * n % 3) / 1000)

    writing = asyncio.gather(*(write(writer) for writer in range(8)))
    while True:
        done = writing.done()
        async with pool.session() as db:
            seen += await events.after(db, seen[-1].id if seen else 0, [], type=None, limit=1000)
        if done:
            break
    pool.close()
    assert len(seen) == 480


async def test_the_journal_holds_what_was_sent_and_cannot_be_changed(world):
    job = await world.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    kept = (await world.call("GET", f"/v1/messages/{job['messages'][0]}/raw")).body.split(b"********")
    sent = world.received("Upload")[0].body
    assert (
        len(kept) == 4 and sent.startswith(kept[0]) and sent.endswith(kept[3]) and kept[1] in sent and kept[2] in sent
    )
    assert f"urn:uuid:{job['messages'][0]}".encode() in sent
    for change in ("DELETE FROM messages", "UPDATE messages SET size = 0"):
        with pytest.raises(asyncpg.RaiseError, match="append-only"):
            await world.sql(change)


@pytest.mark.parametrize("name", ["short", "a long name, with blanks " * 5])
async def test_the_embedded_server_runs_under_a_closed_folder_and_the_last_user_stops_it(tmp_path, name):
    closed = tmp_path / "closed"
    closed.mkdir(0o700)
    with EmbeddedPostgres(closed / name) as first:
        with EmbeddedPostgres(closed / name) as second:
            assert second.url() == first.url()
        connection = await asyncpg.connect(first.url())
        assert await connection.fetchval("SHOW listen_addresses") == ""
        await connection.close()
        assert (closed / name / "postgres").stat().st_uid != 0 or os.geteuid() != 0
    assert stat.S_IMODE(closed.stat().st_mode) == 0o700
    with pytest.raises(OSError, match="No such file"):
        await asyncpg.connect(first.url())
