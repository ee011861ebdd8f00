"""ISOM 2.24, sections 4.36 to 4.38."""

from datetime import datetime, timedelta

from gateway.sandbox.folder import POINTS
from tests.integration.isom.test_callbacks import call_back
from tests.support.isom import GROUP, OTHER_GROUP, SOON, THIRD_PARTY, outline, route
from tests.support.world import MAIN, PARTNER, POINT, today, until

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


async def test_anothers_request_warns_on_arrival_and_our_own_does_not(world):
    ours = {"point": POINTS[1], "from": SOON, "balance_group": OTHER_GROUP}
    await world.finish("POST", route("CreateBalanceGroupChange"), ours)
    id = (await world.control("/balance-group-changes", point=POINT, **{"from": SOON}))["id"]
    await until(lambda: world.items(CHANGES, point=POINT))
    await world.finish("POST", f"{CHANGES}/{id}/approve")
    await world.get(CHANGES, refresh="true")
    events = await world.events("balance_group_change.updated")
    (warning,) = [event["data"] for event in events if event["severity"] == "warning"]
    assert warning["id"] == id and POINT in warning["message"] and len(events) > 2


async def test_the_daily_listing_finds_a_request_whose_notice_was_lost_and_counts_from_the_listing_before(idle):
    await idle.start()
    assert not await idle.items(CHANGES, refresh="true")
    await idle.sql("UPDATE isom_change_listings SET asked_at = asked_at - interval '5 days'")
    ((before,),) = await idle.sql("SELECT asked_at FROM isom_change_listings")
    await idle.stop()
    await idle.control("/callbacks", password="the old password")
    id = (await idle.control("/balance-group-changes", point=POINT, **{"from": SOON}))["id"]
    await idle.sql("DELETE FROM watermarks")  # in the day's last second, the first start has listed already
    await idle.start(metering__pull_at="00:00:00")
    warning = await idle.event("balance_group_change.updated")
    assert (warning["severity"], warning["data"]["id"]) == ("warning", id)
    assert datetime.fromisoformat(warning["data"]["respond_by"]) == before + timedelta(days=3)
    assert (await idle.event("balance_group_change.unanswered"))["severity"] == "critical"
    assert (await idle.finish("POST", f"{CHANGES}/{id}/object", {"reason": "No contract"}))["state"] == "succeeded"


async def test_a_chain_of_responsibility_is_carried_to_its_end(world):
    def links(*parties):
        return "".join(
            f"<RFF><REFERENCEQUALIFIER>AX{number}</REFERENCEQUALIFIER><REFERENCENUMBER>{party}</REFERENCENUMBER></RFF>"
            for number, party in parties
        )

    notice = f"""<UTILMD><BGM><NAME>735</NAME></BGM>
      <RFF><REFERENCEQUALIFIER>AGK</REFERENCEQUALIFIER><REFERENCENUMBER>LONG</REFERENCENUMBER></RFF>
      <NAD><ACTION>MR</ACTION><PARTNER>{MAIN}</PARTNER></NAD>
      <IDE><LOC><PLACE_QUALIFIER>172</PLACE_QUALIFIER><PLACE_ID>{POINT}</PLACE_ID></LOC>
        <DTM><DATUMQUALIFIER>92</DATUMQUALIFIER><DATUM>{SOON:%Y%m%d}</DATUM></DTM>
        <NAD><ACTION>DDQ</ACTION><PARTNER>{MAIN}</PARTNER>{links(*((n, f"P{n}") for n in range(11, 0, -1)))}</NAD>
      </IDE></UTILMD>"""
    assert await call_back(world, notice, path="/EventNotification/Service.svc") == 200
    (change,) = await world.items(CHANGES)
    chain = [change["transferred_to"], change["transferred_on_to"], *change["transferred_further_to"]]
    assert chain == [f"P{n}" for n in range(1, 12)]

    request = {"point": POINTS[1], "from": SOON, "balance_group": OTHER_GROUP, "supplier": MAIN}
    request |= {"transferred_to": PARTNER, "transferred_further_to": [MAIN, PARTNER]}
    assert "no gap" in (await world.call("POST", route("CreateBalanceGroupChange"), request)).faults[0][1]
    await world.finish("POST", route("CreateBalanceGroupChange"), request | {"transferred_on_to": THIRD_PARTY})
    sent = [row for row in outline(world.last_sent("CreateBalanceGroupChange")[0]) if "NAD/RFF" in row]
    assert sent == [f"IDE/NAD/RFF AX{n} {party}" for n, party in enumerate((PARTNER, THIRD_PARTY, MAIN, PARTNER), 1)]
    (change,) = await world.items(CHANGES, point=POINTS[1], refresh="true")
    assert change["transferred_further_to"] == [MAIN, PARTNER]


async def test_responsibility_is_verified_for_the_balance_group_that_is_named(world):
    check = {"point": POINT, "on": today(), "supplier": MAIN, "party": MAIN}
    for group, state in ((GROUP, "succeeded"), (OTHER_GROUP, "rejected")):
        job = await world.finish("POST", route("VerifyImbalanceResponsibility"), check | {"balance_group": group})
        sent = outline(world.last_sent("VerifyImbalanceResponsibility")[0])
        assert (job["state"], sent[-3:-1]) == (state, [f"IDE/NAD DDX {MAIN} 305", f"IDE/NAD DDK {group} 305"])
