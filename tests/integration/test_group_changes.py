"""ISOM 2.24, sections 4.36 to 4.38."""

from datetime import datetime, timedelta

from gateway.sandbox.folder import POINTS
from tests.isom import OTHER_GROUP, SOON, route
from tests.world import POINT, today, until

CHANGES, THREE_DAYS = "/v1/balance-group-changes", 3 * 86400


async def test_we_are_warned_before_silence_is_consent_and_can_object(idle):
    await idle.start(metering__balance_group_changes__warn_before=[THREE_DAYS])
    ours = await idle.finish(
        "POST", route("CreateBalanceGroupChange"), {"point": POINTS[1], "from": SOON, "balance_group": OTHER_GROUP}
    )
    id = (await idle.control("/balance-group-changes", point=POINT, **{"from": SOON}))["id"]
    warning = await idle.event("balance_group_change.unanswered")
    assert (ours["state"], warning["severity"], warning["data"]["id"]) == ("succeeded", "critical", id)
    left = datetime.fromisoformat(warning["data"]["respond_by"]) - datetime.fromisoformat(warning["timestamp"])
    assert timedelta(days=3, hours=-2) < left <= timedelta(days=3)
    assert "needs a reason" in (await idle.call("POST", f"{CHANGES}/{id}/object")).faults[0][1]
    job = await idle.finish("POST", f"{CHANGES}/{id}/object", {"reason": "No contract"})
    assert job["state"] == "succeeded" and job["deadline"] > warning["data"]["respond_by"]

    async def settled():
        found = [(each["state"], each["answer"], each["requested_by_us"]) for each in await idle.items(CHANGES)]
        return found == [("rejected", "objected", False), ("open", None, True)]

    await until(settled)
    assert len(await idle.events("balance_group_change.unanswered")) == 1
    assert (await idle.events("balance_group_change.updated"))[-1]["data"]["state"] == "rejected"
    await idle.sql("UPDATE isom_group_changes SET respond_by = now() - interval '2 days'")
    assert (await idle.call("POST", f"{CHANGES}/{id}/approve"))["code"] == "gate_closed"
    late = {"point": POINT, "from": today() + timedelta(days=8), "balance_group": OTHER_GROUP}
    assert (await idle.call("POST", route("CreateBalanceGroupChange"), late))["code"] == "gate_closed"


async def test_without_oktes_codes_nothing_is_guessed(idle):
    await idle.start(metering__balance_group_changes={})
    idle.okte.behaviour.callbacks_url = None
    id = (await idle.control("/balance-group-changes", point=POINT, **{"from": SOON}))["id"]
    (change,) = await idle.items(CHANGES, refresh="true")
    assert (change["state"], change["codes"]) == ("unknown", {"SANDBOX_STATUS": "O"})
    answer = await idle.call("POST", f"{CHANGES}/{id}/approve")
    assert (answer.status, answer["code"]) == (409, "setting_missing") and "Ask OKTE" in answer["detail"]
    assert not idle.received("ApproveBalanceGroupChange")
