"""ISZO 2.6, sections 4.2 to 4.6: the services of platforms and of the transmission operator."""

import pytest

from gateway.cli.commands.read import read_document
from tests.support.world import DAY, MAIN, PARTNER, QUARTERS, series

ISZO, BUYER, ABROAD = "/v1/operations/iszo", "11XSEBRATISLAVA4", "11XKORLEAINVESTY"
OKTE = "24X-OT-SK------V"
PLATFORM = (
    f"{ISZO}/BusinessPlatformScheduling/Schedule",
    {"day": DAY, "contract": "K87654", "subject": BUYER, "series": [series()]},
)
IMPORT = {"party": PARTNER, "direction": "import", "values": ["3"] * QUARTERS}
CROSS_BORDER = f"{ISZO}/CrossBorderScheduling/Schedule", {"day": DAY, "abroad": ABROAD, "series": [IMPORT]}
GUARANTEE = (
    f"{ISZO}/FinancialGuarantee/Control",
    {"day": DAY, "party": PARTNER, "import_mwh": "10", "export_mwh": "20.5"},
)
PRICES = {"type": "positive_marginal_price", "values": [None, *["120.5"] * (QUARTERS - 1)]}
BALANCING = f"{ISZO}/ProvidedRegulationElectricity/Upload", {"day": DAY, "version": 1, "series": [PRICES]}
STATUS = f"{ISZO}/StatusRequest/GetStatus", {"document": "imbalance", "day": "2025-05-01"}


@pytest.fixture
async def operator(idle):
    await idle.start(participants__main__roles=["platform", "transmission_operator"])
    return idle


def sent(world, method, *names):
    return [getattr(world.last_sent(method).find(f".//{{*}}{name}"), "attrib", {}).get("v") for name in names]


async def test_each_is_accepted_as_json_and_as_xml_is_refused_and_can_be_read(operator):
    for path, body in (PLATFORM, CROSS_BORDER, GUARANTEE, BALANCING, STATUS):
        accepted = await operator.finish("POST", path, body)
        later = body | {"version": 2} if "version" in body else body
        raw = await operator.finish("POST", path, (await operator.call("POST", path, later, dry_run="true")).body)
        operator.trouble("refuse", path.rpartition("/")[2])
        refused = await operator.finish("POST", path, body)
        assert [each["state"] for each in (accepted, raw, refused)] == ["succeeded", "succeeded", "rejected"], path
        assert accepted["result"] and refused["reasons"]
        for id in accepted["messages"][:2]:
            assert len(read_document((await operator.call("GET", f"/v1/messages/{id}/raw")).body).table) > 1


async def test_a_platforms_schedule_follows_rd_02_01_and_waits_for_a_person_when_lost(operator):
    path, body = PLATFORM
    await operator.finish("POST", path, body)
    names = (
        "MessageIdentification",
        "ProcessType",
        "SenderIdentification",
        "SenderRole",
        "SubjectParty",
        "InParty",
        "OutParty",
    )
    assert sent(operator, "Schedule", *names) == [
        f"OBP_{DAY:%Y%m%d}_02_K87654",
        "A02",
        MAIN,
        "A28",
        BUYER,
        BUYER,
        PARTNER,
    ]
    assert sent(operator, "GetStatus", "SenderRole") == ["A28"]
    pair = body | {"subject": PARTNER, "series": [series(counterparty=BUYER, side="sell")]}
    assert (await operator.finish("POST", path, pair))["result"]["version"] == 1
    operator.trouble("cut_after", "Schedule")
    await operator.submit("POST", path, body)
    assert (await operator.event("job.in_doubt"))["severity"] == "critical"


async def test_a_cross_border_schedule_follows_rd_03_01_and_its_gate(operator):
    path, body = CROSS_BORDER
    await operator.finish("POST", path, body)
    assert sent(operator, "Schedule", "SenderRole", "SubjectParty", "BusinessType", "InParty", "OutParty") == [
        "A04",
        None,
        "A03",
        PARTNER,
        ABROAD,
    ]
    assert (await operator.call("POST", path, body | {"series": [IMPORT | {"party": "X"}]})).faults[0][
        0
    ] == "/series/0/party"
    await operator.move_gates(schedules=0)
    assert (await operator.call("POST", path, body)).status == 409
    assert (await operator.finish("POST", path, body | {"process": "intraday"}))["state"] == "succeeded"


async def test_the_guarantee_check_follows_rd_04(operator):
    path, body = GUARANTEE
    job = await operator.finish("POST", path, body | {"export_mwh": "1010.25", "long_term": True})
    assert [each.text for each in operator.last_sent("Control")] == ["0", "1", str(DAY), PARTNER, "10.000", "1010.250"]
    assert (job["state"], job["result"]["covered"], job["result"]["exceeded_by_mwh"]) == ("rejected", False, "0.250")
    assert (await operator.call("POST", path, body | {"preliminary": True})).faults[0][0] == "/preliminary"


async def test_balancing_energy_follows_vo_02_01(operator):
    path, body = BALANCING
    await operator.finish("POST", path, body)
    assert sent(
        operator, "Upload", "DocumentIdentification", "SendersTimeSeriesIdentification", "MeasurementUnit", "Qty"
    ) == [
        f"{MAIN}_{DAY:%Y%m%d}_01",
        r"ZDAE_SS_BEN\BEE\EVALUATION\MARGINAL_PRICE_BE\MARGINAL_PRICE_POSITIVE",
        "€",
        "null",
    ]
    wrong = body | {"series": [PRICES | {"type": "netting_positive_energy"}]}
    assert (await operator.call("POST", path, wrong)).faults[0][0] == "/series/0/values/0"


async def test_a_cross_border_schedule_carries_totals_in_both_directions_and_okte_as_a_party(operator):
    path, body = CROSS_BORDER
    transit = [IMPORT, IMPORT | {"direction": "export", "values": ["2"] * QUARTERS}]
    as_xml = (await operator.call("POST", path, body | {"series": transit}, dry_run="true")).body
    assert (await operator.finish("POST", path, as_xml))["state"] == "succeeded"
    job = await operator.finish("POST", path, body | {"series": [*transit, IMPORT | {"party": OKTE}]})
    held = operator.okte.iszo.scheduling.state()[-1]["series"].values()
    assert job["state"] == "succeeded"
    assert [(each["buyer"], each["seller"], each["values"][0]) for each in held] == [
        (PARTNER, ABROAD, 3),
        (ABROAD, PARTNER, 2),
        (OKTE, ABROAD, 3),
    ]
    wrong = body | {"series": [IMPORT, IMPORT, IMPORT | {"party": ABROAD}]}
    assert (await operator.call("POST", path, wrong)).faults == [
        ("/series/1", f"is a second import of {PARTNER}; add them up"),
        ("/series/2/party", "is the party abroad itself"),
    ]
    for path, body in (CROSS_BORDER, PLATFORM):
        large = body | {"series": [body["series"][0] | {"values": ["1001"] * QUARTERS}]}
        assert "participants.main.limits.max_quantity" in (await operator.call("POST", path, large)).faults[0][1]


async def test_a_guarantee_that_was_not_checked_is_unknown_and_a_mere_warning_is_covered(operator):
    path, body = GUARANTEE
    for status, enforced, state, covered in [
        (1, False, "succeeded", True),
        (0, False, "partial", True),
        (7, False, "partial", True),
        (7, True, "rejected", False),
        (2, False, "rejected", False),
        (3, True, "rejected", None),
        (4, True, "failed", None),
        (6, False, "failed", None),
    ]:
        await operator.control("/iszo", guarantee_status=status, guarantee_enforced=enforced)
        job = await operator.finish("POST", path, body)
        shown = (job["state"], job["result"]["covered"], job["result"]["warning"])
        assert shown == (state, covered, state == "partial"), status
    assert "is not known" in job["reasons"][0]["text"]
    await operator.control("/iszo", guarantee_status=None)
    await operator.call("POST", f"/v1/jobs/{job['id']}/retry")
    assert (await operator.reaches(job, "succeeded"))["result"]["covered"]
