"""What a fault, a denied right, a late landing, a size limit and a WSDL that does not fit mean for a job."""

import re
import shutil
from datetime import timedelta

import pytest

from gateway import app
from gateway.sandbox.folder import SYSTEMS as SOAP_SYSTEMS
from tests.acceptance.test_crashes import ROLES, WRITES
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, order, path_of, series, soon, today, until

SELL, ORDERS, SCHEDULE = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}", f"/v1/schedules/{DAY}"
RESULTS = f"/v1/results/{today()}"
SHORT = {
    f"systems__{name}__{key}": seconds
    for name in ("iszo", "rrm")
    for key, seconds in {"message_lifetime": 2.5, "verdict_timeout": 2, "request_timeout": 2}.items()
}


def words(job):
    return " ".join(reason["text"] for reason in job["reasons"])


async def paused(world):
    return [account["system"] for account in (await world.get("/v1/status"))["accounts"] if account["paused"]]


async def test_a_write_that_is_stored_and_then_answered_with_a_senders_fault_is_found(world):
    await world.finish("PUT", SELL, order("1.0"))
    world.trouble("fault_after", "Upload", times=2)
    job = await world.finish("PUT", SELL, order("2.0"))
    assert path_of(job) == ["queued", "running", "in_doubt", "succeeded"]
    assert (await world.get(ORDERS))["sell"]["in_force"]["blocks"][0]["periods"][0]["quantity"] == "2.0"

    report = await world.finish("POST", REPORTS, table1("ONCE").encode())
    assert (report["state"], report["attempts"], len(world.okte.rrm.reports.held)) == ("succeeded", 1, 1)
    assert (await world.call("POST", REPORTS, table1("ONCE").encode())).status == 409


async def test_a_read_is_repeated_after_a_senders_fault_but_not_for_ever(world):
    world.trouble("fault_before", "Download", system="isot")
    assert (await world.get(ORDERS, refresh="true"))["sell"]["in_force"] is None
    world.trouble("fault_before", "Download", system="isot", times=99)
    job = await world.finish("POST", "/v1/operations/isot/Orders/Download", {"day": DAY})
    assert (job["state"], job["attempts"], "Timeout expired." in words(job)) == ("failed", 4, True)


async def test_a_senders_fault_that_comes_every_time_ends_each_write_with_its_words(idle):
    await idle.start(**SHORT)
    for method in ("Upload", "Schedule"):
        idle.trouble("fault_before", method, times=99)
    writes = [
        ("PUT", SELL, order()),
        ("PUT", SCHEDULE, {"series": [series()]}),
        ("POST", REPORTS, table1("A").encode()),
    ]
    for job in [await idle.ended(job) for job in [await idle.submit(*write) for write in writes]]:
        assert (job["state"], job["attempts"], "Timeout expired." in words(job)) == ("failed", 4, True), job["kind"]
    assert (await idle.get(ORDERS))["sell"]["uncertain"]  # until the last request has expired


async def test_a_write_that_only_a_person_can_settle_keeps_the_faults_words(idle):
    await idle.start(participants__main__roles=ROLES, systems__isom__verdict_timeout=0.2)
    idle.trouble("fault_before", "Upload")
    job = await idle.submit(*WRITES["meter values"])
    job = await idle.job_when(job, lambda now: now["reasons"] and now["reasons"][0]["code"] == "no_verdict")
    assert "Timeout expired." in words(job)


async def test_a_denied_service_fails_its_own_jobs_and_holds_up_no_order(world):
    world.trouble("denied", service="Evaluations", times=99)
    for _ in range(6):
        failed = (await world.call("GET", RESULTS, refresh="true"))["job"]
        assert (failed["state"], "Evaluations" in words(failed)) == ("failed", True)
    assert len([call for call in world.sandbox.received if call.service == "Evaluations"]) == 1
    alert = await world.event("service.denied")
    assert (alert["data"]["service"], "Access is denied." in alert["data"]["message"]) == ("Evaluations", True)
    job = await world.finish("PUT", SELL, order())
    assert (job["state"], job["attempts"], await paused(world)) == ("succeeded", 1, [])


async def test_a_retry_asks_okte_again_whether_a_service_is_denied(world):
    world.trouble("denied", "Download", system="isot")
    job = await world.finish("POST", "/v1/operations/isot/Orders/Download", {"day": DAY})
    await world.call("POST", f"/v1/jobs/{job['id']}/retry")
    assert (job["state"], (await world.ended(job))["state"]) == ("failed", "succeeded")


async def test_a_wrong_password_that_okte_calls_denied_access_cannot_lock_the_account(world):
    world.trouble("denied", system="isot", times=99)
    for _ in range(4):
        assert (await world.finish("PUT", SELL, order()))["state"] == "failed"
    assert await paused(world) == ["isot"]
    assert "password" in (await world.event("account.paused"))["data"]["message"]


async def test_reads_that_wait_cannot_use_the_probe_that_an_order_has_earned(world):
    world.trouble("security", system="isot", method="Download", times=99)
    for days_on in range(6):
        await world.submit("POST", "/v1/operations/isot/Orders/Download", {"day": DAY + timedelta(days=days_on)})
    await world.event("account.paused")
    await world.sql("UPDATE jobs SET lane = 'urgent' WHERE state = 'queued'")  # as a read-back is
    before = len(world.received("Download"))
    job = await world.finish("PUT", SELL, order())
    calls = [call.method for call in world.sandbox.received if call.system == "isot"]
    assert (job["state"], calls.index("Upload")) == ("succeeded", before)


async def test_a_report_is_not_uploaded_again_while_okte_would_still_take_the_expired_request(idle):
    idle.okte.behaviour.clock_skew = 300
    await idle.start(systems__rrm__message_lifetime=2.5, systems__rrm__request_timeout=1.5)
    idle.trouble("hold", "Upload")
    job = await idle.reaches(await idle.submit("POST", REPORTS, table1("LATE").encode()), "in_doubt")
    (row,) = await idle.sql("SELECT lands_until - sent_at AS window FROM jobs WHERE id = $1", job["id"])
    assert row["window"] > timedelta(seconds=302.5)
    long_expired = soon(5)
    await until(lambda: idle.sandbox.received[-1].at > long_expired)  # it is still being looked for
    await idle.sandbox.release()
    job = await idle.ended(job)
    assert (job["state"], job["attempts"], len(idle.okte.rrm.reports.held)) == ("succeeded", 1, 1)


@pytest.mark.parametrize("status", [400, 404])
async def test_an_upload_that_is_too_large_for_the_server_ends_soon_and_says_so(world, status):
    await world.control("/behaviour", largest_request=2**16, too_large_status=status)
    job = await world.finish("POST", REPORTS, table1(*(f"T{n}" for n in range(400))).encode())
    assert (job["state"], job["attempts"], job["reasons"][0]["code"]) == ("failed", 3, "too_large")
    assert "size is the likely cause" in words(job)


async def test_a_404_to_a_large_upload_is_an_outage_where_the_service_is_not_there(idle):
    await idle.start(systems__rrm__url=f"{idle.sandbox.url}/elsewhere")
    job = await idle.submit("POST", REPORTS, table1(*(f"T{n}" for n in range(400))).encode())
    job = await idle.job_when(job, lambda now: now["attempts"] > 3)
    assert "url" in words(job)


def misfits(folder):
    """Copies of the WSDLs in which each request needs an element that the gateway does not know."""
    settings = {}
    for system in (system for system in app.SYSTEMS if system.name in SOAP_SYSTEMS):
        shutil.copytree(system.wsdl_folder, copy := folder / system.name)
        for file in copy.iterdir():
            start = r'((?:name="\w+Request">\s*<xs:complexType>|name="UNH">)\s*<xs:sequence>)'
            file.write_text(re.sub(start, r'\1<xs:element name="Surprise" type="xs:int"/>', file.read_text()))
        settings[f"systems__{system.name}__wsdl_dir"] = str(copy)
    return settings


async def test_a_wsdl_that_does_not_fit_is_named_with_its_element_for_every_kind_of_write(idle, tmp_path):
    await idle.start()
    await idle.finish("PUT", SCHEDULE, {"series": [series("7.000")]})
    await idle.stop()
    await idle.start(participants__main__roles=ROLES, **misfits(tmp_path))
    for name, write in WRITES.items():
        if name not in ("order as XML", "report"):  # whole documents, which are not written by the WSDL
            job = await idle.finish(*write)
            assert (job["state"], job["attempts"], job["reasons"][0]["code"]) == ("failed", 0, "contract"), name
            assert "Surprise" in words(job) and "wsdl diff" in words(job), name
    assert [row["verdict"] for row in await idle.sql("SELECT verdict FROM iszo_schedules")] == ["succeeded"]


async def test_a_wsdl_that_does_not_fit_leaves_a_version_in_doubt_as_it_is(idle, tmp_path):
    await idle.start()
    idle.trouble("cut_after", "Schedule")
    idle.trouble("http", "GetStatus", times=999)
    job = await idle.reaches(await idle.submit("PUT", SCHEDULE, {"series": [series()]}), "in_doubt")
    await idle.stop()
    await idle.sql("UPDATE jobs SET step = 'send', run_at = now() WHERE id = $1", job["id"])
    await idle.start(**misfits(tmp_path))
    await idle.job_when(job, lambda now: now["reasons"][0]["code"] == "contract")
    assert [row["verdict"] for row in await idle.sql("SELECT verdict FROM iszo_schedules")] == [None]
