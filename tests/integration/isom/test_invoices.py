"""ISOM 2.24, sections 4.28 to 4.34."""

import csv
from decimal import Decimal

import pytest

from tests.support.isom import codes, route
from tests.support.world import POINT, today, until

SUMMARY, APRIL = route("DownloadSummaryBilling", "Invoices"), {"from": "2025-04-01", "to": "2025-04-30"}


@pytest.mark.usefixtures("quick_isom")
async def test_a_download_that_is_broken_off_or_repeated_shows_no_half_and_no_double(world):
    await world.control("/metering", page_size=1, publishing=2)
    world.trouble("unreadable", "DownloadSummaryBilling", containing="<REFERENCENUMBER>3<")
    job = await world.finish("POST", SUMMARY, {"billing_month": "2025-04"})
    assert (job["state"], codes(job), len(world.received("DownloadSummaryBilling"))) == (
        "failed",
        ["unreadable_reply"],
        5,
    )
    assert not await world.items("/v1/invoices") and not await world.events("invoice.published")
    world.okte.isom.invoices.pages.forget()
    world.trouble("cut_after", "DownloadSummaryBilling", containing="<REFERENCENUMBER>2<")
    await world.call("POST", f"/v1/jobs/{job['id']}/retry")
    assert (await world.ended(job))["result"]["new"] == 4
    again = {"created_from": "2025-05-01", "created_to": "2025-05-01"}
    assert (await world.finish("POST", route("DownloadPreliminaryBilling", "Invoices"), again))["result"]["new"] == 0
    summary, *parts = await world.items("/v1/invoices", month="2025-04")
    assert (summary["parts"], {each["billed_in"] for each in parts}) == ([each["id"] for each in parts], {"regular"})
    assert [each["data"]["count"] for each in await world.events("invoice.published")] == [4]
    assert not await world.items("/v1/invoices", month="2025-05")


@pytest.mark.usefixtures("quick_isom")
async def test_a_notification_and_the_feed_bring_invoices_with_exact_lines(world):
    await world.control("/notifications", **APRIL)
    await world.event("invoice.published")  # asked for by the day of their creation, so on the 1st also last month's
    assert len(await world.items("/v1/invoices", month="2025-04")) == 3
    (bill,) = await world.items("/v1/invoices", month="2025-04", point=POINT)
    first = bill["lines"][0]
    assert (first["item"], first["price"], first["unit"], bill["to"]) == ("KS_SYSLUZ", "0.0062976", "kWh", "2025-04-30")
    assert Decimal(first["amount"]) == round(Decimal(first["quantity"]) * Decimal("0.0062976"), 2)
    await world.control("/notifications", flow="E-07_02", **APRIL)
    await world.control("/corrections", point=POINT, day="2025-04-10", values=["0"] * 96)
    await world.control("/invoice-corrections", point=POINT, created=today(), **APRIL)
    await world.control("/processes", process="807", **APRIL)
    for kind in ("summary", "regular", "settlement", "summary_correction", "correction", "point_correction"):
        await until(lambda kind=kind: world.items("/v1/invoices", kind=kind))
    fix = (await world.items("/v1/invoices", kind="point_correction"))[0]
    assert [each["role"] for each in fix["lines"] if each["price"]] == ["original", "new"] * 2
    assert fix["corrects"] == [bill["id"]]
    table = await world.call("GET", "/v1/invoices", kind="point_correction", headers={"Accept": "text/csv"})
    rows = [row for row in csv.DictReader(table.body.decode().splitlines()) if row["id"] == fix["id"]]
    ((in_sql,),) = await world.sql("SELECT sum(amount) FROM invoice_lines WHERE id = $1", fix["id"])
    assert sum(Decimal(row["amount"] or 0) for row in rows) == in_sql == Decimal(fix["total"]) < 0
    assert (rows[0]["corrects"], rows[0]["supplier"]) == (fix["corrects"][0], fix["supplier"])


async def test_a_supplier_asks_as_supplier_and_hears_of_a_refusal(idle):
    await idle.start(participants__main__roles=["supplier"])
    idle.trouble("refuse", "DownloadPreliminaryBilling")
    await idle.control("/notifications", **APRIL)
    assert codes((await idle.event("job.failed"))["data"]) == ["998"]
    assert idle.last_sent("DownloadPreliminaryBilling").findtext(".//IDE/NAD/ACTION") == "DDQ"
