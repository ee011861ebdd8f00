"""What needs a person, through REST. The console's browser tests walk through the commonest cases."""

from datetime import timedelta

import pytest

from tests.snapshots.bodies import meter_file
from tests.support import mscons
from tests.support.findings import checked
from tests.support.isom import MAY, SOON
from tests.support.listeners import emit
from tests.support.world import DAY, POINT, order, series, soon, today, until

SELL = f"/v1/orders/{DAY}/sell"
TOKENS = [
    {
        "name": "boss",
        "token": "boss",
        "scopes": ["read", "orders", "schedules", "metering", "admin"],
        "participants": ["main"],
    },
    {"name": "trader", "token": "trader", "scopes": ["read", "orders"], "participants": ["main"]},
    {"name": "clerk", "token": "clerk", "scopes": ["read", "metering"], "participants": ["main"]},
    {"name": "head", "token": "head", "scopes": ["approve"], "participants": ["main"]},
    {"name": "other", "token": "other", "scopes": ["read", "admin"], "participants": ["partner"]},
]


async def listed(world, kind=None, **options):
    return [item for item in (await world.get("/v1/attention", **options))["items"] if kind in (None, item["kind"])]


async def dismiss(world, item, token=None):
    return await world.call("POST", f"/v1/attention/{item['id']}/dismiss", {"note": "Known."}, token=token)


async def rejected(world, path=SELL):
    world.trouble("refuse", "Upload")
    return await world.finish("PUT", path, order())


async def test_only_what_was_seen_is_dismissed_and_only_by_who_may(idle):
    await idle.start(api__tokens=TOKENS)
    idle.token = "boss"
    far = [f"/v1/orders/{DAY + timedelta(days=30 + n)}/sell" for n in range(3)]
    for path in far[:2]:
        await rejected(idle, path)
    (two,) = await listed(idle)
    await rejected(idle, far[2])
    (three,) = await listed(idle)
    assert (three["count"], len(three["jobs"]), three["dismiss_scope"]) == (3, 3, "orders")
    assert await listed(idle, token="other") == []
    refused = [await dismiss(idle, *attempt) for attempt in ((two, "trader"), (three, "clerk"), (three, "other"))]
    assert [answer.status for answer in refused] == [404, 403, 404]

    assert (await dismiss(idle, three, "trader")).status == 200 and await listed(idle) == []
    (entry,) = await idle.items("/v1/audit", action="attention.dismiss")
    assert (entry["by"], entry["subject"]) == ("trader", f"{three['text']} Known.")
    await rejected(idle, far[0])
    assert [item["count"] for item in await listed(idle)] == [1]

    await idle.call("POST", "/v1/accounts/isot/pause")
    (paused,) = await listed(idle, "account.paused")
    assert (await dismiss(idle, paused))["code"] == "wrong_state"
    await emit(idle, ("certificate.expiring", None, {"message": "It ends soon."}, "warning"))
    (alert,) = await listed(idle, "alert")
    assert (alert["cause"], (await dismiss(idle, alert))["code"]) == ("It ends soon.", "participant_forbidden")


async def test_a_rejection_goes_with_an_order_from_the_portal_or_an_intraday_version(world):
    await rejected(world)
    await world.control("/portal/orders", day=DAY, side="sell", quantity="7")
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    (foreign,) = await listed(world)
    assert (foreign["kind"], foreign["slot"]) == ("order.foreign", "sell")
    await dismiss(world, foreign)

    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("5")]})
    world.trouble("refuse", "Schedule")
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("6")]})
    assert [item["text"] for item in await listed(world)] == [f"Day-ahead schedule for {DAY} was rejected."]
    assert [item["job"]["state"] for item in (await world.get(f"/v1/days/{DAY}/unsettled"))["items"]] == ["rejected"]
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"process": "intraday", "series": [series("6")]})
    assert await listed(world) == [] == (await world.get(f"/v1/days/{DAY}/unsettled"))["items"]


async def test_a_refused_file_goes_once_each_of_its_days_is_sent_again(world):
    async def upload(*days):
        file = meter_file(POINT, "consumption", *days)
        return await world.finish("POST", "/v1/meter-uploads", file, headers={"Content-Type": "text/csv"})

    world.okte.behaviour.uploads, both = "synchronous", (MAY, MAY + timedelta(days=5))
    world.trouble("refuse", "Upload", times=2)
    assert (await upload(*both))["result"] == {"total": 2, "done": 0, "failed": 2}
    for day in both:
        assert len(await listed(world, "job.gone_wrong")) == 1
        assert (await upload(day))["state"] == "succeeded"
    assert await listed(world, "job.gone_wrong") == []


async def test_approvals_standing_orders_changes_and_findings_are_known(idle):
    await idle.start(api__tokens=TOKENS, participants__main__approval={"above_mwh": 100})
    idle.token = "boss"
    await idle.submit("PUT", SELL, order("120.0"))
    later = DAY + timedelta(days=30)
    await idle.submit("PUT", "/v1/standing-orders/big", order("120.0") | {"side": "sell", "from": later})
    assert {item["text"] for item in await listed(idle, "job.awaiting_approval")} == {
        f"Sell order for {DAY} waits for approval.",
        "Standing order waits for approval.",
    }

    await idle.call("PUT", "/v1/standing-orders/usual", order() | {"side": "buy", "from": DAY, "to": DAY})
    idle.trouble("refuse", "Upload")
    await idle.move_gates(orders=600)
    (failed,) = await until(lambda: listed(idle, "job.gone_wrong"))
    assert failed["text"] == f"Standing buy order for {DAY} was rejected." and failed["gate"]

    await idle.control("/balance-group-changes", point=POINT, **{"from": SOON})
    (change,) = await until(lambda: listed(idle, "balance_group_change.unanswered"))
    assert POINT in change["text"] and "Silence is consent" in change["cause"]

    negative = mscons.whole_day(MAY, value=lambda period: -1 if period == 40 else 1)
    await idle.call("POST", "/v1/meter-imports", mscons.document(mscons.line(negative), point=POINT))
    (finding,) = await checked(idle, kind="meter.negative")
    assert [item["text"] for item in await listed(idle, "findings.open")] == ["1 finding is open."]
    await idle.call("POST", f"/v1/findings/{finding['id']}/accept", {"note": "Known."})
    assert await listed(idle, "findings.open") == []


async def test_what_is_expected_is_missing_unless_it_is_on_its_way(idle):
    await idle.start(participants__main__expect=["buy"])
    tomorrow = today() + timedelta(days=1)
    await idle.move_gates(tomorrow, orders=7200)

    async def missing():
        return {item["day"]: item["gate"] is not None for item in await listed(idle, "day.missing")}

    before = await missing()
    assert (before[str(today())], before[str(tomorrow)]) == (False, True)
    held = await idle.submit("PUT", f"/v1/orders/{tomorrow}/buy", order(), send_at=soon(3600))
    assert str(tomorrow) not in await missing()
    shown = await idle.get(f"/v1/jobs/{held['id']}")
    assert (shown["waiting"]["code"], shown["commands"]) == ("held", ["cancel"])


@pytest.mark.parametrize(("effect", "is_outage"), [("http", True), ("busy", True), ("unsigned", False)])
async def test_only_calls_without_an_answer_are_an_outage(world, effect, is_outage):
    world.trouble(effect, system="isot", times=1000)
    job = await world.submit("PUT", SELL, order())
    await world.job_when(job, lambda now: len(now["messages"]) > 4)
    (account,) = (account for account in (await world.get("/v1/status"))["accounts"] if account["system"] == "isot")
    assert (account["outage"] is not None) == is_outage
    (item,) = await listed(world)
    assert (item["kind"], item["jobs"][0]["id"]) == ("account.unreachable" if is_outage else "job.at_risk", job["id"])
