"""Filing REMIT reports and following them to ACER's receipt (RRM 1.4)."""

import asyncio
import json

import pytest
from lxml import etree

from gateway.cli.commands.demo import remit as demo
from gateway.cli.commands.read import read_document
from tests.support.remit import AS_OPERATOR, KINDS, REPORTS, canonical, table1, table2, values
from tests.support.world import DAY, REFERENCE, order, path_of, run_command, soon, today, until


def held(world):
    return list(world.okte.rrm.reports.held.values())


async def test_all_21_operations_through_rest(idle):
    await idle.start(**AS_OPERATOR)

    async def call(service, method, body):
        job = await idle.finish("POST", f"/v1/operations/rrm/{service}/{method}", body)
        assert job["state"] == "succeeded", job
        return job["result"]

    async def walk(kind, write, service, version):
        filed = await idle.finish("POST", REPORTS, write("ONE").encode())
        assert path_of(filed) == ["queued", "running", "pending", "succeeded"]
        assert filed["result"]["kind"] == kind
        first = filed["result"]["report_id"]
        assert canonical(idle.okte.rrm.reports.held[first].document) == canonical(write("ONE"))
        second = (await call(service, f"Upload{version}", {"document": write("TWO")}))["report_id"]
        listed = await call(service, "GetReportIDs", {"from": soon(-600), "to": soon(600)})
        assert {first, second} <= set(listed["report_ids"])
        copy = await call(service, f"Download{version}", {"report_id": second})
        assert values((await idle.call("GET", copy["document"])).body) == values(write("TWO"))
        status = await call("StatusRequest", "Get", {"report_id": first})
        assert (status["state"], status["receipt"]["records"][0]["status"]) == ("confirmed", "accepted")

    await asyncio.gather(*(walk(kind, *facts) for kind, facts in KINDS.items()))
    called = {(each.service, each.method) for each in idle.sandbox.received if each.system == "rrm"}
    catalogue = {(each.service, each.method) for each in idle.engine.operations.values() if each.system == "rrm"}
    assert called == catalogue
    assert (len(called), len(held(idle))) == (21, 14)
    nothing = await call("StandardContracts", "GetReportIDs", {"from": "2020-01-01", "to": "2020-01-01"})
    assert nothing == {"report_ids": []}
    assert idle.last_sent("GetReportIDs").findtext("{*}DateTo") == "2020-01-02T00:00:00+01:00"

    printed = set()  # `read` takes every reply but ACER's own documents
    for reply in await idle.items("/v1/messages", kind="reply", system="rrm"):
        if not reply["method"].startswith("Download"):
            printed.add(read_document((await idle.call("GET", f"/v1/messages/{reply['id']}/raw")).body).table[0][0])
    assert printed >= {"report_id", "record", "error"}


async def test_content_leaves_unchanged_in_any_encoding(world):
    forms = [
        ("utf-8-sig", "UTF-8", None),
        ("utf-16", "UTF-16", None),
        ("utf-16-be", "UTF-16BE", None),
        ("utf-32", "UTF-32", None),
        ("cp1250", "windows-1250", None),
        ("iso-8859-2", "iso-8859-2", "utf-8"),
        ("utf-8", None, "iso-8859-1"),  # many clients send such a charset unasked
    ]
    for number, (codec, declared, charset) in enumerate(forms):
        text = table1(f"T{number}", trader="Ľubica <!-- pozn. -->Šťastná &amp; &#13;<![CDATA[<x>]]>")
        body = ((f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else "") + text).encode(codec)
        headers = {"Content-Type": f"application/xml; charset={charset}"} if charset else None
        await world.submit("POST", REPORTS, body, headers=headers)
        await until(lambda: len(held(world)) > number)  # noqa: B023
        assert canonical(held(world)[-1].document) == canonical(text), codec
    undeclared = await world.call("POST", REPORTS, table1("Ľubica").encode("cp1250"))
    assert "encoding" in undeclared.faults[0][1]


async def test_what_is_refused_at_the_door(world):
    async def refusal(text, **query):
        return (await world.call("POST", REPORTS, text.encode(), **query)).faults[0][1]

    outdated = await refusal(table1("A", version="V1"))
    assert "version that OKTE does not take" in outdated
    assert all(name in outdated for name in ("REMITTable1_V3.xsd", "REMITTable2_V1.xsd", "rightsdocument:7:0"))
    assert "Bid_MarketDocument" in await refusal("<Invoice/>")
    assert "not well-formed" in await refusal(table1("A")[:-5])
    assert "not well-formed" in await refusal("")
    assert "says UTF-16" in await refusal('<?xml version="1.0" encoding="utf-16"?>' + table1("A"))
    assert "entities" in await refusal('<!DOCTYPE x [<!ENTITY a "b">]>' + table1("&a;"))
    assert "declares attributes" in await refusal('<!DOCTYPE x [<!ATTLIST x a CDATA "b">]>' + table1("A"))
    assert "absolute URI" in await refusal(table1("A").replace("<TradeList", '<TradeList xmlns:x="foo"'))
    assert "processing instruction" in await refusal(table1("A<?go?>"))
    assert (await world.call("POST", REPORTS, b" " * (50 * 2**20 + 1))).status == 413
    assert (await world.call("POST", REPORTS, KINDS["bids"][0]("A").encode()))["code"] == "role_missing"
    wrong = await world.call("POST", "/v1/operations/rrm/StandardContracts/Upload", {"document": table2("A")})
    assert "is a table2 report" in wrong.faults[0][1]
    assert (await world.call("GET", REPORTS, from_="2026-02-02", to="2026-02-01")).status == 422
    for path in ("x", "7", "7/document", "9" * 30):
        assert (await world.call("GET", f"{REPORTS}/{path}")).status == 404

    preview = await world.call("POST", REPORTS, table1("A").encode(), dry_run="true")
    assert values(preview.body)[1:] == values(table1("A"))
    assert not await world.sql("SELECT FROM rrm_documents") and not await world.items("/v1/jobs")


async def test_the_same_report_again_is_a_409_unless_it_was_refused_or_never_arrived(world):
    text = table1("A")
    answers = await asyncio.gather(*(world.call("POST", REPORTS, text.encode()) for _ in range(4)))
    assert sorted(each.status for each in answers) == [202, 409, 409, 409]
    first = await world.ended(next(each.json for each in answers if each.status == 202))
    prefixed = text.replace("<", "<r:").replace("<r:/", "</r:").replace("xmlns=", "xmlns:r=").replace("\n", "\n  ")
    wrapper = "http://sfera.sk/xmtrade/rrm/services/StandardContracts/2015/08"
    upload = "/v1/operations/rrm/StandardContracts/Upload"
    raw = f'<UploadRequest xmlns="{wrapper}">{text}</UploadRequest>'
    for path, body in ((REPORTS, prefixed.encode("utf-16")), (upload, {"document": text}), (upload, raw.encode())):
        again = await world.call("POST", path, body)
        assert (again.status, again["job"]["id"]) == (409, first["id"])
        assert again.headers["Location"].endswith(first["id"])
    await world.sql("DELETE FROM jobs WHERE id = $1", first["id"])
    assert (await world.call("POST", REPORTS, text.encode()))["job"] == {"id": first["id"]}

    as_it_is = raw.replace(">A<", ">RAW<")
    assert (await world.finish("POST", upload, as_it_is.encode()))["state"] == "succeeded"
    assert canonical(world.last_sent("Upload")) == canonical(as_it_is)

    body, key = table1("B").encode(), {"Idempotency-Key": "b"}
    held_back = await world.submit("POST", REPORTS, body, send_at=soon(3600), headers=key)
    assert (await world.submit("POST", REPORTS, body, headers=key))["id"] == held_back["id"]
    await world.call("POST", f"/v1/jobs/{held_back['id']}/cancel")
    world.trouble("refuse", "Upload")
    refused = await world.finish("POST", REPORTS, body)
    assert (refused["state"], refused["reasons"][0]["text"]) == ("rejected", "The report is not valid.")
    assert (await world.finish("POST", REPORTS, body))["state"] == "succeeded"
    assert len(held(world)) == 3


async def test_the_receipt_record_by_record(world):
    body = table1("A", "B-REFUSE", "C").encode()
    job = await world.finish("POST", REPORTS, body)
    assert (job["state"], [(r["code"], r["record"]) for r in job["reasons"]]) == (
        "partial",
        [("rejected_content", "2")],
    )
    report = await world.get(f"{REPORTS}/{job['result']['report_id']}")
    assert (report["state"], report["verdict"], report["job_id"]) == ("refused", "partial", job["id"])
    assert [(r["record"], r["type"], r["status"]) for r in report["receipt"]["records"]] == [
        ("1", "trade", "accepted"),
        ("2", "trade", "rejected_content"),
        ("3", "trade", "accepted"),
    ]
    assert (await world.call("GET", f"{REPORTS}/{report['report_id']}/document")).body == body
    assert "only the records that were refused" in (await world.call("POST", REPORTS, body))["detail"]
    for _ in range(2):  # wholly refused, so it may come again
        assert (await world.finish("POST", REPORTS, table1("REFUSE").encode()))["state"] == "rejected"


async def test_section_4_7_the_seven_states(idle):
    await idle.start(systems__rrm__poll_interval=0.002, systems__rrm__verdict_timeout=1.5)
    await idle.control("/behaviour", reports="unapproved")
    job = await idle.submit("POST", REPORTS, table1("A").encode())
    waiting = await idle.event("report.awaiting_approval")
    assert (waiting["severity"], waiting["data"]["job_id"]) == ("warning", job["id"])

    async def move(report_id, state):
        await idle.control("/reports/state", report_id=report_id, state=state)
        await idle.sql("UPDATE jobs SET run_at = now() WHERE kind LIKE 'rrm%' AND ended_at IS NULL AND lease IS NULL")

    # Past its time limit it is in doubt, and is still only asked about.
    assert (await idle.reaches(job, "in_doubt"))["reasons"][0]["code"] == "no_verdict"
    assert len(idle.received("Get")) < 15  # 750 at an interval that does not grow
    for code, name in ((2, "unsent"), (3, "sent"), (7, "processing")):
        await move(1001, code)
        assert (await idle.job_when(job, lambda now: now["result"]["state"] == name))["state"] == "in_doubt"  # noqa: B023
    await move(1001, None)
    assert (await idle.ended(job))["state"] == "succeeded"
    assert (len(await idle.events("report.awaiting_approval")), len(held(idle))) == (1, 1)

    for report_id, code, end, why in ((1002, 6, "rejected", "not_sending"), (1003, 4, "succeeded", "no_receipt")):
        job = await idle.submit("POST", REPORTS, table1("B").encode())
        await idle.reaches(job, "pending")
        await move(report_id, code)
        job = await idle.ended(job)
        assert (job["state"], job["reasons"][-1]["code"]) == (end, why)
    assert (await idle.event("report.not_sending"))["severity"] == "critical"


async def test_reports_from_the_portal_are_listed_and_downloaded(world):
    ours = (await world.finish("POST", REPORTS, table1("A").encode()))["result"]["report_id"]
    documents = [table1("P", version="V3"), table2("Q")]
    ids = [(await world.control("/portal/reports", document=each))["report_id"] for each in documents]
    foreign = (await world.control("/portal/reports", document=table1("X"), username="partner"))["report_id"]
    assert [each["report_id"] for each in await world.items(REPORTS)] == [ours]
    found = await world.items(REPORTS, refresh="true")
    assert [(each["report_id"], each["job_id"] is None) for each in found] == [
        (ids[1], True),
        (ids[0], True),
        (ours, False),
    ]
    assert not await world.items(REPORTS, from_="2020-01-01", to="2020-01-02")
    assert (await world.get(REPORTS, limit=2))["next"] == str(ids[0])
    for id, document in zip(ids, documents, strict=True):
        assert values((await world.call("GET", f"{REPORTS}/{id}/document", refresh="true")).body) == values(document)
    assert (await world.get(f"{REPORTS}/{ids[0]}", refresh="true"))["kind"] == "table1_v3"
    for path in (f"{foreign}", f"{foreign}/document"):
        assert (await world.call("GET", f"{REPORTS}/{path}", refresh="true")).status == 404
    assert (await world.call("GET", f"{REPORTS}/{ours}", token=world.folder.tokens["partner"])).status == 404
    world.trouble("refuse", "GetReportIDs")
    assert (await world.call("GET", REPORTS, refresh="true")).status == 502


async def test_a_large_report_stays_out_of_its_job(world):
    text = table1(*(f"T{n}" for n in range(2500)))
    assert len(text) > 2**20
    job = await world.submit("POST", REPORTS, text.encode())
    assert (await world.finish("PUT", f"/v1/orders/{DAY}/buy", order()))["state"] == "succeeded"
    assert (await world.ended(job))["result"]["receipt"]["accepted"] == 2500
    assert canonical(held(world)[0].document) == canonical(text)
    ((size,),) = await world.sql("SELECT length(jobs::text) FROM jobs WHERE id = $1", job["id"])
    assert size < 5000
    world.trouble("http", "Upload", status=413)
    job = await world.finish("POST", REPORTS, table1("A").encode())
    assert (job["state"], job["attempts"]) == ("rejected", 1)


async def test_the_remit_command(world, tmp_path):
    async def remit(*arguments):
        return await run_command("remit", "--url", world.url, "--token", world.token, *arguments)

    (file := tmp_path / "report.xml").write_text(text := table1("A", "REFUSE"))
    status, out, _ = await remit("send", file, "--wait", 30)
    assert status == 1 and "is partial" in out and "report 1001" in out and "Record 2 (trade)" in out
    listed, shown, copy = await asyncio.gather(remit("list", "--json"), remit("show", 1001), remit("download", 1001))
    assert [each["verdict"] for each in json.loads(listed[1])] == ["partial"]
    assert "accepted 1 of 2" in shown[1] and "rejected_content" in shown[1]
    assert values(copy[1]) == values(text)


@pytest.mark.reference
async def test_reports_arrive_valid_against_acers_schemas(idle):
    await idle.start(systems__rrm__schema_dir=str(REFERENCE), **AS_OPERATOR)
    files = [*(REFERENCE / "remit/xsd").glob("*.xsd"), *(REFERENCE / "iec62325").glob("iec*.xsd")]
    schemas = {(tree := etree.parse(each)).getroot().get("targetNamespace"): etree.XMLSchema(tree) for each in files}
    samples = [each.read_bytes() for each in (REFERENCE / "remit/samples").glob("*.xml")]
    bodies = [*samples, *(write("A").encode() for write, *_ in KINDS.values()), demo.report(today(), "TRADE-1")]
    assert len(samples) == 5
    for body, job in zip(bodies, await asyncio.gather(*(idle.finish("POST", REPORTS, b) for b in bodies)), strict=True):
        arrived = etree.fromstring(idle.okte.rrm.reports.held[job["result"]["report_id"]].document)
        assert canonical(arrived) == canonical(body)
        schemas[etree.QName(arrived).namespace].assertValid(arrived)
    copy = await idle.call("GET", f"{REPORTS}/{job['result']['report_id']}/document", refresh="true")
    schemas[etree.QName(arrived).namespace].assertValid(etree.fromstring(copy.body))


async def test_schema_errors_name_line_and_element(idle):
    (folder := idle.folder.path / "acer").mkdir()
    (folder / "any name.xsd").write_text(
        """<schema xmlns="http://www.w3.org/2001/XMLSchema" elementFormDefault="qualified"
             targetNamespace="http://www.acer.europa.eu/REMIT/REMITTable1_V2.xsd"><element name="REMITTable1">
           <complexType><sequence><element name="price" type="decimal" maxOccurs="unbounded"/></sequence></complexType>
           </element></schema>"""
    )
    await idle.start(systems__rrm__schema_dir="acer")
    prices = ["1"] * 70_000
    prices[1] = prices[-1] = "dear"
    lines = [table1().splitlines()[0], *(f"<price>{each}</price>" for each in prices), "</REMITTable1>"]
    faults = (await idle.call("POST", REPORTS, "\n".join(lines).encode())).faults
    assert [text.split(": ")[:2] for _, text in faults] == [
        ["line 3", "Element 'price'"],
        ["line 70001", "Element 'price'"],
    ]
    assert (await idle.call("POST", REPORTS, table2("A").encode()))["code"] == "schema_missing"
    assert not await idle.items("/v1/jobs")
