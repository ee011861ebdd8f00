"""A play through every route and operation, which remembers what the gateway answered.

Each step waits for what it has set off, and is about a fixed day where it can be, so every run sees the same forms.
"""

import re
from datetime import date, timedelta
from typing import get_args

from lxml import etree

from gateway.config.models import Scope
from tests.integration.isom.test_callbacks import aperak, call_back
from tests.snapshots import bodies
from tests.snapshots.bodies import LONG_DAY, METER_UPLOAD, POINTS, UNDOES
from tests.snapshots.waiting import until_none
from tests.support.findings import checked
from tests.support.isom import FIFTH_POINT, MAY, NEW_POINT, ONE_DAY, SOLAR
from tests.support.mscons import document, line, whole_day
from tests.support.remit import REPORTS, table1
from tests.support.world import POINT, World, order, series, soon, today, until

OPERATIONS, CSV = "/v1/operations/", {"Content-Type": "text/csv"}
SETTINGS = {
    "participants__main__roles": bodies.ROLES,
    "participants__main__limits": {"max_price": 9999, "max_quantity": 99999},
    "participants__main__approval": {"above_mwh": 50000},
    "participants__main__expect": ["buy"],
    # Nothing is asked a second time unless the play hurries it.
    **{f"systems__{system}__poll_interval": 600 for system in ("isot", "iszo", "isom")},
    "metering__balance_group_changes__warn_before": [3 * 86400],
}
OTHER_DAY, LAST_DAY = date(2098, 6, 2), date(2098, 6, 3)

_STANDARD_CONTRACTS = "http://sfera.sk/xmtrade/rrm/services/StandardContracts/2015/08"
_PASSING_POINT = "24ZSANDBOX00006F"
_HEAD = "the-token-of-the-head-of-trading"
_BUSY = "run_at < now() + interval '20 seconds'"


def tokens(world):
    """The sandbox's tokens, and one that approves."""
    scopes = [scope for scope in get_args(Scope) if scope != "approve"]
    own = [
        {"name": name, "token": token, "scopes": scopes, "participants": [name]}
        for name, token in world.folder.tokens.items()
    ]
    return [*own, {"name": "head", "token": _HEAD, "scopes": ["approve"], "participants": ["main"]}]


class Recording(World):
    """A world that keeps each call to the gateway as its method, path and answer."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.calls, self.audited = [], []

    async def call(self, method, path, body=None, **options):
        if "url" in options:
            return await super().call(method, path, body, **options)
        entries = method != "GET" and await self.sql("SELECT count(*) FROM audit")
        self.calls.append((method, path, answer := await super().call(method, path, body, **options)))
        if entries and entries != await self.sql("SELECT count(*) FROM audit"):
            assert answer.status < 300 and "dry_run" not in options, f"{method} {path} is in the audit trail"
            self.audited.append((method, path))
        return answer

    async def succeed(self, method, path, body=None, **options):
        job = await self.finish(method, path, body, **options)
        assert job["state"] == "succeeded", (path, job)
        return job

    async def hurry(self, method, path, body):
        """Submits a job, and ends its waits until it has ended."""
        job = await self.submit(method, path, body)
        await until_none(self, f"id = '{job['id']}' AND ended_at IS NULL", hurry=True)

    async def hurry_until(self, event_type, condition):
        """Ends the waits of the jobs that fit the condition, until there is such an event."""
        raised = f"SELECT FROM events WHERE type = '{event_type}'"
        await until_none(self, f"{condition} AND ended_at IS NULL AND NOT EXISTS ({raised})", hurry=True)
        await self.event(event_type)

    async def preview(self, method, path, body=None, **options):
        answer = await self.call(method, path, body, dry_run="true", **options)
        assert answer.status == 200, (path, answer.body)
        return answer.body

    async def rest(self):
        """Waits until the gateway has done all that it does by itself."""
        await until_none(self, _BUSY)


async def play(world):
    """Returns the kind of job that each operation makes."""
    tomorrow = today() + timedelta(days=1)
    await world.move_gates(tomorrow, orders=7200, schedules=7200, schedule_corrections=7200)  # as at any hour
    kinds = await _operations(world)
    for scene in (_trading, _metering, _billing, _reporting, _troubles, _ways_in, _desk, _findings):
        await scene(world)
        await world.rest()
    return kinds


async def _operations(world):
    writes, reads, jobs = bodies.writes(LONG_DAY, NEW_POINT, "PINNED"), bodies.reads(LONG_DAY, NEW_POINT), {}

    async def send(path, **known):
        jobs[path] = await world.succeed("POST", OPERATIONS + path, (writes | reads)[path] | known)
        return jobs[path]["result"]

    world.okte.behaviour.uploads, world.okte.behaviour.verdict_delay = "synchronous", 0
    world.okte.behaviour.schedules = "synchronous"
    await world.control("/points", point=NEW_POINT, **{"from": "2020-01-01"})
    await world.control("/invoice-corrections", point=POINT, created=MAY, **{"from": "2025-02-01", "to": "2025-02-28"})
    undone_by = {write: path for path, write in UNDOES.items()}
    for path in [path for path in writes if path not in UNDOES]:
        known = {"point": FIFTH_POINT} if path == f"{POINTS}/Create" else {}
        if path == f"{POINTS}/ApproveBalanceGroupChange":
            known = {"id": jobs[f"{POINTS}/CreateBalanceGroupChange"]["result"]["id"]}
        result = await send(path, **known)
        if path in undone_by:
            await send(undone_by[path], document_number=result["document_number"], **known)

    await world.succeed("PUT", f"/v1/orders/{LONG_DAY}/buy", order(price="4000.00"))
    await world.move_gates(LONG_DAY, orders=0)
    await world.event("results.published")
    await world.rest()
    for path, body in reads.items():
        upload = jobs.get(path.replace("Download", "Upload"), jobs["rrm/StandardContracts/Upload"])
        await send(path, **{"report_id": upload["result"]["report_id"]} if "report_id" in body else {})
    return {path: job["kind"] for path, job in jobs.items()}


async def _trading(world):
    await world.control("/auction", day=LONG_DAY, prices=["99.00"])
    await world.get(f"/v1/results/{LONG_DAY}", refresh="true")
    theirs = bodies.schedule(LONG_DAY, "2.000")["series"][0]
    await world.control("/counterparty", day=LONG_DAY, **theirs)
    await world.move_gates(LONG_DAY, schedules=0)
    await world.event("schedule.mismatch")
    await world.get(f"/v1/schedules/{LONG_DAY}/mismatches")
    await world.move_gates(LONG_DAY, schedule_corrections=0)
    await world.event("schedule.confirmed")
    for kind in bodies.SETTLEMENTS:
        await world.get("/v1/settlements", kind=kind, refresh="true", from_=MAY, to=MAY)

    sell, schedule = f"/v1/orders/{OTHER_DAY}/sell", f"/v1/schedules/{OTHER_DAY}"
    await world.get(f"/v1/orders/{OTHER_DAY}", refresh="true")
    await world.succeed("PUT", sell, order())
    await world.finish("PUT", sell, order(price="9999"))
    await world.event("order.none_in_force")
    await world.control("/portal/orders", day=OTHER_DAY, side="sell", quantity="7.0")
    await world.get(f"/v1/orders/{OTHER_DAY}", refresh="true")
    await world.event("order.foreign")
    await world.succeed("DELETE", sell)
    world.trouble("cut_after", "Upload")
    await world.hurry("PUT", sell, order("2.0"))
    world.trouble("hold", "Upload")
    await world.hurry("PUT", sell, order("3.0"))
    await world.succeed("PUT", sell, order("4.0"))
    await world.rest()
    await world.sandbox.release()
    await world.hurry_until("order.overtaken", f"kind = 'isot.order_download' AND day = '{OTHER_DAY}' AND gate IS NULL")
    await world.rest()
    world.okte.behaviour.schedules = "asynchronous"
    await world.hurry("PUT", schedule, bodies.schedule(OTHER_DAY, "12500"))
    world.trouble("cut_after", "Schedule")
    await world.hurry("PUT", schedule, bodies.schedule(OTHER_DAY))
    world.okte.behaviour.schedules = "synchronous"
    await world.control("/auction", day=OTHER_DAY, published=False)
    await world.move_gates(OTHER_DAY, orders=0)
    await until(
        lambda: world.sql("SELECT FROM jobs WHERE kind = 'isot.evaluation' AND day = $1 AND attempts > 0", OTHER_DAY)
    )
    await world.hurry_until("document.overdue", "kind = 'isot.evaluation' AND attempts > 0")


async def _metering(world):
    await world.control("/metering", page_size=2)
    await world.get("/v1/metering-points", refresh="true", on=MAY)
    await world.call("PUT", "/v1/metering-points", {"points": [{"point": FIFTH_POINT, "from": MAY}]})
    await world.call("POST", "/v1/metering-points", {"points": [{"point": _PASSING_POINT, "from": MAY}]})
    await world.call("PUT", f"/v1/metering-points/{_PASSING_POINT}", ONE_DAY)
    await world.call("DELETE", f"/v1/metering-points/{_PASSING_POINT}")
    world.trouble("refuse", "Download", containing=FIFTH_POINT)
    await world.finish("POST", "/v1/meter-pulls", ONE_DAY)
    await world.get("/v1/meter-coverage", day=MAY)
    await world.control("/corrections", point=POINT, day=MAY)
    await world.get("/v1/processes", refresh="true")
    await world.control("/processes", process="799", **ONE_DAY)
    await world.get("/v1/processes", refresh="true")
    await world.event("meter.corrected")
    await world.rest()
    (reply, *_) = await world.sql(
        "SELECT messages[2]::text FROM jobs WHERE kind = 'isom.meter_download' AND state = 'succeeded' ORDER BY number"
    )
    await world.call("POST", "/v1/meter-imports", (await world.call("GET", f"/v1/messages/{reply[0]}/raw")).body)
    world.okte.behaviour.uploads, world.okte.behaviour.verdict_delay = "callback_first", 0
    await world.succeed("POST", OPERATIONS + METER_UPLOAD, bodies.meter_values(NEW_POINT))
    world.okte.behaviour.uploads = "synchronous"


async def _billing(world):
    await world.control("/notifications", flow="E-07_01", **ONE_DAY)
    for point, answer, body in ((POINT, "object", {"reason": "No contract"}), (FIFTH_POINT, "approve", None)):
        await world.control("/points", point=point)
        change = await world.control("/balance-group-changes", point=point, **{"from": bodies.change_day()})
        await until(lambda point=point: world.items("/v1/balance-group-changes", point=point))
        await world.event("balance_group_change.unanswered")
        await world.rest()
        await world.succeed("POST", f"/v1/balance-group-changes/{change['id']}/{answer}", body)
        await world.rest()


async def _reporting(world):
    await world.finish("POST", REPORTS, table1("GOOD", "REFUSE").encode())
    world.trouble("cut_after", "Upload")
    await world.succeed("POST", REPORTS, table1("LOST").encode())
    await world.control("/behaviour", reports="unapproved")
    job = await world.submit("POST", REPORTS, table1("UNAPPROVED").encode())
    waiting = await world.event("report.awaiting_approval")
    await world.control("/reports/state", report_id=waiting["data"]["report_id"], state=6)
    await world.ended(job)
    await world.control("/behaviour", reports="approved")
    await world.control("/portal/reports", document=table1("PORTAL"))
    await world.get(REPORTS, refresh="true", from_=today(), to=today())


async def _troubles(world):
    sell, upload = f"/v1/orders/{LAST_DAY}/sell", OPERATIONS + METER_UPLOAD
    await world.call("POST", "/v1/accounts/isot/pause")
    await world.submit("PUT", sell, order("1.0"))
    await world.submit("PUT", sell, order("2.0"))
    held = await world.submit("PUT", sell, order("3.0"), send_at=soon(60))
    await world.get(f"/v1/orders/{LAST_DAY}")
    await world.get("/v1/status")
    await world.call("POST", f"/v1/jobs/{held['id']}/cancel")
    await world.call("POST", f"/v1/jobs/{held['id']}/cancel")
    await world.move_gates(LAST_DAY, orders=1500)
    await until(lambda: _has_risks(world, 2))
    await world.move_gates(LAST_DAY, orders=500)
    await until(lambda: _has_risks(world, 4))
    await world.move_gates(LAST_DAY, orders=0)
    await world.event("job.missed")
    await world.call("PUT", sell, order())
    await world.call("POST", "/v1/accounts/isot/resume")
    resumed = await world.event("account.resumed")
    await until(lambda: _refused_again(world))  # the webhook refuses this event
    await world.rest()
    await world.get("/v1/status")
    await world.call("POST", "/v1/deliveries/etrm/skip", {"event_id": resumed["id"]})

    world.trouble("http", "Feed", times=3)
    await world.hurry_until("feed.unavailable", "kind = 'isom.feed'")
    await until_none(world, "kind = 'isom.feed' AND reasons <> '[]'", hurry=True)

    world.trouble("denied", "Echo")
    failed = await world.finish("POST", OPERATIONS + "isom/Echo/Echo", {"text": "Hello"})
    (item,) = (item for item in (await world.get("/v1/attention"))["items"] if failed["id"] in str(item["jobs"]))
    assert (await world.call("POST", f"/v1/attention/{item['id']}/dismiss", {"note": "Known."})).status == 200
    await world.ended((await world.call("POST", f"/v1/jobs/{failed['id']}/retry")).json)

    world.okte.behaviour.uploads = "silent"
    unheard = await world.submit("POST", OPERATIONS + f"{POINTS}/ConsumerTerminate", {"point": POINT, "on": MAY})
    await world.reaches(unheard, "pending")
    await world.sql("UPDATE jobs SET run_at = now(), verdict_by = now() WHERE id = $1", unheard["id"])
    await until(lambda: world.sql("SELECT FROM events WHERE type = 'job.in_doubt' AND severity = 'critical'"))
    await world.call("POST", f"/v1/jobs/{unheard['id']}/resolve", {"arrived": True, "note": "OKTE says so."})
    job = await world.submit("POST", upload, bodies.meter_values(POINT))
    await world.reaches(job, "pending")
    reference = world.last_sent("Upload").findtext(".//DOCUMENTNUMBER")
    for verdict in (aperak(reference), aperak(reference, "27", "ERROR"), aperak("UNKNOWN")):
        await call_back(world, verdict)
    world.okte.behaviour.uploads = "synchronous"
    await call_back(world, aperak(reference), password="wrong")
    await call_back(world, aperak(reference, "99"))
    unreadable = await world.event("message.unreadable")
    await world.call("POST", f"/v1/messages/{unreadable['data']['message_id']}/reread", wait=40)

    await world.call("GET", "/v1/status", token="wrong")
    await world.call("GET", "/v1/status", participant="partner")
    await world.call("GET", "/v1/status", misspelt="true")
    await world.call("GET", f"/v1/results/{LAST_DAY + timedelta(days=1)}")
    await world.call("PUT", f"/v1/orders/{LAST_DAY + timedelta(days=1)}/sell", order("0.05"))
    await world.call("PUT", f"/v1/orders/{LAST_DAY + timedelta(days=1)}/sell", order(), headers={"If-Match": '"old"'})
    world.trouble("refuse", "DownloadMCC")
    await world.call("GET", f"/v1/capacities/{LAST_DAY}", refresh="true")


async def _refused_again(world):
    await world.sql(
        "UPDATE subscribers SET failures = 4, free_at = now() WHERE lease IS NULL AND failures BETWEEN 1 AND 3"
    )
    return await world.events("delivery.failing")


async def _has_risks(world, count):
    await world.sql("UPDATE jobs SET created_at = created_at - interval '1 minute' WHERE day = $1", LAST_DAY)
    return len(await world.events("gate.at_risk")) >= count


async def _ways_in(world):
    """Sends one fixed request by each way in, with the way's name as its Idempotency-Key."""
    day, second = date(2098, 7, 1), MAY + timedelta(days=1)
    echo = b'<EchoRequest xmlns="http://sfera.sk/xmtrade/isom/services/Echo/2013/06"><Text>Hi</Text></EchoRequest>'
    report = f'<UploadRequest xmlns="{_STANDARD_CONTRACTS}">{table1("XML")}</UploadRequest>'.encode()
    schedule = etree.fromstring(await world.preview("PUT", f"/v1/schedules/{day}", bodies.schedule(day)))[0]
    schedule.find("{*}MessageDateTime").set("v", "2098-01-01T00:00:00Z")
    schedule = re.sub(rb">\s+<", b"><", etree.tostring(schedule, method="c14n", exclusive=True))
    order_xml = await world.preview("PUT", f"/v1/orders/{day}/buy", order())
    await world.succeed("POST", OPERATIONS + bodies.ORDER, order_xml)
    ways = {
        "JSON order": ("PUT", f"/v1/orders/{day}/sell", order(10.0), {}),
        "withdrawal": ("DELETE", f"/v1/orders/{day}/sell", None, {}),
        "XML schedule": ("PUT", f"/v1/schedules/{day}", schedule, {}),
        "JSON schedule": ("PUT", f"/v1/schedules/{day}", bodies.schedule(day), {}),
        "JSON operation": ("POST", f"{OPERATIONS}isom/Echo/Echo", {"text": "Žilina"}, {}),
        "XML operation": ("POST", f"{OPERATIONS}isom/Echo/Echo", echo, {}),
        "meter file": ("POST", "/v1/meter-uploads", bodies.meter_file(NEW_POINT, "consumption", second), {}),
        "production file": ("POST", "/v1/production-uploads", bodies.meter_file(NEW_POINT, "production", MAY), SOLAR),
        "pull": ("POST", "/v1/meter-pulls", ONE_DAY | {"points": [POINT]}, {}),
        "REMIT document": ("POST", REPORTS, table1("DOCUMENT").encode(), {}),
        "REMIT in XML": ("POST", f"{OPERATIONS}rrm/StandardContracts/Upload", report, {}),
        "REMIT in JSON": ("POST", f"{OPERATIONS}rrm/StandardContracts/Upload", {"document": table1("JSON")}, {}),
    }
    for name, (method, path, body, query) in ways.items():
        headers = {"Idempotency-Key": name} | (CSV if isinstance(body, str) else {})
        await world.succeed(method, path, body, headers=headers, **query)


async def _desk(world):
    """Approves an order and a standing order, and leaves a standing order and a standing schedule named `base`."""

    async def approve(job_id):
        await world.get(f"/v1/jobs/{job_id}/review")
        assert (await world.call("POST", f"/v1/jobs/{job_id}/approve", token=_HEAD)).status == 200
        assert (await world.ended({"id": job_id}))["state"] == "succeeded"

    large = order("60000.0") | {"resolution": "PT60M"}
    await approve((await world.submit("PUT", "/v1/orders/2098-08-01/sell", large))["id"])
    orders, schedules, days = "/v1/standing-orders", "/v1/standing-schedules", {"from": date(2098, 9, 1)}
    for path, terms in ((orders, order() | {"side": "sell"}), (schedules, {"series": [series(count=96)]})):
        assert (await world.call("PUT", f"{path}/passing", terms | days)).status == 200
        assert (await world.call("DELETE", f"{path}/passing")).status == 204
        assert (await world.call("PUT", f"{path}/base", terms | days)).status == 200
    await approve((await world.call("PUT", f"{orders}/base", large | days | {"side": "sell"}))["approval_job"])


async def _findings(world):
    """Imports a day with a negative value, and accepts what that opens."""
    values = whole_day(date(2025, 3, 12), value=lambda period: -1 if period == 40 else 1)
    await world.call("POST", "/v1/meter-imports", document(line(values), point=POINT))
    (finding,) = await checked(world, kind="meter.negative")
    assert (await world.call("POST", f"/v1/findings/{finding['id']}/accept", {"note": "Known."})).status == 200
