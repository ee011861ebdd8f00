"""One part fails, and the rest goes on or says so."""

import asyncio
import os
import signal
import sys
from datetime import datetime, timedelta

import pytest

from gateway.engine.gate_watch import deadlines
from gateway.market import days
from gateway.notify import drift, event_delivery, health_alerts
from gateway.sandbox import Sandbox
from gateway.store.server.embedded import EmbeddedPostgres
from tests.support.listeners import a_mailbox, an_app, emit
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, POINT, World, order, path_of, series, until

SELL, SCHEDULE = f"/v1/orders/{DAY}/sell", f"/v1/schedules/{DAY}"
PULL = {"points": [f"24Z{n:012}A" for n in range(60)], "from": "2025-05-01", "to": "2025-05-01"}
AWAY_AND_BACK = ["CRITICAL: The database is away", "INFO: The database is back"]

# Stops in a transaction that holds an order's key and the lock on events, which every write needs.
FREEZES = """
import asyncio, os, signal, sys
from gateway.store.database import Database

async def main():
    async with (await Database.open(sys.argv[1], 1)).transaction() as tx:
        await tx.lock(sys.argv[2])
        await tx.lock("events")
        print("locked", flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)

asyncio.run(main())
"""

# With this schema on the search path, what needs room fails: a job, a message and a temporary file.
FULL_DISK = """DO $do$ BEGIN
    CREATE SCHEMA full_disk;
    CREATE FUNCTION full_disk.generate_series(int, int) RETURNS int LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE FUNCTION full_disk.grow() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM generate_series(1, 1); RETURN NULL; END';
    CREATE TRIGGER grow BEFORE INSERT ON jobs EXECUTE FUNCTION full_disk.grow();
    CREATE TRIGGER grow BEFORE INSERT ON messages EXECUTE FUNCTION full_disk.grow();
END $do$"""


@pytest.mark.usefixtures("quick_isom")
async def test_all_that_a_silent_gateway_held_is_free_within_15_seconds_and_is_taken_over(idle):
    async with an_app() as app:
        settings = {"webhooks": [app.hook(events=["job.succeeded"])]}
        app.answering.clear()
        process = await idle.spawn(**settings)
        await idle.finish("PUT", f"/v1/orders/{DAY}/buy", order())
        idle.trouble("slow_reply", "Upload", seconds=20)
        job = await idle.submit("PUT", SELL, order())
        await until(lambda: app.tries and idle.held_quantity())
        process.send_signal(signal.SIGSTOP)  # worse than a kill: its connections stay open
        ((key,),) = await idle.sql("SELECT split_part(key, '#', 1) FROM jobs WHERE id = $1", job["id"])
        frozen = await asyncio.create_subprocess_exec(
            sys.executable, "-c", FREEZES, idle.database, key, stdout=asyncio.subprocess.PIPE
        )
        try:
            assert await frozen.stdout.readline() == b"locked\n"
            leases = await idle.sql(
                """SELECT run_at - now() FROM jobs WHERE lease IS NOT NULL OR kind = 'isom.feed' AND ended_at IS NULL
                   UNION ALL SELECT free_at - now() FROM subscribers WHERE lease IS NOT NULL"""
            )
            assert len(leases) >= 3 and max(left for (left,) in leases) <= timedelta(seconds=12)
            looks = len(idle.received("Feed"))
            app.answering.set()
            await idle.start(**settings)
            job = await idle.ended(job)
            await until(lambda: len({each["id"] for each in app.taken}) == 2 and len(idle.received("Feed")) > looks)
        finally:
            frozen.kill()
            await frozen.wait()
        assert (job["state"], job["attempts"], len(idle.received("Upload"))) == ("succeeded", 1, 2)


@pytest.mark.parametrize(
    ("trouble", "setting"),
    [("read-only", "default_transaction_read_only = on"), ("full disk", "search_path = full_disk, pg_catalog, public")],
)
async def test_a_database_that_cannot_be_written_refuses_work_and_two_gateways_send_one_alert(
    idle, admin, monkeypatch, trouble, setting
):
    for name, seconds in {"AWAY_AFTER": 0.3, "LOOK_EVERY": 0.05}.items():
        monkeypatch.setattr(health_alerts, name, seconds)
    ((name,),) = await idle.sql("SELECT current_database()")

    async def statuses(*request):
        return {(await idle.call(*request, url=each.api_url)).status for each in gateways}

    async with a_mailbox() as box:
        gateways = [await idle.start(alerts__urls=[box.url]) for _ in range(2)]
        await idle.sql(FULL_DISK)
        await admin.execute(f"ALTER DATABASE {name} SET {setting}")
        await admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1", name)
        await until(lambda: box.mails)
        turns = "SELECT FROM pg_stat_activity WHERE datname = $1 AND query LIKE 'SELECT pg_try_advisory_lock%'"

        async def both_would_tell():
            return len(await admin.fetch(turns, name)) == 2

        await until(both_would_tell)
        assert await statuses("PUT", SELL, order()) == await statuses("GET", "/readyz") == {503}
        assert b"database_up 0" in (await idle.call("GET", "/metrics")).body
        assert await statuses("GET", "/v1/jobs") == {200}
        assert await idle.control("/notifications", **{"from": DAY, "to": DAY}) == {"status": 503}

        await admin.execute(f"ALTER DATABASE {name} RESET ALL")  # for new connections only
        await idle.sql("DROP SCHEMA full_disk CASCADE")

        async def recovered():
            return await statuses("GET", "/readyz") == {200} and await statuses("PUT", SELL, order()) == {202}

        await until(recovered)
        await until(lambda: idle.held_quantity() and len(box.mails) > 1)
    assert [each.partition("] ")[2] for each in box.subjects] == AWAY_AND_BACK
    assert trouble in box.text(0)


async def test_a_disk_too_full_to_note_an_alert_does_not_repeat_it(idle, monkeypatch):
    monkeypatch.setattr(event_delivery, "FIRST_WAIT", 0.01)
    await idle.sql("CREATE SEQUENCE refusals")
    await idle.sql(
        """CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
               IF nextval('refusals') <= 2 THEN RAISE disk_full; END IF; RETURN NEW; END $$"""
    )
    await idle.sql("CREATE TRIGGER no_room BEFORE INSERT ON alert_causes FOR EACH ROW EXECUTE FUNCTION no_room()")
    async with a_mailbox() as box:
        await idle.start(alerts__urls=[box.url])
        await emit(idle, ("feed.unavailable", None, {"message": "Once."}, "warning"))
        await until(lambda: idle.sql("SELECT FROM alert_causes"))
    assert len(box.mails) == 1


async def test_drift_against_okte_and_against_the_database_is_named_once(idle, monkeypatch):
    monkeypatch.setattr(drift, "LOOK_EVERY", 0.05)
    ((name,),) = await idle.sql("SELECT current_database()")
    await idle.sql("CREATE TABLE lag AS SELECT interval '0' AS lag")
    await idle.sql(
        "CREATE FUNCTION public.clock_timestamp() RETURNS timestamptz RETURN pg_catalog.clock_timestamp() + (TABLE lag)"
    )
    await idle.sql(f"ALTER DATABASE {name} SET search_path = public, pg_catalog")
    await idle.start()

    async def compared_after_an_order():
        await idle.finish("PUT", SELL, order())
        await until(lambda: not idle.engine.ahead_of_okte)

    await compared_after_an_order()
    assert await idle.events("clock.drift") == []
    idle.okte.behaviour.date_offset = -200
    for _ in range(3):
        await compared_after_an_order()
    await idle.sql("UPDATE lag SET lag = '60 s'")
    await until(lambda: idle.sql("SELECT FROM events WHERE data ->> 'against' = 'database'"))
    found = {}
    for event in await idle.events("clock.drift"):  # by day, should midnight pass
        found.setdefault(days.day_of(datetime.fromisoformat(event["timestamp"])), []).append(event)
    assert all(len({each["data"]["against"] for each in events}) == len(events) for events in found.values())
    okte, *_, database = await idle.events("clock.drift")
    assert (okte["severity"], okte["data"]["seconds_ahead"]) == ("critical", pytest.approx(200, abs=30))
    assert (database["severity"], database["data"]["seconds_ahead"]) == ("warning", pytest.approx(-60, abs=30))
    assert "ahead of OKTE's" in okte["data"]["message"] and "behind the database's" in database["data"]["message"]


async def test_a_system_whose_calls_all_hang_takes_nothing_that_another_needs(idle):
    await idle.start(systems__isot__request_timeout=600)
    await idle.finish("PUT", SELL, order())  # the account is accepted, so nothing goes one at a time
    idle.trouble("slow", system="isot", times=1000, seconds=3600)
    for n in range(1, 21):
        await idle.submit("PUT", f"/v1/orders/{DAY + timedelta(days=n)}/sell", order())
        await idle.submit("POST", "/v1/operations/isot/Orders/Download", {"day": DAY + timedelta(days=n)})
    await until(lambda: len(idle.received("Upload")) > 16 and len(idle.received("Download")) >= 8)  # every worker

    pull = PULL | {"points": [POINT]}
    for request in (
        ("PUT", SCHEDULE, {"series": [series()]}),
        ("POST", "/v1/meter-pulls", pull),
        ("POST", REPORTS, table1("A").encode()),
    ):
        assert (await idle.finish(*request))["state"] == "succeeded"
    assert len(await idle.sql("SELECT FROM jobs WHERE system = 'isot' AND state = 'running' AND attempts = 1")) == 24
    await idle.call("POST", "/v1/accounts/isot/pause")
    await idle.sandbox._runner.cleanup()  # or the gateway would wait for those calls before it stops


async def test_a_password_that_goes_bad_in_a_pull_is_tried_only_by_the_calls_in_flight(idle):
    gateways = [await idle.start(systems__isom__concurrency=2) for _ in range(2)]
    accounts = idle.okte.accounts
    (account,) = [each for each in accounts.values() if each.eic == idle.settings.participants["main"].eic]
    right, tries = account.password, []

    class Counting(str):
        __slots__ = ()

        def __ne__(self, given):
            tries.append(given)
            return True

    async def paused():
        await until(lambda: idle.sql("SELECT FROM paused_accounts"))
        await until(
            lambda: idle.sql("SELECT WHERE NOT EXISTS (SELECT FROM jobs WHERE system = 'isom' AND lease IS NOT NULL)")
        )

    job = await idle.submit("POST", "/v1/meter-pulls", PULL)
    await until(lambda: len(idle.received("Download")) >= 4)
    account.password = Counting()
    await paused()
    assert 1 <= len(tries) <= 4

    tries.clear()
    for each in gateways:
        await deadlines.sweep(each.engine)  # as they do four times a second
    await idle.call("POST", "/v1/accounts/isom/resume")  # by a person who has mended nothing
    await paused()
    assert 1 <= len(tries) <= 2

    account.password = right
    await idle.call("POST", "/v1/accounts/isom/resume")
    assert (await idle.ended(job))["state"] == "succeeded"


async def test_while_the_server_is_stopped_nothing_is_taken_and_afterwards_all_goes_on(folder, tmp_path, monkeypatch):
    for name, seconds in {"AWAY_AFTER": 0.3, "LOOK_EVERY": 0.05}.items():
        monkeypatch.setattr(health_alerts, name, seconds)
    with EmbeddedPostgres(tmp_path / "state") as server:
        async with Sandbox(folder) as sandbox, World(sandbox, server.url()) as world, a_mailbox() as box:
            await world.start(alerts__urls=[box.url])
            world.trouble("slow_reply", "Upload", seconds=1)  # the reply comes when it cannot be journalled
            in_flight = await world.submit("PUT", SELL, order("1.0"))
            await until(world.held_quantity)
            pid_file = tmp_path / "state/postgres/postmaster.pid"
            os.kill(int(pid_file.read_text().split()[0]), signal.SIGQUIT)
            await until(lambda: box.mails and not pid_file.exists())

            once = {"Idempotency-Key": "once"}
            refused = await world.call("PUT", SCHEDULE, {"series": [series()]}, headers=once)
            assert (refused.status, refused["code"]) == (503, "database_away")
            assert (await world.call("GET", "/readyz")).status == 503
            assert await world.control("/notifications", **{"from": DAY, "to": DAY}) == {"status": 503}

            await asyncio.to_thread(server.ensure_running)
            await until(lambda: len(box.mails) > 1)
            assert (await world.finish("PUT", SCHEDULE, {"series": [series()]}, headers=once))["state"] == "succeeded"
            assert await world.control("/notifications", **{"from": DAY, "to": DAY}) == {"status": 200}
            assert path_of(await world.ended(in_flight)) == ["queued", "running", "succeeded"]
            assert (len(world.received("Upload")), len(world.received("Schedule"))) == (1, 1)
    assert [each.partition("] ")[2] for each in box.subjects] == AWAY_AND_BACK
