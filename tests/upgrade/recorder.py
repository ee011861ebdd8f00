"""Makes 01cf98c.json.xz: what that release stored after a day against its sandbox, and what it then answered.

It runs with that release's code and fixtures:

    mkdir ../release && git archive 01cf98c | tar -x -C ../release && cp tests/upgrade/recorder.py ../release/tests/
    env -C ../release $PWD/.venv/bin/pytest tests/recorder.py && mv ../release/01cf98c.json.xz tests/upgrade/
"""

import io
import json
import lzma
from datetime import UTC, date, datetime, timedelta

import asyncpg

from gateway.cli.client import Client
from gateway.cli.commands.demo import metering, remit, trading
from gateway.cli.commands.demo.stage import Stage
from gateway.market import days
from gateway.store.accounts import Account
from gateway.store.maintenance import pruning, restores
from tests.support.isom import GRID, MAY, METERS, NEW_POINT, ONE_DAY, PRODUCTION, SOLAR, SOON, route
from tests.support.listeners import a_mailbox, an_app
from tests.support.mscons import document, line, quantity, whole_day
from tests.support.world import POINT, ROOT, order, series, until

FAR = date(2090, 1, 10)  # its gates are open whenever the test runs
VIEWS = ("meter_values", "series_values", "metering_points", "invoices", "invoice_lines")
LISTS = (
    *("jobs", "messages", "meter-values", "production-values", "aggregates", "losses", "load-profiles", "processes"),
    *("metering-points", "invoices", "balance-group-changes", "remit/reports"),
)


async def play_a_day(world, stage):
    for scene in (*trading.SCENES, *metering.SCENES, *remit.SCENES):
        await scene(stage)
    await world.move_gates(stage.open_day, orders=1500)  # with no order, which is expected
    await until(lambda: world.sql("SELECT FROM raised_warnings"))
    await world.get(f"/v1/capacities/{stage.tomorrow}")
    await world.call("PUT", "/v1/metering-points", {"points": [{"point": "24ZTEST000000001", "interval": False}]})
    estimate = line([quantity(2510, "202406010000", "202505312359")], "CINNY_ODBER_24", "KWH", Z03="OTH", Z05=3)
    await world.call("POST", "/v1/meter-imports", document(estimate))
    for version in (3, 2):
        await world.call("POST", "/v1/meter-imports", document(line(whole_day(MAY), O02=version), point=POINT))
    produced = {
        "point": POINT,
        "day": MAY,
        "period": "month",
        "series": [SOLAR | {"direction": "production", "values": [3]}],
    }
    await world.finish("POST", route("Upload", PRODUCTION), produced)
    await world.finish("POST", route("Download", PRODUCTION), ONE_DAY | {"point": POINT, "period": "month"})
    await world.get("/v1/load-profiles", grid=GRID, profile_class="01", from_=MAY, to=MAY, refresh="true")
    world.trouble("refuse", "Download", containing=NEW_POINT)
    await world.finish("POST", "/v1/meter-pulls", ONE_DAY | {"points": [NEW_POINT]})
    await world.control("/balance-group-changes", point=POINT, **{"from": SOON})
    await until(lambda: world.items("/v1/balance-group-changes"))


async def leave_work_unfinished(world):
    """Returns the jobs by name. Every account ends paused."""
    await until(
        lambda: world.sql("SELECT WHERE NOT EXISTS (SELECT FROM jobs WHERE ended_at IS NULL AND system = 'isom')")
    )
    reading = {"direction": "consumption", "from": "2024-06-01", "to": "2025-05-31", "kwh": 100}
    upload = {"point": NEW_POINT, "readings": [reading]}
    world.okte.behaviour.uploads = "silent"
    jobs = {"pending upload": await world.submit("POST", route("Upload", METERS), upload)}
    await world.reaches(jobs["pending upload"], "pending")
    world.trouble("http", "Get", containing="<REFERENCEQUALIFIER>", times=99)
    jobs["half a listing"] = await world.submit("POST", route("Get"), {})
    await until(lambda: world.sql("SELECT FROM isom_pages"))
    for system in ("isot", "iszo", "isom", "rrm"):
        assert (await world.call("POST", f"/v1/accounts/{system}/pause")).status == 200
    return jobs | {
        "order": await world.submit("PUT", f"/v1/orders/{FAR}/sell", order()),
        "schedule": await world.submit("PUT", f"/v1/schedules/{FAR}", {"series": [series(count=96)]}),
        "pull": await world.submit(
            "POST", "/v1/meter-pulls", ONE_DAY | {"points": [NEW_POINT], "settlement": "monthly"}
        ),
        "upload": await world.submit("POST", route("Upload", METERS), upload | {"point": POINT}),
        "report": await world.submit("POST", "/v1/remit/reports", remit.report(MAY, "TRADE-4")),
    }


async def answers(world, stage):
    paths = [f"/v1/{name}?limit=1000" for name in LISTS]
    paths += [
        f"/v1/{name}/{stage.tomorrow}" for name in ("orders", "results", "evaluations", "capacities", "positions")
    ]
    paths += [f"/v1/schedules/{stage.tomorrow}", f"/v1/schedules/{stage.tomorrow}/mismatches"]
    paths += [f"/v1/settlements?from={stage.yesterday}&to={stage.yesterday}{run}" for run in ("", "&run=1")]
    paths += [f"/v1/meter-coverage?day={day}" for day in (MAY, stage.yesterday)]
    paths += [f"/v1/remit/reports/{report['report_id']}" for report in await world.items("/v1/remit/reports")]
    paths += ["/v1/meter-values?version=2", "/v1/events?after=1&limit=1000"]
    return {path: await world.get(path) for path in paths}


async def dump(url):
    db, rows = await asyncpg.connect(url), {}
    tables = """SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p')
                AND NOT relispartition AND relname NOT IN ('migrations', 'installation') ORDER BY oid"""
    for (table,) in await db.fetch(tables):
        await db.copy_from_query(f"TABLE {table}", output=(text := io.BytesIO()))
        rows[table] = text.getvalue().decode()
        assert rows[table], f"{table} is empty"
    statements = await db.fetch(
        """SELECT format('CREATE TABLE IF NOT EXISTS %I PARTITION OF %s %s', relname, inhparent::regclass,
                         pg_get_expr(relpartbound, oid))
           FROM pg_class JOIN pg_inherits ON inhrelid = oid WHERE relkind = 'r'
           UNION ALL SELECT format('SELECT setval(%L, %s)', sequencename, last_value) FROM pg_sequences
           WHERE last_value IS NOT NULL"""
    )
    views = {
        view: [json.loads(row) for (row,) in await db.fetch(f"SELECT to_json({view}) FROM {view}")] for view in VIEWS
    }
    await db.close()
    return {"statements": [statement for (statement,) in statements], "rows": rows, "views": views}


async def test_record(idle):
    async with an_app() as app, a_mailbox() as box:
        settings = {"webhooks": [app.hook(name="billing")], "alerts__urls": [box.url]}
        await idle.start(**settings, systems__isom__poll_interval=0.2, participants__main__expect=["buy"])
        stage = Stage(Client(idle.url, idle.token), Client(idle.sandbox.control_url, "none"))
        await play_a_day(idle, stage)
        unfinished = await leave_work_unfinished(idle)
        await until(lambda: idle.sql("SELECT FROM alert_causes"))
        ((second_event,),) = await idle.sql("SELECT at FROM events WHERE id = 2")
        async with pruning.turn(idle.database) as db:
            await pruning.remove_events(db, second_event, [])
        async with idle.engine.lanes["normal"].database.transaction() as tx:
            now = datetime.now(UTC)
            await restores.hold(tx, Account("rrm", "partner"), now - timedelta(hours=1), now, open_since=now)
        recorded = {"day": str(days.day_of(now)), "answers": await answers(idle, stage)}
        await idle.stop()
    recorded |= await dump(idle.database) | {"unfinished": {name: job["id"] for name, job in unfinished.items()}}
    (ROOT / "01cf98c.json.xz").write_bytes(lzma.compress(json.dumps(recorded, indent=0).encode()))
