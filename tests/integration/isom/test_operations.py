"""Each of the 34 operations through REST against the sandbox: refused, then accepted."""

from datetime import date

from lxml import etree

from gateway import isom
from gateway.cli.commands.read import read_document
from gateway.market import jsontext
from tests.support.isom import (
    GRID,
    GROUP,
    MAY,
    METERS,
    NEW_POINT,
    ONE_DAY,
    OTHER_GROUP,
    PRODUCTION,
    REGISTRATION,
    SOLAR,
    SOON,
    START,
    THIRD_PARTY,
    codes,
    route,
)
from tests.support.world import MAIN, PARTNER, POINT, path_of, until

OURS = {"point": NEW_POINT}
READING = {"direction": "consumption", "from": MAY, "to": date(2025, 7, 31), "kwh": "812.5"}


async def test_every_operation_is_refused_and_then_accepted(world):
    world.okte.behaviour.uploads = "synchronous"
    operations, seen = {route(each.method, each.service): each for each in isom.SYSTEM.operations}, set()

    async def call(method, body, service="SupplyAndDeliveryPoints"):
        path = route(method, service)
        if path not in seen and service != "Echo":
            world.trouble("refuse", method)
            refused = await world.finish("POST", path, body)
            assert refused["state"] == "rejected" and refused["reasons"][0]["okte_text"], refused
        seen.add(path)
        job = await world.finish("POST", path, body)
        assert job["state"] == "succeeded", job
        operations[path].result.model_validate(job["result"])
        return job["result"]

    async def cancel(method, result, service="SupplyAndDeliveryPoints"):
        await call(method, OURS | {"document_number": result["document_number"]}, service)

    async def held(on=START):
        return (await call("Get", OURS | {"on": on}))["items"][0]

    assert await call("Echo", {"text": "Žilina <&>"}, "Echo") == {"text": "Žilina <&>"}
    created = await call("Create", REGISTRATION | {"annual_kwh": "1.5"})
    assert (await held()).items() >= {"voltage": "low", "metering": "A", "grid": GRID, "annual_kwh": "1.500000"}.items()
    updated = await call("Update", OURS | {"from": SOON, "voltage": "medium"})
    assert [(await held(on))["voltage"] for on in (START, SOON)] == ["low", "medium"]
    await cancel("Cancel", updated)
    moved = await call("ChangeSupplierOrBalanceGroup", OURS | {"from": START, "supplier": PARTNER})
    await call("ChangeConsumerType", OURS | {"from": START, "vulnerability": "shared_heating", "household": True})
    assert (await held()).items() >= {"supplier": PARTNER, "household": True, "vulnerability": "shared_heating"}.items()
    await cancel("CancelChangeSupplierOrBalanceGroup", moved)
    cut_off = await call("ChangeDistribution", OURS | {"on": START, "action": "interrupt", "initiated_by": "supplier"})
    await cancel("CancelChangeDistribution", cut_off)
    await call("ConsumerTerminate", OURS | {"on": START})
    ended = await call("Terminate", OURS | {"to": SOON, "initiated_by": "grid_operator"})
    assert (await held()).items() >= {"supplier": MAIN, "to": str(SOON)}.items()
    await cancel("CancelTerminate", ended)
    assert await call("VerifyImbalanceResponsibility", OURS | {"on": START, "supplier": MAIN, "party": MAIN}) == {
        "covered": True
    }
    tariffs = await call("VerifyConsumerConsumption", {"consumer": THIRD_PARTY, "on": MAY}, "Consumer")
    assert tariffs == {
        "consumer": THIRD_PARTY,
        "on": "2025-05-01",
        "system_operation_tariff": "band_1",
        "system_services_tariff": "vulnerable",
        "up_to_30_mwh": True,
    }

    change = await call("CreateBalanceGroupChange", OURS | {"from": SOON, "balance_group": OTHER_GROUP})
    await call("ApproveBalanceGroupChange", OURS | {"id": change["id"], "answer": "approve"})
    assert (await call("GetBalanceGroupChange", OURS))["items"][0]["codes"] == {"SANDBOX_STATUS": "A"}

    read = await call("Upload", OURS | {"readings": [READING]}, METERS)
    (item,) = (await call("Download", OURS | {"from": MAY, "to": "2025-12-31", "readings": True}, METERS))["items"]
    assert (item["energy_kwh"], item["source"], item["values"][0]["end"]) == (
        "812.5",
        "grid_operator",
        "2025-07-31T22:00:00Z",
    )
    await cancel("Cancel", read, METERS)
    series = [SOLAR | {"direction": direction, "values": [3]} for direction in ("production", "max_output")]
    series.append(series[0] | {"fuel": "F01050100", "values": [4]})
    series.append(series[0] | {"percent": True, "values": [88]})
    await call("Upload", OURS | {"day": MAY, "period": "month", "series": series}, PRODUCTION)
    made = (await call("Download", OURS | ONE_DAY | {"period": "month"}, PRODUCTION))["items"]
    assert [(each["fuel"], each["energy_kwh"]) for each in made] == [
        ("F01040100", "3000"),
        ("F01040100", None),
        ("F01050100", "4000"),
        ("F01040100", None),
    ]
    assert len(await world.items("/v1/production-values")) == 4
    assert (await call("Download", ONE_DAY, "Aggregates"))["items"][0]["balance_group"] == GROUP
    assert (await call("DownloadLosses", ONE_DAY, "Aggregates"))["items"][0]["unit"] == "kW"
    (profile,) = (await call("Download", ONE_DAY | {"profile_class": "04"}, "StandardLoadProfiles"))["items"]
    assert (len(profile["values"]), profile["energy_kwh"], profile["profile_values"]) == (24, None, "normalised")

    await world.control("/invoice-corrections", point=POINT, created=MAY, **{"from": "2025-02-01", "to": "2025-02-28"})
    for method, body, kinds in (
        ("PreliminaryBilling", {"created_from": MAY, "created_to": MAY, "point": POINT}, ["point"]),
        ("PreliminaryFixes", {"created_from": MAY, "created_to": MAY}, ["point_correction"]),
        ("SummaryBilling", {"billing_month": "2025-04"}, ["summary", *["point"] * 3]),
        ("SummaryFixes", {"created_month": "2025-05"}, ["summary_correction", "point_correction"]),
        ("SummaryBillingProper", {"billing_month": "2025-04"}, ["regular"]),
        ("SummaryBillingCorrection", {"billing_month": "2025-04"}, ["settlement"]),
        ("SummaryFixesSum", {"created_month": "2025-05"}, ["correction"]),
    ):
        assert [each["kind"] for each in (await call(f"Download{method}", body, "Invoices"))["items"]] == kinds
    await cancel("CancelCreate", created)
    assert seen == operations.keys() and len(seen) == 34
    assert not await world.items("/v1/meter-values", point=GROUP)

    for message in await world.items("/v1/messages"):  # `read` takes all that went either way
        if message["kind"] != "feed":
            raw = (await world.call("GET", f"/v1/messages/{message['id']}/raw")).body
            reading, point = read_document(raw), etree.fromstring(raw).findtext(".//PLACE_ID")
            assert len(reading.table) > 1 and not reading.warnings and (point or "") in jsontext.dumps(reading.data)


async def test_without_a_verdict_a_write_is_read_back_or_left_to_a_person(idle):
    await idle.start(systems__isom__verdict_timeout=0.2)
    idle.okte.behaviour.uploads = "silent"
    halves = SOLAR | {"direction": "production", "values": ["0.5"] * 96}
    for path, body in (
        (route("Create"), REGISTRATION),
        (route("Upload", METERS), OURS | {"readings": [READING]}),
        (route("Upload", PRODUCTION), OURS | {"day": MAY, "series": [halves]}),
        (route("CreateBalanceGroupChange"), OURS | {"from": SOON, "balance_group": OTHER_GROUP}),
    ):
        job = await idle.finish("POST", path, body)
        assert (path_of(job)[2:], codes(job)) == (["pending", "in_doubt", "succeeded"], ["reconciled"]), path
    idle.trouble("refuse", "Update")
    unheard = [
        await idle.submit("POST", route("Update"), OURS | {"from": START, "voltage": "high"}),
        await idle.submit("POST", route("ConsumerTerminate"), {"point": POINT, "on": MAY}),
    ]

    async def alerted():
        ids = {each["data"]["id"] for each in await idle.events("job.in_doubt") if each["severity"] == "critical"}
        return ids == {each["id"] for each in unheard}

    await until(alerted)
    assert len(idle.received("Update")) == 1


async def test_a_point_is_registered_by_callback_as_xml_too_and_only_in_the_right_role(idle):
    await idle.start(participants__partner__roles=["supplier"])
    preview = await idle.call("POST", route("Create"), REGISTRATION, dry_run="true")
    job = await idle.finish("POST", route("Create"), preview.body)
    assert (job["state"], job["reasons"][0]["text"]) == ("succeeded", "The message was processed.")
    as_supplier = {"token": idle.folder.tokens["partner"]}
    assert (await idle.call("POST", route("Create"), REGISTRATION, **as_supplier)).status == 403
    assert "PUT /v1/metering-points" in (await idle.call("POST", route("Get"), {}, **as_supplier)).faults[0][1]
