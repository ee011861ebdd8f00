"""The jobs that release 01cf98c leaves unfinished, in every open state, finish under the present code.

The release itself runs, from this checkout's history, and is killed. A trigger postpones each job after every step, so
that it stays where the sandbox's trouble has put it. The release's own traps stop the others in the middle of a step.
"""

import asyncio
import json
import os
import subprocess
import sys
from collections import Counter
from contextlib import asynccontextmanager
from datetime import date, timedelta
from itertools import count

import aiohttp
import pytest
from stdnum.eu import eic

from gateway.sandbox.folder import POINTS as OUR_POINTS
from gateway.sandbox.folder import SYSTEMS
from tests.chaos.witness import Witness
from tests.conftest import need
from tests.snapshots import bodies
from tests.snapshots.bodies import METER_UPLOAD, ORDER, POINTS, SCHEDULE, UNDOES
from tests.snapshots.waiting import until_none
from tests.support.isom import MAY, PRODUCTION
from tests.support.world import PATIENCE, POINT, ROOT, World, order, soon, until

RELEASE = "01cf98c"
OPERATIONS = "/v1/operations/"
SETTINGS = {
    "participants__main__roles": bodies.ROLES,
    "systems__isom__poll_interval": 0.2,
    "systems__isot__message_lifetime": 10,  # a lost order is watched for until it has expired
    "market_data__pull_at": None,  # the release's configuration has no such section
}
# The release writes its own configuration, which the present gateway then starts with.
_START = """
import pathlib, sys
from gateway.engine import worker
from gateway.sandbox.folder import Folder
from tests.chaos import rigged
folder = Folder(pathlib.Path(sys.argv[1]).parent)
folder.write_configuration(sys.argv.pop(), api_port=0, callbacks_port=0, poll_interval=0.1)
worker._SLOTS.update(urgent=200, normal=200)  # a trapped job keeps its slot
rigged.main()
"""
_POSTPONE_EACH_STEP = (
    """CREATE FUNCTION postpone() RETURNS trigger LANGUAGE plpgsql
       AS $$ BEGIN NEW.run_at := now() + interval '1 hour'; RETURN NEW; END $$""",
    """CREATE TRIGGER postpone BEFORE UPDATE ON jobs FOR EACH ROW
       WHEN (OLD.lease IS NOT NULL AND NEW.lease IS NULL AND NEW.run_at IS NOT NULL) EXECUTE FUNCTION postpone()""",
)
_UNSETTLED = "ended_at IS NULL AND (run_at IS NOT NULL OR state <> 'in_doubt')"
# The position is followed until its day ends, so that job only has to bring the confirmation.
_ALL_DAY = "kind = 'iszo.status' AND payload ->> 'document' = 'confirmation' AND attempts > 0"

EVERY_WRITE = [*bodies.writes(MAY, POINT, ""), "withdrawal", "order as XML", "meter values"]
ISOM = {write for write in EVERY_WRITE if write.startswith("isom/")} | {"meter values"}
REPORTS = {write for write in EVERY_WRITE if write.startswith("rrm/")}
CROSS_BORDER, REPORT = "iszo/CrossBorderScheduling/Schedule", "rrm/StandardContracts/Upload"
ANSWER = f"{POINTS}/ApproveBalanceGroupChange"  # its verdict is in the reply, and no callback follows
BALANCING = "iszo/ProvidedRegulationElectricity/Upload"  # all of them share one key, so one would hold up the next
NO_READ = {"order as XML", "iszo/BusinessPlatformScheduling/Schedule", BALANCING}
SENT_AGAIN = {ORDER, "withdrawal", SCHEDULE, CROSS_BORDER, REPORT}
READ_BACK = {
    *(f"{POINTS}/{method}" for method in ("Create", "Update", "CreateBalanceGroupChange")),
    *(METER_UPLOAD, f"isom/{PRODUCTION}/Upload", "meter values"),
}
# One write for each way of being delivered and reconciled. The others share the code of one of these.
TYPICAL = SENT_AGAIN | NO_READ - {BALANCING} | READ_BACK | {f"{POINTS}/ConsumerTerminate"}
# They name a document that OKTE does not know, or a past day, which the gateway itself would now refuse to take.
REFUSED = {*UNDOES, "late change"}

# By situation: its writes, the state in which the release leaves them, and those that only a person can end.
SITUATIONS = {
    "held": (TYPICAL, "queued", set()),
    "tried in vain": (TYPICAL, "queued", set()),
    "awaiting its verdict": (ISOM - {ANSWER} | REPORTS | {SCHEDULE}, "pending", set()),
    "without a callback": (READ_BACK, "pending", set()),
    "reply lost": (EVERY_WRITE, "in_doubt", NO_READ | {ANSWER}),
    "request lost": (TYPICAL, "in_doubt", NO_READ | ISOM),
    "asked about once": ({SCHEDULE, CROSS_BORDER, REPORT}, "in_doubt", set()),
    "left to a person": (TYPICAL - SENT_AGAIN, "in_doubt", NO_READ | ISOM),
    "claimed": (TYPICAL, "running", set()),
    "request_journalled": (TYPICAL, "running", NO_READ | ISOM),
    "sent": (TYPICAL, "running", NO_READ),
    "reply_journalled": (TYPICAL, "running", set()),
    "paused": ([*EVERY_WRITE, "late change"], "queued", set()),
}
OWN_KINDS = {
    *("isot.order_download", "isot.evaluation", "iszo.status", "gateway.callback"),
    *("isom.feed", "isom.meter_download", "isom.meter_upload", "isom.balance_group_change_reminder"),
}
NEVER_ARRIVED = ("request lost", "left to a person", "request_journalled")
DAY = date(2098, 2, 1)
DAYS = {situation: DAY + timedelta(days=2 * number) for number, situation in enumerate(SITUATIONS, 1)}


class Release:
    """The released gateway's process. Its answers are not held against the present description."""

    def __init__(self, world, process, http):
        self._world, self._process, self._http = world, process, http
        self.submitted = {}
        codes = (f"24ZUPGRADE{number:05}" for number in count())
        self._points = (code + check for code in codes if (check := eic.calc_check_digit(code)) != "-")

    async def call(self, method, path, body=None, key=None, media_type="application/json", **query):
        headers = {"Content-Type": media_type} | ({"Idempotency-Key": key} if key else {})
        data = json.dumps(body, default=str) if isinstance(body, dict) else body
        async with self._http.request(method, path, data=data, headers=headers, params=query) as answer:
            assert answer.status < 300, (path, await answer.text())
            if key:
                self.submitted[key] = method, path, data, media_type, (await answer.json())["id"]
            return await answer.read()

    async def submit(self, situation, **query):
        for write in sorted(SITUATIONS[situation][0]):
            day, point, key = DAYS[situation], next(self._points), f"{situation}: {write}"
            if write in (ISOM | {"late change"}) - {f"{POINTS}/Create"}:
                await self._world.control("/points", point=point, **{"from": "2020-01-01"})
            if write == "withdrawal":
                await self.call("DELETE", f"/v1/orders/{day}/buy", None, key, **query)
            elif write == "order as XML":
                element = await self.call("PUT", f"/v1/orders/{day + timedelta(1)}/sell", order(), dry_run="true")
                await self.call("POST", OPERATIONS + ORDER, element, key, "application/xml", **query)
            elif write == "meter values":
                await self.call("POST", OPERATIONS + METER_UPLOAD, bodies.meter_values(point), key, **query)
            elif write == "late change":
                change = {"point": point, "from": MAY, "voltage": "medium"}
                await self.call("POST", f"{OPERATIONS}{POINTS}/Update", change, key, **query)
            else:
                day += timedelta(days=write == CROSS_BORDER)  # OKTE shows only a day's last acknowledgement
                body = bodies.writes(day, point, point)[write]
                if write == ANSWER:
                    body |= await self._world.control(
                        "/balance-group-changes", point=point, **{"from": bodies.change_day()}
                    )
                await self.call("POST", OPERATIONS + write, body, key, **query)

    async def step(self, situation, trouble=None):
        """Submits the situation's writes, and lets each take one step."""
        if trouble:
            self._world.trouble(trouble, times=1000)
        await self.submit(situation)
        await self.rest()
        self._world.sandbox.troubles.clear()

    async def wake(self, situation):
        """Lets the situation's jobs take another step. Tells whether any had one left."""
        woken = await self._world.sql(
            "UPDATE jobs SET run_at = now() WHERE starts_with(idempotency_key, $1) AND run_at IS NOT NULL RETURNING id",
            f"{situation}:",
        )
        await self.rest()
        return bool(woken)

    async def rest(self):
        await until_none(self._world, "lease IS NOT NULL OR run_at < now() + interval '1 minute'")

    async def trap(self, point):
        self._process.stdin.write(json.dumps({"point": point, "action": "park"}).encode() + b"\n")
        await self.says("armed")

    async def says(self, word, times=1):
        async with asyncio.timeout(PATIENCE):
            for _ in range(times):
                assert word in json.loads(await self._process.stdout.readline())


@pytest.fixture
def released_code(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    need(archive.returncode == 0, f"The commit {RELEASE}")
    (folder := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


@asynccontextmanager
async def running_release(world, code):
    """Runs the release until the block is left, and then kills it."""
    newer = ("CLOCK_SKEW", "LOOK_AHEAD_AT")
    settings = {name: value for name, value in world.environment(**SETTINGS).items() if not name.endswith(newer)}
    with world.log.open("ab") as log:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", _START, world.file, world.sandbox.url),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=code,
            env=os.environ | settings | {"PYTHONPATH": str(code)},
        )
    try:
        line = await process.stdout.readline()
        assert line, world.log.read_text()
        url, world.okte.behaviour.callbacks_url = json.loads(line).values()
        async with aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {world.token}"}) as http:
            yield Release(world, process, http)
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


class HeldCallbacks:
    """Keeps the sandbox's callbacks back, since it tries each only once."""

    def __init__(self, caller):
        self._call, self._held, caller.call_later = caller.call, [], lambda *callback: self._held.append(callback)
        self._caller = caller

    async def cut_off_a_verdict(self, release):
        """Has the release journal one, and stop before it applies it."""
        await release.trap("callback_journalled")
        self._held.remove(verdict := next(callback for callback in self._held if callback[0] == "StatusResponse"))
        calling = asyncio.create_task(self._call(*verdict))
        await release.says("reached")
        calling.cancel()

    async def deliver(self):
        del self._caller.call_later
        for callback in self._held:
            assert await self._call(*callback) == 200


async def trade(world, release):
    """Places the orders to be withdrawn, and leaves the gateway waiting for results, for matching and on watch."""
    for situation, (writes, _, _) in SITUATIONS.items():
        if "withdrawal" in writes:
            await release.call("PUT", f"/v1/orders/{DAYS[situation]}/buy", order(), wait=PATIENCE)
    await release.call("PUT", f"/v1/schedules/{DAY}", bodies.schedule(DAY), wait=PATIENCE)
    world.trouble("cut_before", "Upload")
    await release.call("PUT", f"/v1/orders/{DAY}/sell", order(), wait=PATIENCE)


async def leave_reads_open(world, release):
    """Leaves a pull, a file and a listing half-way, and a reminder waiting."""
    await world.control("/metering", page_size=1)
    await release.call("POST", f"{OPERATIONS}{POINTS}/Get", {"on": MAY}, "listing")
    world.trouble("busy", "Download", containing=POINT)
    await release.call("POST", "/v1/meter-pulls", {"from": MAY, "to": MAY, "points": OUR_POINTS}, "pull")
    world.okte.behaviour.uploads = "synchronous"
    world.trouble("busy", "Upload", containing=OUR_POINTS[1])
    first, second = (bodies.meter_file(point, "consumption", MAY - timedelta(days=9)) for point in OUR_POINTS[1:])
    await release.call("POST", "/v1/meter-uploads", first + second[second.index("\n") :], "file", "text/csv")
    await world.control("/balance-group-changes", point=POINT, **{"from": bodies.change_day()})
    await until(lambda: world.sql("SELECT FROM isom_group_changes"))
    await release.rest()
    world.okte.behaviour.uploads = "asynchronous"


async def leave_writes_open(world, release):
    await release.submit("held", send_at=soon(3600).isoformat())
    await release.step("tried in vain", "busy")
    await release.step("awaiting its verdict")
    world.okte.behaviour.uploads = "silent"
    await release.step("without a callback")
    world.okte.behaviour.uploads = "asynchronous"
    await release.step("reply lost", "cut_after")
    for situation in ("request lost", "asked about once", "left to a person"):
        await release.step(situation, "cut_before")
    await release.wake("asked about once")
    while await release.wake("left to a person"):
        pass
    for point in ("claimed", "request_journalled", "sent", "reply_journalled"):
        await release.trap(point)
        await release.submit(point)
        await release.says("reached", len(SITUATIONS[point][0]))
    for system in SYSTEMS:
        await release.call("POST", f"/v1/accounts/{system}/pause")
    await release.submit("paused")


async def outcomes(world):
    """Gives the state of each write by its key, and how often OKTE acted on it."""
    acts = Counter(act["message"] for act in world.sandbox.acts)
    rows = await world.sql(
        """SELECT idempotency_key, state, ARRAY(SELECT 'urn:uuid:' || id FROM messages WHERE job_id = jobs.id
                  AND kind = 'request' AND method !~ '^(Get|Download)') AS requests
           FROM jobs WHERE idempotency_key LIKE '%:%'"""
    )
    return {key: (state, sum(acts[request] for request in requests)) for key, state, requests in rows}


def expected_outcomes():
    for situation, (writes, _, for_a_person) in SITUATIONS.items():
        for write in writes:
            state = "in_doubt" if write in for_a_person else "rejected" if write in REFUSED else "succeeded"
            yield f"{situation}: {write}", (state, int(not (write in for_a_person and situation in NEVER_ARRIVED)))


def assert_same(found, wanted):
    wrong = [key for key in found | wanted if found.get(key) != wanted.get(key)]
    assert not wrong, "\n".join(f"{key} is {found.get(key)}, not {wanted.get(key)}" for key in wrong)


async def assert_left_as_meant(world):
    wanted = {f"{name}: {write}": state for name, (writes, state, _) in SITUATIONS.items() for write in writes}
    wanted |= {"listing": "queued", "pull": "running", "file": "running"}
    left = await world.sql("SELECT idempotency_key, state FROM jobs WHERE ended_at IS NULL AND idempotency_key > ''")
    assert_same(dict(map(tuple, left)), wanted)
    own = await world.sql("SELECT DISTINCT kind FROM jobs WHERE ended_at IS NULL AND idempotency_key IS NULL")
    assert {job["kind"] for job in own} == OWN_KINDS
    assert await world.sql("SELECT FROM jobs WHERE idempotency_key = 'listing' AND notes ->> 'page' = '2'")
    assert await world.sql("SELECT FROM jobs WHERE ended_at IS NULL AND notes ? 'watch_until'")


async def finish_apps_jobs(world):
    """Lets every wait run out: send_at, the time in which a lost request can land, and a verdict's."""
    await world.sql("UPDATE jobs SET send_at = now(), run_at = now() WHERE idempotency_key LIKE 'held:%'")
    for system in SYSTEMS:
        assert (await world.call("POST", f"/v1/accounts/{system}/resume")).status == 200
    await until_none(world, "state = 'running' AND idempotency_key LIKE 'request_journalled:%' AND attempts = 1")
    await world.sql("UPDATE jobs SET lands_until = now() - interval '1 minute' WHERE lands_until > now()")
    await world.sql("UPDATE jobs SET verdict_by = now() WHERE idempotency_key LIKE 'without a callback:%'")
    await until_none(
        world,
        f"(idempotency_key > '' OR parent_id IS NOT NULL OR kind = 'gateway.callback') AND {_UNSETTLED}",
        hurry=True,
    )


async def finish_own_jobs(world, upgraded_at):
    """Brings about what the gateway's own reads, watches and reminders wait for."""
    waiting = "SELECT DISTINCT day FROM jobs WHERE ended_at IS NULL AND day >= $1 AND created_at < $2"
    for (day,) in await world.sql(waiting, DAY, upgraded_at):
        await world.move_gates(day, orders=0, schedules=0, schedule_corrections=0)
    await world.sql("UPDATE jobs SET day = day - 7 WHERE kind = 'isom.feed'")
    await world.sql("UPDATE isom_group_changes SET respond_by = now()")
    await until_none(world, f"created_at < '{upgraded_at}' AND ended_at IS NULL AND NOT ({_ALL_DAY})", hurry=True)
    await until(
        lambda: world.sql("SELECT FROM events WHERE type = 'schedule.confirmed' AND data ->> 'day' = $1", str(DAY))
    )


async def test_every_job_that_the_release_left_open_finishes(released_code, folder, empty_database, capsys):
    async with Witness(folder) as sandbox, World(sandbox, empty_database) as world:
        async with running_release(world, released_code) as release:
            await trade(world, release)
            for statement in _POSTPONE_EACH_STEP:
                await world.sql(statement)
            await leave_reads_open(world, release)
            callbacks = HeldCallbacks(world.okte.isom.caller)
            await leave_writes_open(world, release)
            await callbacks.cut_off_a_verdict(release)
        await world.sql("DROP FUNCTION postpone CASCADE")
        await assert_left_as_meant(world)

        upgraded_at = soon(0)
        await world.sql("UPDATE jobs SET run_at = now() WHERE lease IS NOT NULL")  # the leases have run out
        await world.start(**SETTINGS)
        await callbacks.deliver()
        await finish_apps_jobs(world)
        assert_same(await outcomes(world), wanted := dict(expected_outcomes()))
        for job in await world.items("/v1/jobs", state="in_doubt"):
            resolved = await world.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": False, "note": "Asked."})
            assert resolved["state"] == "failed"
        await finish_own_jobs(world, upgraded_at)

        assert (
            await world.sql("SELECT kind, reasons FROM jobs WHERE state = 'failed' AND idempotency_key IS NULL") == []
        )
        for key, (method, path, body, media_type, job_id) in release.submitted.items():
            if not key.startswith(tuple(SITUATIONS.keys() - {"paused"})):  # an app that repeats gets its job again
                repeat = await world.call(
                    method, path, body, headers={"Idempotency-Key": key, "Content-Type": media_type}
                )
                assert (repeat.json.get("id"), repeat.json.get("state")) == (
                    job_id,
                    wanted.get(key, ["succeeded"])[0],
                ), key
        ((listed,),) = await world.sql("SELECT result -> 'count' FROM jobs WHERE idempotency_key = 'listing'")
        assert int(listed) == len(OUR_POINTS)
        assert len(await world.items("/v1/jobs")) > len(wanted)  # and REST can show them all
    assert "Traceback" not in capsys.readouterr().out
