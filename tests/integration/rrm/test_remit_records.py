"""A report needs a record, and is `rejected` only when none of its records stands."""

import re

from lxml import etree

from gateway.store import schema
from tests.support.remit import ACER, AS_OPERATOR, KINDS, REPORTS, table1
from tests.support.world import run_command

UPLOAD = "/v1/operations/rrm/StandardContracts/Upload"
WRAPPER = "http://sfera.sk/xmtrade/rrm/services/StandardContracts/2015/08"


def without(document, *names):
    root = etree.fromstring(document)
    etree.strip_elements(root, *(f"{{*}}{name}" for name in names))
    return etree.tostring(root)


async def from_the_portal(world, document):
    report_id = (await world.control("/portal/reports", document=document))["report_id"]
    return f"{REPORTS}/{report_id}"


async def test_a_report_without_a_record_or_a_reporting_entity_is_refused_without_acers_schema(idle):
    await idle.start(**AS_OPERATOR)

    async def refusal(body, path=REPORTS):
        return " ".join(text for _, text in (await idle.call("POST", path, body)).faults)

    for write, *_ in KINDS.values():
        empty = without(write("A"), "TradeReport", "nonStandardContractReport", "TimeSeries", "Bid_TimeSeries")
        assert (await refusal(empty)).startswith("The report has no record")
        nameless = without(write("A"), "ace", "sender_MarketParticipant.mRID")
        assert re.fullmatch("The report names no reporting entity.*empty.", await refusal(nameless))
    nonsense = f'<REMITTable1 xmlns="{ACER}Table1_V2.xsd"><RecordSeqNumber>1</RecordSeqNumber></REMITTable1>'
    for body in ({"document": nonsense}, f'<UploadRequest xmlns="{WRAPPER}">{nonsense}</UploadRequest>'.encode()):
        assert re.search("reportingEntityID .* no record", await refusal(body, UPLOAD))
    assert not await idle.items("/v1/jobs")

    contracts = table1().replace("<TradeList></TradeList>", "<contractList><contract/></contractList>")
    no_bids = KINDS["allocations"][0]("A").replace("TimeSeries>", "NoBid_TimeSeries>")
    for document in (contracts, no_bids):
        assert (await idle.call("POST", REPORTS, document.encode(), dry_run="true")).status == 200


async def test_three_errors_of_one_record_are_one_refused_record(world):
    await world.control("/reports/receipts", names="refused")
    body = table1("A", "REFUSE-REFUSE-REFUSE", "C").encode()
    job = await world.finish("POST", REPORTS, body)
    assert (job["state"], [reason["record"] for reason in job["reasons"]]) == ("partial", ["2"])
    report = await world.get(f"{REPORTS}/{job['result']['report_id']}")
    receipt = report["receipt"]
    assert (report["record_count"], receipt["total"], receipt["refused"], receipt["error_count"]) == (3, 1, 1, 3)
    assert re.findall(r"error (\d)", receipt["records"][0]["details"]["errorDescription"]) == ["1", "2", "3"]
    assert (await world.call("POST", REPORTS, body)).status == 409
    shown = await run_command("remit", "--url", world.url, "--token", world.token, "show", report["report_id"])
    assert "0 accepted and 1 refused records. The report has 3 records." in shown[1]

    orders = "<OrderList><OrderReport><RecordSeqNumber>1</RecordSeqNumber><x>REFUSE</x></OrderReport></OrderList>"
    both_numbered_1 = table1("REFUSE").replace("<TradeList>", f"{orders}<TradeList>")
    job = await world.finish("POST", REPORTS, both_numbered_1.encode())
    assert (job["state"], job["result"]["receipt"]["refused"]) == ("rejected", 2)


async def test_a_report_from_the_portal_is_judged_by_the_records_of_its_document(world):
    await world.control("/behaviour", verdict_delay=0)
    await world.control("/reports/receipts", names="refused")
    in_part, wholly = table1("A", "REFUSE", "C"), table1("REFUSE")
    path = await from_the_portal(world, in_part)
    world.trouble("refuse", "Download")
    report = await world.get(path, refresh="true")
    assert (report["verdict"], report["record_count"], report["receipt"]["refused"]) == (None, None, 1)
    report = await world.get(path, refresh="true")
    assert (report["verdict"], report["record_count"]) == ("partial", 3)
    again = await world.call("POST", REPORTS, in_part.encode())
    assert (again.status, again.headers["Location"]) == (409, path)

    assert (await world.get(await from_the_portal(world, wholly), refresh="true"))["verdict"] == "rejected"
    assert (await world.call("POST", REPORTS, wholly.encode())).status == 202


async def test_verdicts_that_the_last_release_stored_are_corrected(world):
    await world.control("/behaviour", verdict_delay=0)
    await world.control("/reports/receipts", names="refused")
    body = table1("A", "REFUSE-REFUSE").encode()
    ours = f"{REPORTS}/{(await world.finish('POST', REPORTS, body))['result']['report_id']}"
    theirs = await from_the_portal(world, table1("P", "REFUSE"))
    await world.get(theirs, refresh="true")
    await world.stop()
    await world.sql("ALTER TABLE rrm_reports DROP record_count")
    await world.sql("UPDATE rrm_reports SET verdict = 'rejected'")
    await world.sql("UPDATE jobs SET state = 'rejected' WHERE state = 'partial'")
    await world.sql("DELETE FROM migrations WHERE name LIKE '0013%'")
    assert await schema.migrate(world.database, world.settings.environment) == ["0013_remit_record_counts.sql"]
    await world.start()

    assert ((await world.get(ours))["record_count"], (await world.get(theirs))["verdict"]) == (2, None)
    assert [(await world.get(path, refresh="true"))["verdict"] for path in (ours, theirs)] == ["partial"] * 2
    assert (await world.call("POST", REPORTS, body)).status == 409
