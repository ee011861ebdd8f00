"""An error of the gateway's own is no outage of the database, and ends no background work."""

import asyncio
from pathlib import Path

import asyncpg
import pytest

from gateway.store import schema
from gateway.store.jobs import claims, job_lists
from tests.support.world import DAY, order, run_command, until

SELL = f"/v1/orders/{DAY}/sell"


async def missing_file(*_, **__):
    Path("/no/such/file").read_bytes()  # noqa: ASYNC240


async def too_few_arguments(db, *_, **__):
    await db.rows("SELECT $1::int")


async def wrong_argument(db, *_, **__):
    await db.rows("SELECT $1::int", "one")


@pytest.mark.parametrize("error", [missing_file, too_few_arguments, wrong_argument])
async def test_it_is_a_500_and_fails_a_job_after_a_few_tries(world, monkeypatch, error):
    monkeypatch.setattr(job_lists, "listing", error)
    answer = await world.call("GET", "/v1/jobs")
    assert (answer.status, answer["code"]) == (500, "internal_error")

    async def prepare(_operation, context, _payload):
        await error(context.db)

    monkeypatch.setattr(type(world.engine.operations["isot.order"]), "prepare", prepare)
    job = await world.finish("PUT", SELL, order())
    assert (job["state"], job["reasons"][0]["code"]) == ("failed", "internal_error")


async def test_leases_are_renewed_again_after_an_error(idle, monkeypatch, capsys):
    renew, calls = claims.renew, []

    async def failing_once(*arguments):
        calls.append(arguments)
        await (renew if len(calls) > 1 else missing_file)(*arguments)

    monkeypatch.setattr(claims, "renew", failing_once)
    await idle.start()
    idle.trouble("slow_reply", "Upload", seconds=5)
    await idle.submit("PUT", SELL, order())
    await until(lambda: len(calls) > 1)
    assert "background work failed" in capsys.readouterr().out


async def test_the_databases_own_defaults_change_nothing(idle):
    name = (await idle.sql("SELECT current_database()"))[0][0]
    defaults = {"default_transaction_isolation": "repeatable read", "synchronous_commit": "off", "datestyle": "German"}
    for setting, value in defaults.items():
        await idle.sql(f"ALTER DATABASE {name} SET {setting} = '{value}'")
    await idle.start()

    async def at_once(**headers):
        return await asyncio.gather(*(idle.call("PUT", SELL, order(), headers=headers) for _ in range(8)))

    etag = (await idle.call("GET", f"/v1/orders/{DAY}")).headers["ETag"]
    assert sorted(answer.status for answer in await at_once(**{"If-Match": etag})) == [202] + [412] * 7
    assert len({answer["id"] for answer in await at_once(**{"Idempotency-Key": "one"})}) == 1
    async with idle.engine.lanes["urgent"].database.session() as db:
        assert await db.value("SHOW synchronous_commit") == "on"


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
async def test_a_database_that_cannot_hold_slovak_is_refused_at_the_start(idle, postgres, execute, encoding):
    name = f"in_{encoding.lower()}"
    execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
    environment = idle.environment(database__url=postgres.url(name))
    status, out, err = await run_command("check", "--config", idle.file, env=environment)
    assert (status, encoding in out + err, "UTF8" in out + err) == (2, True, True)
    with pytest.raises(schema.WrongDatabase, match=encoding):
        await idle.start(database__url=postgres.url(name))
    connection = await asyncpg.connect(postgres.url(name))
    assert await connection.fetchval("SELECT to_regclass('jobs')") is None
    await connection.close()
