"""A gateway that comes back from an older backup sends nothing that OKTE already has, and nothing older."""

import asyncio
import os
import stat
from datetime import timedelta

import asyncpg
import pytest

from gateway import app, config
from gateway.cli.commands.backup import hold_writes
from gateway.market import days
from gateway.store import schema
from gateway.store.maintenance import backups
from tests.support.console import signed_in
from tests.support.isom import FIFTH_POINT, REGISTRATION, route
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, POINT, order, run_command, series, soon, today, until

SYSTEMS = ("isot", "iszo", "isom", "rrm")
SHORT = {f"systems__{name}__message_lifetime": 3 for name in ("isot", "rrm")} | {"systems__rrm__request_timeout": 2}
ROLES = {"participants__main__roles": ["trader", "balance_responsible", "supplier", "grid_operator"]}
RAW = "/v1/operations/iszo/SubjectOfSettlementScheduling/Schedule"
NUMBERS = "SELECT sequencename, coalesce(last_value, 0) FROM pg_sequences"


def sell(n):
    return f"/v1/orders/{DAY + timedelta(days=n)}/sell"


def schedule(n):
    return f"/v1/schedules/{DAY + timedelta(days=n)}"


def flat(n, value):
    return {"series": [series(value, count=len(days.periods(DAY + timedelta(days=n), 15)))]}


def pull(days_ago):
    day = today() - timedelta(days=days_ago)
    return "POST", "/v1/meter-pulls", {"points": [POINT], "from": day, "to": day}


def writes(world):
    return [each for each in world.sandbox.received if each.method in ("Upload", "Schedule", "Create")]


def in_force(world, n):
    held = [each for each in world.okte.isot.orders.state() if each["day"] == DAY + timedelta(days=n) and each["valid"]]
    return str(held[0]["blocks"][0][1][0]) if held else None


async def switch(world, action):
    return [(await world.call("POST", f"/v1/accounts/{system}/{action}")).json for system in SYSTEMS]


async def come_back(world, file, database, **settings):
    await world.stop()
    world.database = database
    await backups.load(database, file)
    await hold_writes(config.load(world.file, world.environment(**settings)), database)
    await world.start(**settings)


async def all_rows(url):
    connection = await asyncpg.connect(url)
    try:
        tables = await connection.fetch("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        return {name: {row[0] for row in await connection.fetch(f"SELECT t::text FROM {name} t")} for (name,) in tables}
    finally:
        await connection.close()


async def test_the_commands_bring_back_every_row_into_the_embedded_server(idle, tmp_path):
    await idle.start()
    await asyncio.gather(
        idle.finish("PUT", sell(0), order()),
        idle.finish("PUT", schedule(0), flat(0, "1.5")),
        idle.finish("POST", REPORTS, table1("A").encode()),
        idle.finish(*pull(3)),
    )
    await idle.stop()
    file, before = tmp_path / "gateway.dump", await all_rows(idle.database)
    assert all(before[name] for name in ("audit", "jobs", "messages", "events", "isom_values", "rrm_documents"))
    done = await run_command("backup", file, "--config", idle.file, env=os.environ | idle.environment())
    assert (done[0], stat.S_IMODE(file.stat().st_mode)) == (0, 0o600), done

    embedded = {"OKTE_GATEWAY__STATE_DIR": str(tmp_path / "state")}
    async with app.database_url(config.load(idle.file, embedded)) as url:
        status, out, err = await run_command("restore", file, "--config", idle.file, env=os.environ | embedded)
        assert status == 0 and "Writes are held" in out, err
        after = await all_rows(url)
    assert {name: rows - after[name] for name, rows in before.items() if rows - after[name]} == {}
    assert {name for name in after if after[name] != before[name]} == {"audit", "events", "jobs", "restored_accounts"}


async def test_what_could_lose_data_is_refused(world, empty_database, tmp_path, monkeypatch):
    folder = tmp_path / "backups"
    folder.mkdir()
    file = folder / "gateway.dump"
    await backups.write(world.database, file)
    whole = file.read_bytes()
    with monkeypatch.context() as broken, pytest.raises(schema.DatabaseProblem, match="pg_dump failed"):
        broken.setenv("PGCONNECT_TIMEOUT", "soon")  # only pg_dump reads it
        await backups.write(world.database, file)
    with pytest.raises(schema.DatabaseProblem, match="holds nothing"):
        await backups.write(empty_database, file)
    assert (list(folder.iterdir()), file.read_bytes()) == ([file], whole)
    for command in (backups.load(world.database, file), hold_writes(world.settings, world.database)):
        with pytest.raises(schema.DatabaseProblem, match="gateway is running"):
            await command

    (folder / "cut").write_bytes(whole[:-200])
    with pytest.raises(schema.DatabaseProblem, match="pg_restore failed"):
        await backups.load(empty_database, folder / "cut")
    await backups.load(empty_database, file)  # and dies before the hold
    with pytest.raises(schema.DatabaseProblem, match="has not finished"):
        await schema.migrate(empty_database, "test")
    with pytest.raises(schema.DatabaseProblem, match="not empty"):
        await backups.load(empty_database, file)
    await hold_writes(world.settings, empty_database)
    assert await schema.migrate(empty_database, "test") == []


async def test_nothing_is_sent_twice_or_over_something_newer(idle, empty_database, tmp_path):
    world, file = idle, tmp_path / "gateway.dump"
    await world.start(**ROLES)
    await asyncio.gather(
        *(world.finish("PUT", sell(n), order("1.0")) for n in (2, 3)),
        world.finish("PUT", schedule(2), flat(2, "1")),
        world.finish(*pull(3)),
    )
    await switch(world, "pause")
    waiting = {
        "order sent since": ("PUT", sell(0), order("2.0")),
        "order replaced since": ("PUT", sell(1), order("2.0")),
        "order withdrawn since": ("PUT", sell(2), order("2.0")),
        "order taken back since": ("PUT", sell(3), order("2.0")),
        "schedule sent since": ("PUT", schedule(0), flat(0, "2")),
        "report filed since": ("POST", REPORTS, table1("SINCE").encode()),
        "point made since": ("POST", route("Create"), REGISTRATION),
    }
    unsent = {
        "order unsent": ("PUT", sell(4), order("2.0")),
        "order replaced during the hold": ("PUT", sell(5), order("2.0")),
        "schedule unsent": ("PUT", schedule(1), flat(1, "2")),
        "report unsent": ("POST", REPORTS, table1("UNSENT").encode()),
        "point unsent": ("POST", route("Create"), REGISTRATION | {"point": FIFTH_POINT}),
    }
    job = {name: await world.submit(*request) for name, request in (waiting | unsent).items()}
    job["order for later"] = await world.submit("PUT", sell(6), order("2.0"), send_at=soon(3600))
    await backups.write(world.database, file)

    # What the backup does not know.
    for name in unsent:
        await world.call("POST", f"/v1/jobs/{job[name]['id']}/cancel")
    await switch(world, "resume")
    await asyncio.gather(*(world.ended(job[name]) for name in waiting))
    *_, report, _ = await asyncio.gather(
        *(world.finish("PUT", sell(n), order(quantity)) for n, quantity in {1: "3.0", 3: "1.0", 6: "3.0"}.items()),
        world.finish("DELETE", sell(2)),
        world.finish("PUT", schedule(2), flat(2, "2")),
        world.finish("POST", REPORTS, table1("FORGOTTEN").encode()),
        world.finish(*pull(4)),
    )
    ((last_event, last_change),) = await world.sql("SELECT max(id), (SELECT max(number) FROM isom_values) FROM events")
    given = dict(await world.sql(NUMBERS))
    world.sandbox.received.clear()

    await come_back(world, file, empty_database, **ROLES, **SHORT)
    assert [each["held"] for each in await switch(world, "resume")] == [True] * 4  # that only ended the pauses
    (restored, *_) = await world.items("/v1/events", after=last_event, type="database.restored")
    assert restored["severity"] == "critical"
    assert [name for name, number in await world.sql(NUMBERS) if not given[name] < number < 2**53] == []
    assert await world.items("/v1/meter-values", changed_after=last_change) == []
    await world.finish(*pull(5))
    assert await world.items("/v1/meter-values", changed_after=last_change)
    await world.sql("UPDATE jobs SET send_at = now(), run_at = now() WHERE id = $1", job["order for later"]["id"])
    job["report handed in again"] = await world.submit("POST", REPORTS, table1("FORGOTTEN").encode())
    job["new report"] = await world.submit("POST", REPORTS, table1("NEW").encode())
    job["new schedule"] = await world.submit("PUT", schedule(2), flat(2, "1"))
    world.trouble("security", "Download", system="isot")  # its probe succeeds, and must not lift the hold
    await world.submit("POST", "/v1/operations/isot/Orders/Download", {"day": DAY})
    await until(lambda: world.sql("SELECT FROM events WHERE type = 'account.paused' AND severity = 'critical'"))
    job["new order"] = await world.submit("PUT", sell(7), order("4.0"))

    async def states():
        await until(lambda: world.sql(f"SELECT WHERE NOT EXISTS ({busy})", [each["id"] for each in job.values()]))
        return {name: (await world.get(f"/v1/jobs/{each['id']}"))["state"] for name, each in job.items()}

    busy = "SELECT FROM jobs WHERE id = ANY($1) AND run_at IS NOT NULL AND step = 'check'"
    expected = (
        dict.fromkeys(job, "queued")
        | dict.fromkeys([*unsent, "schedule sent since"], "in_doubt")
        | dict.fromkeys(["order sent since", "report filed since", "point made since"], "succeeded")
        | dict.fromkeys(["order replaced since", "order withdrawn since", "order taken back since"], "superseded")
    )
    assert (await states(), writes(world)) == (expected, [])
    assert "writes are held" in await (await signed_in(world)).read("/")

    await world.control("/portal/orders", day=DAY + timedelta(days=5), side="sell", quantity="5.0")
    status, out, err = await run_command("resume", "--url", world.url, "--token", world.token)
    assert status == 0 and "Resumed rrm for main" in out, err
    busy = "SELECT FROM jobs WHERE id = ANY($1) AND run_at IS NOT NULL"
    sent = ["order unsent", "schedule unsent", "report unsent", "new order", "new schedule", "new report"]
    expected |= dict.fromkeys([*sent, "report handed in again"], "succeeded")
    expected |= dict.fromkeys(["order replaced during the hold", "order for later"], "superseded")
    assert (await states(), len(writes(world))) == (expected, len(sent))
    assert [in_force(world, n) for n in range(8)] == ["2.0", "3.0", None, "1.0", "2.0", "5.0", "3.0", "4.0"]
    again = await world.get(f"/v1/jobs/{job['report handed in again']['id']}")
    assert (again["result"]["report_id"], len(world.okte.rrm.reports.held)) == (report["result"]["report_id"], 4)
    versions = (await world.get(schedule(2)))["versions"]
    assert [(each["version"], bool(each["job_id"])) for each in versions] == [(1, True), (2, False), (3, True)]


async def test_a_schedule_is_not_sent_on_a_guess_after_a_restore_by_other_means(world):
    raw = (await world.call("PUT", schedule(0), flat(0, "3"), dry_run="true")).body
    await world.finish("POST", RAW, raw.replace(b"SUB_", b"OWN_"))
    await world.call("POST", "/v1/accounts/iszo/pause")
    renamed = await world.submit("PUT", schedule(0), flat(0, "2"))
    unanswered = await world.submit("PUT", schedule(1), flat(1, "2"), send_at=soon(3600))
    await world.stop()
    await world.sql("TRUNCATE iszo_schedules, paused_accounts")  # as in a snapshot that lacks the first
    status, out, err = await run_command("hold", "--config", world.file, env=os.environ | world.environment())
    assert status == 0 and "2 that were unfinished" in out, err

    await world.start()
    assert "held" in (await run_command("status", "--url", world.url, "--token", world.token))[1]
    assert 'account_paused{participant="main",system="iszo"} 1' in (await world.call("GET", "/metrics")).body.decode()
    await world.call("POST", "/v1/accounts/iszo/resume")
    await world.job_when(renamed, lambda now: "OKTE got version 1" in str(now["reasons"]))
    world.trouble("refuse", "GetStatus", times=999)
    await world.sql("UPDATE jobs SET send_at = now(), run_at = now() WHERE id = $1", unanswered["id"])
    assert (await world.reaches(unanswered, "in_doubt"))["reasons"][0]["code"] == "unknown"
    assert len(writes(world)) == 1
    # A new one must not miss its gate over that.
    await world.submit("PUT", schedule(2), flat(2, "2"))
    await until(lambda: len(writes(world)) == 2)


@pytest.mark.parametrize(("last_at_okte", "end"), [(b"SUB_", "missed"), (b"OWN_", "in_doubt")])
async def test_a_restored_schedule_is_called_missed_only_if_nothing_can_hide_it(world, last_at_okte, end):
    raw = (await world.call("PUT", schedule(0), flat(0, "3"), dry_run="true")).body
    await world.finish("POST", RAW, raw)
    await world.finish("POST", RAW, raw.replace(b"SUB_", last_at_okte))  # refused, as is a repeated version
    await world.call("POST", "/v1/accounts/iszo/pause")
    job = await world.submit("PUT", schedule(0), flat(0, "2"))
    await world.stop()
    await hold_writes(world.settings, world.database)
    await world.start()
    await world.move_gates(schedules=0)
    await world.call("POST", "/v1/accounts/iszo/resume")
    job = await world.job_when(job, lambda now: now["reasons"][0]["code"] != "restored")
    assert (job["state"], len(writes(world))) == (end, 2)


async def test_a_gate_that_closes_during_the_hold_warns_and_ends_its_jobs_missed(idle):
    await idle.start(**SHORT)
    await idle.call("POST", "/v1/accounts/isot/pause")
    from_the_backup = await idle.submit("PUT", sell(0), order())
    await idle.stop()
    await hold_writes(idle.settings, idle.database)
    await idle.start(**SHORT)
    await idle.call("POST", "/v1/accounts/isot/resume")
    new = await idle.submit("PUT", f"/v1/orders/{DAY}/buy", order())
    await idle.move_gates(orders=300)
    assert "writes are held" in (await idle.event("gate.at_risk"))["data"]["message"]
    await idle.move_gates(orders=0)
    assert [(await idle.ended(each))["state"] for each in (from_the_backup, new)] == ["missed"] * 2
    assert writes(idle) == []
