"""The audit trail says who changed what. The snapshots' play holds every writing route to leaving an entry."""

import csv
import os
import pwd
from datetime import timedelta
from typing import get_args

import asyncpg
import pytest
from python_calamine import CalamineWorkbook

from gateway import app
from gateway.store import audit
from tests.support.console import signed_in
from tests.support.isom import ONE_DAY
from tests.support.world import DAY, POINT, ROOT, order, run_command, series, soon, today

SELL = f"/v1/orders/{DAY}/sell"
TOKENS = [
    {"name": "etrm", "token": "etrm", "scopes": ["orders", "schedules", "metering"], "participants": ["main"]},
    {"name": "=anna", "token": "anna", "scopes": ["read", "admin"], "participants": ["main"]},
]
USER = f"user:{pwd.getpwuid(os.getuid()).pw_name}"


@pytest.fixture
async def desk(idle):
    await idle.start(api__tokens=TOKENS)
    idle.token = "anna"
    return idle


async def trail(world, **query):
    return [(entry["by"], entry["action"], entry["subject"]) for entry in await world.items("/v1/audit", **query)][::-1]


async def test_changes_are_listed_with_who_made_them_and_nothing_else_is(desk, tmp_path):
    once = {"token": "etrm", "headers": {"Idempotency-Key": "k"}}
    placed = await desk.finish("PUT", SELL, order("10.0") | {"resolution": "PT60M"}, **once)
    await desk.finish("PUT", SELL, order("10.0") | {"resolution": "PT60M"}, **once)
    assert (await desk.call("PUT", SELL, order(), dry_run="true", token="etrm")).status == 200
    assert (await desk.call("PUT", SELL, order("-1"), token="etrm")).status == 422
    assert (await desk.call("POST", f"/v1/jobs/{placed['id']}/cancel")).status == 409
    await desk.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}, token="etrm")
    await desk.call("PUT", f"/v1/metering-points/{POINT}", {"interval": False}, token="etrm", dry_run="true")
    await desk.call("PUT", f"/v1/metering-points/{POINT}", {"interval": False}, token="etrm")
    await desk.call("POST", "/v1/accounts/isot/pause")
    withdrawal = await desk.submit("DELETE", SELL, token="etrm")
    assert await (await signed_in(desk)).act(withdrawal, "cancel") == 303

    withdrawn = f"isot.order for {DAY} (sell, withdrawal)"
    everything = [
        ("etrm", "job.submit", f"isot.order for {DAY} (sell, 10 MWh)"),
        ("etrm", "job.submit", f"iszo.schedule for {DAY} (day-ahead)"),
        ("etrm", "portfolio.change", f'{POINT} was set to {{"interval":false}}: 1 added, 0 changed, 0 removed.'),
        ("=anna", "account.pause", "isot"),
        ("etrm", "job.submit", withdrawn),
        ("=anna", "job.cancel", withdrawn),
    ]
    assert await trail(desk) == everything
    assert await trail(desk, by="=anna") == everything[3::2]
    assert await trail(desk, job=withdrawal["id"]) == everything[4:]
    assert await trail(desk, action="portfolio.change") == everything[2:3]
    yesterday, tomorrow = today() - timedelta(days=1), today() + timedelta(days=1)
    assert await trail(desk, from_=yesterday, to=today()) == everything
    assert await trail(desk, from_=tomorrow) == await trail(desk, to=yesterday - timedelta(days=1)) == []
    assert (await desk.call("GET", "/v1/audit", from_=tomorrow, to=yesterday)).faults == [("to", "is before `from`")]
    first = await desk.get("/v1/audit", limit=4)
    assert await trail(desk, cursor=first["next"]) == everything[:2]

    table = await desk.call("GET", "/v1/audit", headers={"Accept": "text/csv"})
    header, newest, *rest = csv.reader(table.body.decode().splitlines())
    assert header == ["at", "by", "action", "participant", "subject", "job_id"] and len(rest) == 5
    assert newest[1:] == ["'=anna", "job.cancel", "main", withdrawn, withdrawal["id"]]  # no formula

    there = "--url", desk.url, "--token", "anna"
    status, out, err = await run_command("audit", "--by", "etrm", "--limit", "1", *there)
    assert (status, withdrawn in out, "anna" in out, "the newest 1" in err) == (0, True, False, True)
    assert (await run_command("audit", "--from", yesterday, "-o", tmp_path / "audit.xlsx", *there))[0] == 0
    rows = CalamineWorkbook.from_path(tmp_path / "audit.xlsx").get_sheet_by_index(0).to_python()
    assert [(row[1], row[2], row[4]) for row in rows[:0:-1]] == everything


async def test_a_change_whose_entry_cannot_be_stored_is_not_made(desk):
    await desk.sql("ALTER TABLE audit ADD CHECK (false)")
    for request in (
        ("PUT", SELL, order()),
        ("POST", "/v1/meter-pulls", ONE_DAY | {"points": [POINT]}),
        ("PUT", f"/v1/metering-points/{POINT}", {}),
    ):
        assert (await desk.call(*request, token="etrm")).status == 500
    assert (await desk.call("POST", "/v1/accounts/isot/pause")).status == 500
    assert await desk.sql("SELECT FROM jobs WHERE submitted_by = 'etrm' UNION ALL SELECT FROM paused_accounts") == []
    assert "api" not in [point["source"] for point in await desk.items("/v1/metering-points")]
    async with desk.engine.lanes["normal"].database.session() as db:
        with pytest.raises(RuntimeError, match="in the transaction"):
            await audit.record(db, "etrm", "job.submit", "main", "outside of one")


async def test_entries_cannot_be_changed_outlive_their_jobs_and_stay_with_their_participant(idle):
    await idle.start(retention__jobs=30, retention__events=30)
    values = b"period,consumption\n" + b"".join(b"%d,1\n" % period for period in range(1, 97))
    file = {"headers": {"Content-Type": "text/csv"}, "point": POINT, "day": ONE_DAY["from"]}
    job = await idle.submit("POST", "/v1/meter-uploads", values, send_at=soon(3600), **file)
    await idle.call("POST", f"/v1/jobs/{job['id']}/cancel")
    before = await trail(idle)
    for statement in ("UPDATE audit SET made_by = 'nobody'", "DELETE FROM audit", "TRUNCATE audit"):
        with pytest.raises(asyncpg.RaiseError, match="append-only"):
            await idle.sql(statement)

    await idle.sql("UPDATE jobs SET ended_at = ended_at - interval '100 days'")
    await app.prune(idle.engine, idle.database)
    assert (await idle.call("GET", f"/v1/jobs/{job['id']}")).status == 404
    assert await idle.sql("SELECT FROM job_files") == []
    assert await trail(idle) == before and [action for _, action, _ in before] == ["job.submit", "job.cancel"]
    assert "held until" in before[0][2]

    await idle.sql("INSERT INTO audit (made_by, action, participant, subject) VALUES ('x', 'job.submit', 'other', '')")
    assert await trail(idle) == before


async def test_commands_on_the_database_record_the_system_user(idle, empty_database, tmp_path):
    async def run(*words, **more):
        env = {name: value for name, value in os.environ.items() if name != "SUDO_USER"} | idle.environment() | more
        status, _, err = await run_command(*words, "--config", idle.file, env=env)
        assert status == 0, err

    async def entries():
        return [tuple(row) for row in await idle.sql("SELECT made_by, action FROM audit ORDER BY number")]

    original, idle.database = idle.database, empty_database
    await run("migrate")
    await run("migrate")
    await run("hold", SUDO_USER="alice")
    held = [(USER, "database.migrate"), (f"{USER} (sudo by alice)", "database.hold")]
    assert await entries() == held
    await run("backup", tmp_path / "gateway.dump")

    idle.database = original
    await idle.sql("DROP SCHEMA public CASCADE")
    await idle.sql("CREATE SCHEMA public")
    await run("restore", tmp_path / "gateway.dump")
    assert await entries() == [*held, (USER, "database.restore")]


def test_every_action_is_documented():
    page = (ROOT / "docs/audit.md").read_text()
    assert [action for action in get_args(audit.Action) if f"`{action}`" not in page] == []
