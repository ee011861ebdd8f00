"""ISOM 2.24, sections 3.1.4, 3.1.5, 4.4 and 4.15."""

import ssl
from datetime import date

import aiohttp
import pytest

from tests.support.world import MAIN, POINT, path_of, until

UPLOAD = "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Upload"
LONG_DAY = date(2025, 10, 26)
WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity"


def values(value="1.5", day=LONG_DAY, count=100):
    return {
        "point": POINT,
        "day": day,
        "series": [{"direction": "consumption", "values": [value] * count, "substituted": [2]}],
    }


def aperak(reference, function="29", error="OK"):
    return f"""<ns:APERAK><BGM><DOCUMENTFUNC>{function}</DOCUMENTFUNC></BGM>
      <RFF><REFERENCEQUALIFIER>ACW</REFERENCEQUALIFIER><REFERENCENUMBER>{reference}</REFERENCENUMBER></RFF>
      <NAD><ACTION>MR</ACTION><PARTNER>{MAIN}</PARTNER></NAD>
      <ERC><ERROR_ID>{error}</ERROR_ID><FTX><FREE_TEXT_VALUE_CODE>1</FREE_TEXT_VALUE_CODE><FREE_TEXT_1>Text</FREE_TEXT_1></FTX></ERC>
    </ns:APERAK>"""


async def call_back(world, document, password=None, path="/StatusResponse/Service.svc", encoding="utf-8"):
    """With the oddities of the specification's example: an undeclared prefix, blanks, and month 24."""
    body = f"""<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Header>
      <o:Security xmlns:o="{WSS}-secext-1.0.xsd" xmlns:u="{WSS}-utility-1.0.xsd"><o:UsernameToken wsu:Id="t">
        <o:Username> okte </o:Username><o:Password> {password or world.folder.passwords["callbacks"]} </o:Password>
        <u:Created>2013-24-03T10:22:17.951Z</u:Created></o:UsernameToken></o:Security></s:Header>
      <s:Body><ns:UploadRequest xmlns:ns="urn:any">{document}</ns:UploadRequest></s:Body></s:Envelope>"""
    tls, url = (
        ssl.create_default_context(cafile=world.folder.path / "ca.pem"),
        world.okte.behaviour.callbacks_url + path,
    )
    async with (
        aiohttp.ClientSession() as http,
        http.post(url, data=body.encode(encoding), ssl=tls, expect100=True) as answer,
    ):
        return answer.status


async def pending_upload(world):
    world.okte.behaviour.uploads = "silent"
    job = await world.reaches(await world.submit("POST", UPLOAD, values()), "pending")
    return job, job["result"]["document_number"]


async def test_789_is_written_by_table_88_and_gets_its_verdict_by_callback(world):
    job = await world.finish("POST", UPLOAD, values())
    assert (job["state"], job["reasons"][0]["code"]) == ("succeeded", "001")
    (sent,) = world.last_sent("Upload")
    assert [each.tag for each in sent] == ["UNH", "BGM", "DTM", "NAD", "NAD", "UNS", "NAD", "CNT", "UNT"]
    assert [each.text for each in sent.find("UNH")][1:6] == ["MSCONS", "D", "96A", "UN", "E4SK40"]
    assert [each.text for each in sent.find("BGM")][:4] == ["789", "SKE", f"{MAIN}.{sent.findtext('UNT/REFNUM')}", "9"]
    assert [each.text for each in sent.iter("QUANTITY_QUALIFIER")][:3] == ["136", "94", "136"]
    assert (sent.findtext("CNT/CONTROL_VALUE"), sent.findtext("UNT/NUMSEG")) == ("150.000000", "314")
    assert [each.text for each in sent.iter("DATUM")].count("202510260215") == 4
    assert {each["kind"] for each in await world.items("/v1/messages", job=job["id"])} == {
        "request",
        "reply",
        "callback",
    }


async def test_a_verdict_that_is_undone_with_its_unreadable_callback_raises_no_event(world):
    job, reference = await pending_upload(world)
    change_without_a_point = "<ns:UTILMD><BGM><NAME>735</NAME></BGM><IDE/></ns:UTILMD>"
    assert await call_back(world, aperak(reference) + change_without_a_point) == 200
    await world.event("message.unreadable")
    assert (await world.get(f"/v1/jobs/{job['id']}"))["state"] == "pending"
    assert await world.events("job.succeeded") == []


async def test_789_goes_as_xml_too(world):
    preview = await world.call("POST", UPLOAD, values("4"), dry_run="true")
    assert (await world.finish("POST", UPLOAD, preview.body))["state"] == "succeeded"
    assert set(world.okte.isom.values.measured(POINT, LONG_DAY).values) == {4}


@pytest.mark.parametrize("mode", ["asynchronous", "synchronous"])
async def test_a_refusal_comes_by_callback_or_by_reply(world, mode):
    world.okte.behaviour.uploads = mode
    world.trouble("refuse", "Upload")
    job = await world.finish("POST", UPLOAD, values())
    assert (job["state"], job["reasons"][0]["code"], job["reasons"][0]["point"]) == ("rejected", "020", POINT)


async def test_wrong_values_never_leave(world):
    faults = (await world.call("POST", UPLOAD, values("0.0000001", count=1))).faults
    assert [place for place, _ in faults] == ["/series/0/values", "/series/0/values/0"]


async def test_a_verdict_that_overtakes_the_reply_stands(world):
    world.okte.behaviour.uploads = "callback_first"
    job = await world.finish("POST", UPLOAD, values())
    job = await world.job_when(job, lambda now: len(now["messages"]) == 3)
    await world.stop()
    assert path_of(job) == ["queued", "running", "succeeded"]
    assert await world.sql("SELECT FROM jobs WHERE kind = 'isom.meter_upload' AND state = 'succeeded'")


async def test_a_callback_whose_first_transaction_fails_and_which_comes_twice_more(world):
    job, number = await pending_upload(world)
    await world.sql("ALTER TABLE events ADD CONSTRAINT broken CHECK (type <> 'job.succeeded')")
    assert await call_back(world, aperak(number)) == 500
    assert (await world.get(f"/v1/jobs/{job['id']}"))["state"] == "pending"
    await world.sql("ALTER TABLE events DROP CONSTRAINT broken")
    assert await call_back(world, aperak(number)) == 200
    applied = await world.get(f"/v1/jobs/{job['id']}")
    assert await call_back(world, aperak(number)) == 200
    assert (applied["state"], await world.get(f"/v1/jobs/{job['id']}")) == ("succeeded", applied)
    assert (len(await world.events("job.succeeded")), len(await world.items("/v1/messages", kind="callback"))) == (1, 3)


async def test_a_callback_that_failed_and_never_comes_again_is_applied_from_the_journal(world):
    job, number = await pending_upload(world)
    await world.sql("ALTER TABLE events ADD CONSTRAINT broken CHECK (type <> 'job.partial')")
    assert await call_back(world, aperak(number, error="ERROR")) == 500
    await world.sql("ALTER TABLE events DROP CONSTRAINT broken")
    await world.sql("UPDATE jobs SET run_at = now() WHERE kind = 'gateway.callback'")
    assert (await world.ended(job))["state"] == "partial"


async def test_a_verdict_that_matches_no_job_is_kept_and_announced_once(world):
    assert [await call_back(world, aperak("NOBODY.1", "27", "ERROR")) for _ in range(2)] == [200, 200]
    (event,) = await world.events("notification.received")
    assert (event["severity"], event["data"]["reference"], event["data"]["verdict"]) == (
        "warning",
        "NOBODY.1",
        "rejected",
    )
    assert b"NOBODY.1" in (await world.call("GET", f"/v1/messages/{event['data']['message_id']}/raw")).body


async def test_a_verdict_is_never_undone_but_overrules_a_person(idle):
    await idle.start(systems__isom__verdict_timeout=0.2)
    idle.trouble("refuse", "Upload")
    job, number = await pending_upload(idle)
    await until(lambda: idle.sql("SELECT FROM events WHERE type = 'job.in_doubt' AND severity = 'critical'"))
    assert (await idle.call("POST", f"/v1/jobs/{job['id']}/resolve", {"arrived": True, "note": "I think so"}))[
        "state"
    ] == "succeeded"
    await call_back(idle, aperak(number, "27", "ERROR"))
    await call_back(idle, aperak(number))
    assert (await idle.ended(job))["state"] == "rejected"
    await idle.event("verdict.contradicted")


async def test_without_a_callback_the_values_are_read_back(idle):
    await idle.start(systems__isom__verdict_timeout=0.2)
    idle.okte.behaviour.uploads = "silent"
    idle.trouble("cut_after", "Upload")
    job = await idle.finish("POST", UPLOAD, values())
    assert (path_of(job)[2:], job["reasons"][0]["code"], len(idle.received("Upload"))) == (
        ["in_doubt", "succeeded"],
        "reconciled",
        1,
    )


async def test_uploads_for_one_point_keep_their_order_and_none_is_superseded(world):
    first, number = await pending_upload(world)
    world.okte.behaviour.uploads = "synchronous"
    later = [await world.submit("POST", UPLOAD, values(value)) for value in ("2", "3")]
    await world.finish("POST", "/v1/meter-pulls", {"from": LONG_DAY, "to": LONG_DAY})
    assert len(world.received("Upload")) == 1
    await call_back(world, aperak(number))
    assert [(await world.ended(job))["state"] for job in (first, *later)] == ["succeeded"] * 3
    assert set(world.okte.isom.values.measured(POINT, LONG_DAY).values) == {3}


async def test_a_notification_becomes_an_event(world):
    assert await world.control("/notifications", **{"from": "2025-05-01", "to": "2025-05-31"}) == {"status": 200}
    (event,) = await world.events("notification.received")
    assert (event["participant"], event["data"]["flow"], event["data"]["to"]) == ("main", "E-07_01", "2025-05-31")


async def test_the_listener_takes_only_its_two_routes_and_the_right_password(world):
    assert await call_back(world, aperak("X"), password="wrong") == 401
    assert await call_back(world, "<unclosed>") == 400
    assert await call_back(world, aperak("X"), path="/v1/jobs") == 404
    assert not await world.items("/v1/messages", kind="callback")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
async def test_an_unreadable_callback_is_kept_without_its_password(world, encoding):
    assert await call_back(world, aperak("X", "99"), encoding=encoding) == 200
    id = (await world.event("message.unreadable"))["data"]["message_id"]
    kept = (await world.call("GET", f"/v1/messages/{id}/raw")).body
    assert b"DOCUMENTFUNC>99" in kept and world.folder.passwords["callbacks"].encode() not in kept
    assert (await world.finish("POST", f"/v1/messages/{id}/reread"))["state"] == "failed"
